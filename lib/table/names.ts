/** Telling a row of names from the prose, units and numbers that stand near it. */

import { dateIn, isDate } from "./dates/times.ts";
import { numberIn } from "./numbers.ts";
import { isValue, type Row } from "./rows.ts";

/** Words that sentences have and that no one gives a column as its name. */
const FUNCTION_WORD = /^(the|of|and|are|is|this|these|that|with|was|were|for|which|has|have)$/;
const UNIT =
  /^([([].*[)\]]|.*[/%°].*|[-=_]+|yr|mo|dy|hr|mn|min|sec|deg[TCF]?|[kcmn]?[mgs]|[hk]?Pa|mb|ft|nmi|kn|ppm|ppb|[KCFVAW])$/;

/** Whether `row` is a sentence that a delimiter has cut into pieces. */
export function isProse(row: Row): boolean {
  const cells = row.map((cell) => cell.trim().split(/\s+/));
  const isSentence = (words: string[]): boolean => words.length > 6 || FUNCTION_WORD.test(words[0]);
  return cells.some(isSentence) || /^(The|This|These)$/.test(cells[0][0]) || /(:|[a-z]{5}\.)$/.test(row.at(-1)!) ||
    row[0].endsWith(":");
}

/** Whether `row` reads like units, or like a rule under names. */
export function isUnits(row: Row): boolean {
  return 2 * row.filter((cell) => UNIT.test(cell.trim())).length >= row.length;
}

/** The names in a `comment`, if it has one for each of `width` columns. NumPy and many loggers write their header so. */
export function namesInComment(comment: Row, width: number): Row | undefined {
  const first = comment[0].replace(/^\s*(#|\/\/|%)+\s*/, "");
  const cells = first === "" && comment.length !== width ? comment.slice(1) : comment.with(0, first);
  if (cells.length === 0) return undefined;
  const words = cells.length === 1 ? cells[0].trim().split(/\s+/) : cells;
  const names = words.with(0, words[0].replace(/^(columns|fields|names):\s*/i, ""));
  const own = names[0] === "" && names.length > width ? names.slice(1) : names;
  const isData = 2 * own.filter((cell) => isValue(cell.trim())).length >= width && !isSeries(own.slice(1));
  return own.length === width && !isProse(own) && !isData ? own : undefined;
}

/** Whether a row is 0, 1, 2, …, as pandas names columns that have no names, with or without a blank above its index. */
export function isCounting(row: Row): boolean {
  const names = row[0] === "" ? row.slice(1) : row;
  return names.length > 1 && names.every((cell, j) => cell === `${j}`);
}

/** Whether `cells` run through years, dates, or many even steps such as wavelengths, as the names of a wide table do. */
export function isSeries(cells: readonly string[]): boolean {
  const areYears = cells.every((cell) => /^(1[89]|2[01])\d\d$/.test(cell));
  const areDates = cells.length > 2 && cells.every(isDate);
  const values = cells.map((cell) => areDates ? dateIn(cell, "mdy") : numberIn(cell, "."));
  const steps = values.slice(1).map((value, j) => value - values[j]);
  const isOrdered = steps.length > 0 && (steps.every((step) => step > 0) || steps.every((step) => step < 0));
  const isEven = steps.length >= 7 && steps.every((step) => Math.abs(step / steps[0] - 1) < 1e-6);
  return isOrdered && (areYears || areDates || isEven);
}
