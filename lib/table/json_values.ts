/** Parsing JSON as Python writes it too. */

import { isTooDeep, MAX_DEPTH } from "../json.ts";
import { checkLimit } from "./limits.ts";

export type Fields = Record<string, unknown>;

export function isRecord(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/.source;

/** Python's NaN becomes a gap. Its infinities become numbers too large to hold, which is what they are. */
function standard(text: string): string {
  if (!/NaN|Infinity/.test(text)) return text;
  const words: Readonly<Record<string, string>> = { NaN: "null", Infinity: "1e999" };
  return text.replace(new RegExp(`${STRING}|NaN|Infinity`, "g"), (match) => words[match] ?? match);
}

/** The value in `text`, or the list of those on its lines. */
export function parseJson(given: string): unknown {
  if (isTooDeep(given)) {
    throw new RangeError(
      `The JSON is nested too deeply, past the limit of ${MAX_DEPTH} levels: write a list of objects, one for each row`,
    );
  }
  const text = standard(given);
  try {
    return JSON.parse(text);
  } catch (whole) {
    const lines = text.split(/\r\n?|\n/);
    return lines.flatMap((line, i) => {
      try {
        return line.trim() === "" ? [] : [JSON.parse(line)];
      } catch (cause) {
        const first = i === lines.findIndex((own) => own.trim() !== "");
        const { message } = (first ? whole : cause) as Error;
        throw new SyntaxError(`${first ? "The file" : `Line ${i + 1}`} is not valid JSON (${message}): mend it`);
      }
    });
  }
}

/** An object of objects, in the order of `text`. JavaScript would sort keys that are whole numbers, and so the rows. */
export function parseInOrder(text: string): Map<string, Map<string, unknown>> {
  const marked = text.replace(
    new RegExp(`${STRING}(\\s*:)?`, "g"),
    (match, colon) => colon ? `"_${match.slice(1)}` : match,
  );
  const entriesOf = (value: unknown): [string, unknown][] =>
    Object.entries(value as Fields).map(([key, own]) => [key.slice(1), own]);
  return new Map(entriesOf(parseJson(marked)).map(([key, own]) => [key, new Map(entriesOf(own))]));
}

/** The values of `records` under `names`. */
export function rowsOf(records: readonly unknown[], names: readonly string[]): unknown[][] {
  if (!records.every(isRecord)) {
    throw new SyntaxError("The JSON is no table: write a list of objects, one for each row");
  }
  checkLimit("cells", records.length * names.length);
  return records.map((record) => names.map((name) => Object.hasOwn(record, name) ? record[name] : null));
}
