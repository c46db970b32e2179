/** Telling that a column holds dates, and how they are read. */

import type { Cells } from "../cells.ts";
import type { Column } from "../schema.ts";
import type { DateOrder } from "./days.ts";
import { type DateDigits, digitsOf, spelled } from "./digits.ts";
import { areYearless, type DateStyle, styleOf } from "./evidence.ts";
import { isDate } from "./times.ts";

/** So many different numbers are looked at before all are. */
const GLANCE = 50;

/** How the numbers at `place` spell dates, if they do. */
function digitsAt(cells: Cells, place: number, known?: Column): DateDigits | undefined {
  const { names, milliseconds } = cells.sheet;
  const clues = { name: names[place], milliseconds, known };
  const among = (limit: number): DateDigits | undefined => digitsOf([...cells.distinctNumbers(place, limit)], clues);
  return cells.contents[place].numbers > 0 ? among(GLANCE) && among(Infinity) : undefined;
}

function styleAt(cells: Cells, place: number, digits?: DateDigits, told?: DateOrder, earlier?: Column): DateStyle {
  const numbers = digits ? Array.from(cells.distinctNumbers(place, Infinity), (value) => spelled(value, digits)) : [];
  return styleOf([...cells.words(place).filter(isDate), ...numbers], cells.sheet.names[place], told, earlier);
}

/** `column` as dates, if its numbers spell some. */
export function digitDates(column: Column, cells: Cells, told?: DateOrder): Column | undefined {
  const digits = digitsAt(cells, column.position);
  return digits && { ...column, kind: "date", digits, ...styleAt(cells, column.position, digits, told) };
}

/** `column` as dates, if most of its cells are dates in words. Any other cell is then an error. */
export function wordDates(column: Column, cells: Cells, told?: DateOrder): Column | undefined {
  const { position } = column;
  const words = cells.words(position);
  const dates = words.filter(isDate);
  const present = cells.contents[position].numbers + cells.countOf(position, words);
  if (2 * cells.countOf(position, dates) <= present || areYearless(words)) return undefined;
  if (dates.length < words.length) throw cells.misfit(position, words.find((text) => !isDate(text))!, "date");
  return { ...column, kind: "date", ...styleOf(dates, cells.sheet.names[position], told) };
}

/** A model's `column` as it is read at `place` in another table. Its dates are read as in training, if they can be. */
export function withDateStyle(column: Column, cells: Cells, place: number, told?: DateOrder): Column {
  if (column.kind !== "date") return column;
  const digits = digitsAt(cells, place, column);
  return { ...column, digits: digits ?? column.digits, ...styleAt(cells, place, digits, told, column) };
}
