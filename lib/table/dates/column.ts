/** Telling that a column holds dates, and how they are read. */

import type { Cells } from "../cells.ts";
import type { Column, DateDigits } from "../schema.ts";
import type { DateOrder } from "./days.ts";
import { digitsOf, spelled } from "./digits.ts";
import { areYearless, type DateStyle, styleOf } from "./evidence.ts";
import { isPlainIso } from "./iso.ts";
import { dateIn, isDate, isElapsed } from "./times.ts";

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
  const words = cells.words(place);
  const dates = !digits && words.every(isPlainIso) ? [] : words.filter(isDate);
  return styleOf([...dates, ...numbers], cells.sheet.names[place], told, earlier);
}

/** `column` as dates, if its numbers spell some. */
export function digitDates(column: Column, cells: Cells, told?: DateOrder): Column | undefined {
  const digits = digitsAt(cells, column.position);
  return digits && { ...column, kind: "date", digits, ...styleAt(cells, column.position, digits, told) };
}

/** Days since 1970 resolve a third of a microsecond. Times closer together than this, in days, need a nearer origin. */
const FINE_STEP = 30e-6 / 86_400;

/** The median of the steps between `dates`, in days, with their first day, if any has digits beyond a millisecond. */
export function subMillisecondStep(
  dates: readonly string[],
  { dateOrder = "dmy", firstYear }: DateStyle,
): { step: number; origin: number } | undefined {
  if (!dates.some((text) => /:\d\d[.,]\d{3}0*[1-9]/.test(text))) return undefined;
  const origin = Math.floor(dateIn(dates[0], dateOrder, firstYear));
  const days = Float64Array.from(dates, (text) => dateIn(text, dateOrder, firstYear, origin)).sort();
  const steps = days.subarray(1).map((day, i) => day - days[i]).sort();
  return { step: steps[steps.length >> 1], origin };
}

/** `column` as dates, if most of its cells are dates in words. Any other cell is then an error. */
export function wordDates(column: Column, cells: Cells, told?: DateOrder): Column | undefined {
  const { position } = column;
  const words = cells.words(position);
  const dates = words.filter(isDate);
  const present = cells.contents[position].numbers + cells.countOf(position, words);
  if (2 * cells.countOf(position, dates) <= present || areYearless(words)) return undefined;
  const elapsed = dates.every(isElapsed);
  if (dates.length < words.length) {
    const areLevels = elapsed && 2 * words.length <= present; // such as "1 day", "3 days" and "1 week"
    if (areLevels) return undefined;
    throw cells.misfit(position, words.find((text) => !isDate(text))!, "date");
  }
  if (elapsed) return { ...column, kind: "date", elapsed };
  const style = styleOf(dates, cells.sheet.names[position], told);
  const fine = subMillisecondStep(dates, style);
  return { ...column, kind: "date", ...style, ...fine && fine.step < FINE_STEP && { origin: fine.origin } };
}

/** A model's `column` as it is read at `place` in another table. Its dates are read as in training, if they can be. */
export function withDateStyle(column: Column, cells: Cells, place: number, told?: DateOrder): Column {
  if (column.kind !== "date") return column;
  if (column.elapsed) return column;
  const digits = digitsAt(cells, place, column);
  return { ...column, digits: digits ?? column.digits, ...styleAt(cells, place, digits, told, column) };
}
