/** Flags that several commands share. */

import type { ReadOptions, TableOptions } from "../table.ts";
import { choice, type Flag, number, text, toggle, UsageError, type Values } from "./arguments.ts";

export const device: Flag<"auto" | "cpu" | "webgpu"> = choice(
  ["auto", "cpu", "webgpu"],
  "Where to compute. Default: auto",
);
export const json: Flag<boolean> = toggle("Print JSON");
export const seed: Flag<number> = number(
  "S",
  "Seeds all randomness. Default: 0",
  "a whole number",
  Number.isSafeInteger,
);

/** Which columns to learn from. */
export const COLUMN_FLAGS = {
  target: text("COL", "The column to predict, by name or by number from 1, or several with commas. Required"),
  features: text("A,B", "The input columns. Default: all the others that are usable"),
  categories: text("A,B", "Columns that are categories, even if they hold numbers. The target is then classes"),
  ignore: text("A,B", "Columns that are no inputs"),
  group: text("COL", "The input that says which rows belong together. Default: an identifier that repeats"),
  time: text("COL", "The input that holds each row's time. Validation is then on later rows"),
  noise: text("COL", "The column that holds the variance of each row's noise"),
};

export const gaps: Flag<"fill" | "drop"> = choice(
  ["fill", "drop"],
  "Rows with gaps or unseen categories. Default: fill, or drop for a named model",
);

export function columnsOf(command: string, values: Values<typeof COLUMN_FLAGS>): TableOptions {
  const { target, features, categories, ignore, group, time, noise } = values;
  if (target === undefined) throw new UsageError(`${command} needs --target COL, the column to predict`);
  return {
    target: target.split(","),
    features: features?.split(","),
    categories: categories?.split(","),
    ignore: ignore?.split(","),
    ...group !== undefined && { group },
    ...time !== undefined && { time },
    noise,
  };
}

const DELIMITERS: Readonly<Record<string, string>> = { tab: "\t", "\\t": "\t", space: " " };

/** How to read a table, where the file leaves it open. */
export const READ_FLAGS = {
  missing: {
    ...text("TEXT", "One more way that a gap is written, such as -999. May be repeated"),
    repeats: true,
  } as Flag<unknown> as Flag<string[]>,
  sentinels: choice(["gap", "keep"], "What a number such as -9999 is, far from the rest of its column. Default: gap"),
  percent: choice(["fraction", "points"], "Whether 12% is the same as 0.12 or as 12. Default: as its column shows"),
  delimiter: {
    value: "CHAR",
    help: "What stands between cells: a character, tab, or space for runs of spaces",
    read(given: string): string {
      const delimiter = Object.hasOwn(DELIMITERS, given) ? DELIMITERS[given] : given;
      if (delimiter.length !== 1 || /["\r\n]/.test(delimiter)) throw new UsageError("one character, tab or space");
      return delimiter;
    },
  },
  decimal: choice([".", ","], "The character before the decimals"),
  "date-order": choice(["dmy", "mdy", "ymd"], "How to read a date such as 03/04/2020"),
  header: choice(["yes", "no"], "Whether the first row names the columns"),
  encoding: {
    value: "NAME",
    help: "Such as windows-1250. Default: UTF-8, UTF-16 or Windows-1252, as the bytes show",
    read(given: string): string {
      try {
        return new TextDecoder(given).encoding;
      } catch {
        throw new UsageError("the name of an encoding, such as utf-8 or windows-1250");
      }
    },
  },
  sheet: text("NAME", "The worksheet of an .xlsx file, or the file in a zip"),
};

/** The same, for a command with so many flags that its short help only names these. */
export const RARE_READ_FLAGS = Object.fromEntries(
  Object.entries(READ_FLAGS).map(([name, flag]) => [name, { ...flag, rare: true } as Flag]),
) as typeof READ_FLAGS;

export function readOptions(values: Values<typeof READ_FLAGS>): ReadOptions {
  const { missing, sentinels, percent, delimiter, decimal, encoding, sheet, header } = values;
  return {
    missing,
    sentinels,
    percent,
    delimiter,
    decimal,
    encoding,
    sheet,
    dateOrder: values["date-order"],
    header: header && header === "yes",
  };
}
