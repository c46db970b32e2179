/** From the cells of a known column to a model's numbers. */

import { spelled } from "./dates/digits.ts";
import { dateIn } from "./dates/times.ts";
import { degreesIn, isCoordinate } from "./degrees.ts";
import { numberIn } from "./numbers.ts";
import type { Column } from "./schema.ts";
import { unguarded } from "./sheet.ts";

/** A category becomes its place among the levels, or −1 if it has none. What does not fit its column becomes NaN. */
export interface Decoder {
  ofText(text: string): number;
  ofNumber(value: number): number;
}

/** The level that a text stands for. Spreadsheets and languages differ in how they spell truth. */
export function levelOf(text: string): string {
  return /^(true|false)$/i.test(text) ? text.toLowerCase() : text.normalize("NFC");
}

function categoryDecoder(levels: readonly string[]): Decoder {
  // A model file may hold a level as it was written, where its cell is now read as a number or loses an apostrophe.
  const asRead = (level: string): string => /[°º˚]/.test(level) ? `${numberIn(level, ".")}` : unguarded(level);
  const places = new Map([...levels.map(asRead), ...levels].map((level, k) => [level, k % levels.length]));
  return { ofText: (text) => places.get(levelOf(text)) ?? -1, ofNumber: (value) => places.get(`${value}`) ?? -1 };
}

export function decoderOf({ name, kind, levels, dateOrder = "dmy", firstYear, digits, compass }: Column): Decoder {
  if (kind === "category") return categoryDecoder(levels!);
  if (kind === "number") {
    return {
      ofText: compass || isCoordinate(name) ? degreesIn : () => NaN,
      ofNumber: (value) => value,
    };
  }
  const ofText = (text: string): number => dateIn(text, dateOrder, firstYear);
  return { ofText, ofNumber: (value) => digits ? ofText(spelled(value, digits)) : NaN };
}
