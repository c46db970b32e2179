/** From the cells of a known column to a model's numbers. */

import { normalized } from "./cell_text.ts";
import { spelled } from "./dates/digits.ts";
import { dateIn, isElapsed } from "./dates/times.ts";
import { degreesIn, isCoordinate } from "./degrees.ts";
import { timesPowerOfTen } from "./numbers.ts";
import type { Column, PercentScale } from "./schema.ts";

/** A model's column, with what one table has shown of how to read it there. */
export interface ColumnReading extends Column {
  /** The scale of that table's numbers that have no percent sign. Default: the column's own. */
  readonly plain?: PercentScale;
}

/** A category becomes its place among the levels, or −1 if it has none. What does not fit its column becomes NaN. */
export interface Decoder {
  ofText(text: string): number;
  ofNumber(value: number, isPercentage?: boolean): number;
}

/** The level that a text stands for. Spreadsheets and languages differ in how they spell truth. */
export function levelOf(text: string): string {
  return /^(true|false)$/i.test(text) ? text.toLowerCase() : normalized(text);
}

/** Kept, so that one new row does not pay for a thousand levels. */
const PLACES = new WeakMap<readonly string[], ReadonlyMap<string, number>>();

function categoryDecoder(levels: readonly string[]): Decoder {
  const places = PLACES.get(levels) ?? new Map(levels.map((level, k) => [level, k]));
  PLACES.set(levels, places);
  return { ofText: (text) => places.get(levelOf(text)) ?? -1, ofNumber: (value) => places.get(`${value}`) ?? -1 };
}

/** A whole number of 53 bits for `text`, from two multiplicative hashes. */
function hashOf(text: string): number {
  let [high, low] = [0x811c9dc5, 0x2545f491];
  for (let at = 0; at < text.length; at++) {
    high = Math.imul(high ^ high >>> 15 ^ text.charCodeAt(at), 0x9e3779b1);
    low = Math.imul(low ^ low >>> 13 ^ text.charCodeAt(at), 0x5bd1e995);
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}

const HASH_DECODER: Decoder = { ofText: (text) => hashOf(levelOf(text)), ofNumber: (value) => hashOf(`${value}`) };

function numberDecoder({ name, compass, percent = "fraction", plain = percent }: ColumnReading): Decoder {
  return {
    ofText: compass || isCoordinate(name) ? degreesIn : () => NaN,
    ofNumber(value, isPercentage): number {
      if ((isPercentage ? "fraction" : plain) === percent) return value;
      return timesPowerOfTen(value, percent === "points" ? 2 : -2);
    },
  };
}

export function decoderOf(column: ColumnReading): Decoder {
  const { kind, levels, dateOrder = "dmy", firstYear, digits, elapsed, origin } = column;
  if (column.hashed) return HASH_DECODER;
  if (kind === "category") return categoryDecoder(levels!);
  if (kind === "number") return numberDecoder(column);
  // The origin of elapsed times does not apply to a whole date among them.
  const originOf = (text: string): number | undefined => origin && elapsed && !isElapsed(text) ? 0 : origin;
  const ofText = (text: string): number => dateIn(text, dateOrder, firstYear, originOf(text));
  return { ofText, ofNumber: (value) => digits ? ofText(spelled(value, digits)) : NaN };
}
