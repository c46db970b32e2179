/** What a row of text looks like. */

import { groupBy } from "../group.ts";
import { unguarded } from "./cell_text.ts";
import { isDate } from "./dates/times.ts";
import { areBearings } from "./degrees.ts";
import { isGap, numberIn } from "./numbers.ts";

export type Row = readonly string[];

/** How many rows the layout is worked out from. */
export const SAMPLE_ROWS = 400;

/** About how many cells are looked at closely. */
export const SAMPLE_CELLS = 40_000;

/** Whether the trimmed `cell` is a number or a date. */
export function isValue(cell: string): boolean {
  return !Number.isNaN(numberIn(cell, ".")) || !Number.isNaN(numberIn(cell, ",")) || isDate(cell) ||
    areBearings([cell], false);
}

/** How many cells are not blank. */
export function filled(row: Row): number {
  return row.filter((cell) => cell.trim() !== "").length;
}

export function startsComment(row: Row): boolean {
  return /^\s*(#|\/\/|%)/.test(row[0] ?? "");
}

/** The cells of one column, trimmed, that are not gaps. */
export function cellsOf(rows: readonly Row[], column: number): string[] {
  return rows.map((row) => unguarded(row[column]?.trim() ?? "")).filter((cell) => !isGap(cell, true));
}

/** How many of `columns` hold values in `row`, and how many hold words. The others are gaps. */
export function tally(row: Row, columns: readonly number[]): { values: number; words: number } {
  const cells = columns.flatMap((column) => cellsOf([row], column));
  const values = cells.filter(isValue).length;
  return { values, words: cells.length - values };
}

/** The commonest of `values`, and the largest of those if there is a tie. */
export function commonest(values: readonly number[]): number {
  const groups = [...groupBy(values, Number)];
  return groups.reduce((best, next) => (next[1].length - best[1].length || next[0] - best[0]) > 0 ? next : best, [
    0,
    [],
  ])[0];
}
