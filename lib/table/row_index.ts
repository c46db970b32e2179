/** The index that pandas and R write beside a table's columns. */

import type { Sheet } from "./sheet.ts";

/** What an index with no name of its own is called in a model. */
export const INDEX_NAME = "index";

/** What pandas, R and readr call a first column that has no name. */
const NAMELESS = /^(unnamed: \d+(\.\d+)?|row.?names?|\.\.\.1|level_\d)?$/i;

/** Whether the column at `position` is an index with no name of its own. */
export function isIndex(
  { names, header, index }: Pick<Sheet, "names" | "header" | "index">,
  position: number,
): boolean {
  if (index?.includes(position) || names[position] === "_row") return true;
  return header && names.every((name, j) => j > position || NAMELESS.test(name));
}

/** Whether all `values` could be years. */
export function areYears(values: readonly number[]): boolean {
  return values.every((value) => value >= 1800 && value <= 2100);
}

/** Whether the numbers in an index only count rows. Years, measurements and instants do not. */
export function areRowNumbers(values: readonly number[]): boolean {
  return !areYears(values) && values.every((value) => Number.isInteger(value) && value >= 0 && value < 1e10);
}
