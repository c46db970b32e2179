/** What a whole column says about its dates, where one alone could be read in several ways. */

import { dateOf } from "../../time/calendar.ts";
import type { Column } from "../schema.ts";
import { quoted } from "../sheet.ts";
import { DATE_ORDERS, type DateOrder, yearlessDayIn } from "./days.ts";
import { dateIn, doubtfulZone, isDate } from "./times.ts";

/** How a column's dates are read. What is left out does not matter to them. */
export type DateStyle = Pick<Column, "dateOrder" | "firstYear">;

/** How orderly a column is under one reading. */
interface Pattern {
  /** Steps from one date to the next; those that go against the others; and, once sorted, those of an odd length. */
  readonly steps: number;
  readonly backwards: number;
  readonly uneven: number;
  readonly span: number;
}

/** Fewer steps than this fall into order by chance. */
const LEAST_STEPS = 4;
/** The shares of steps that may be backwards in a sorted column, and uneven in a regular one, such as of business days. */
const MOST_BACKWARDS = 0.05;
const MOST_UNEVEN = 0.25;
/** Months and years differ in length by less than this share. */
const SLACK = 0.15;
/** A column of two-digit years ends before this. */
const LAST_YEAR = 2050;

const stepsOf = (days: readonly number[]): number[] => days.slice(1).map((day, i) => day - days[i]);

function patternOf(days: readonly number[]): Pattern {
  const steps = stepsOf(days);
  const sorted = [...new Set(days)].sort((a, b) => a - b);
  const gaps = stepsOf(sorted).sort((a, b) => a - b);
  const usual = gaps[gaps.length >> 1];
  return {
    steps: gaps.length,
    backwards: Math.min(steps.filter((step) => step < 0).length, steps.filter((step) => step > 0).length),
    uneven: gaps.filter((gap) => Math.abs(gap / usual - 1) > SLACK).length,
    span: sorted.at(-1)! - sorted[0],
  };
}

function isTidier(a: Pattern, b: Pattern): boolean {
  return (a.backwards <= MOST_BACKWARDS * a.steps && b.backwards > 2 * a.backwards) ||
    (a.uneven <= MOST_UNEVEN * a.steps && b.uneven > 2 * a.uneven);
}

/**
 * Whether `a` is plainly the better reading. If they `differInYears` and neither is regular, a short span also tells:
 * days that are taken for years scatter over decades.
 */
function beats(a: Pattern, b: Pattern, differInYears: boolean): boolean {
  if (a.steps < LEAST_STEPS || isTidier(b, a)) return false;
  const irregular = Math.min(a.uneven, b.uneven) > MOST_UNEVEN * a.steps;
  return isTidier(a, b) || (differInYears && irregular && 3 * a.span < b.span);
}

/** The first of the hundred years that keep the two-digit years of `cells` closest together, if there are any such. */
function firstYearOf(cells: readonly string[], order: DateOrder): number | undefined {
  const short = cells.filter((cell) => !/^\d{4}/.test(cell) && dateIn(cell, order) !== dateIn(cell, order, 2100));
  const days = short.map((cell) => Math.floor(dateIn(cell, order))).filter(Number.isFinite);
  const seen = [...new Set(days.map((day) => dateOf(day).year % 100))];
  if (seen.length === 0) return undefined;
  const gapBefore = (year: number): number => Math.min(...seen.map((other) => (year - other + 99) % 100));
  const start = seen.reduce((best, year) => gapBefore(year) > gapBefore(best) ? year : best);
  const span = 99 - gapBefore(start);
  const latest = LAST_YEAR - 1 - span;
  return latest - (latest - start) % 100 - (gapBefore(start) >> 1);
}

/** Whether `cells` are days with no year, such as Jan-15 and Jan-16, and not months of years. */
export function areYearless(cells: readonly string[]): boolean {
  if (cells.some((cell) => Number.isNaN(yearlessDayIn(cell)))) return false;
  if (!cells.every(isDate)) return true;
  const firstYear = firstYearOf(cells, "dmy");
  const asDays = patternOf(cells.map(yearlessDayIn));
  const asMonths = patternOf(cells.map((cell) => dateIn(cell, "dmy", firstYear)));
  return beats(asDays, asMonths, false);
}

/** The orders that custom allows for dates like `cell`. Dots and months' names have the day before the year. */
function customary(cell: string, orders: readonly DateOrder[]): readonly DateOrder[] {
  const dayFirst = /^(\D+ )?\d+(\.|[-/ ]?\p{L}{3})/u.test(cell) && orders.includes("dmy");
  return dayFirst ? ["dmy"] : orders;
}

function orderOf(cells: readonly string[], name: string, earlier?: DateOrder): DateOrder | undefined {
  const open = cells.filter((cell) => /^(\D+ )?\d\d?([-/. ]+\d\d?[-/. ]+|[-/. ]*\p{L}{3,}[-/. ]*)\d/u.test(cell));
  const fitting = DATE_ORDERS.filter((order) => open.every((cell) => !Number.isNaN(dateIn(cell, order))));
  if (fitting.length === 0) {
    throw new RangeError(
      `The column ${quoted(name)} has the day first in some dates and the month in others: write them all alike`,
    );
  }
  if (earlier && fitting.includes(earlier)) return earlier;
  if (fitting.length === 1) return fitting[0];
  const disputed = open.find((cell) => new Set(fitting.map((order) => dateIn(cell, order))).size > 1);
  if (disputed === undefined) return undefined;

  const isDotted = /^(\D+ )?\d+\./.test(disputed) && fitting.includes("dmy");
  const orders = fitting.filter((order) => order !== "mdy" || !isDotted);
  const patterns = orders.map((order) => {
    const firstYear = firstYearOf(cells, order);
    return patternOf(cells.map((cell) => dateIn(cell, order, firstYear)));
  });
  const unbeaten = orders.filter((order, i) =>
    !orders.some((other, j) => beats(patterns[j], patterns[i], (order === "ymd") !== (other === "ymd")))
  );
  const left = customary(disputed, unbeaten.length > 0 ? unbeaten : orders);
  if (left.length === 1) return left[0];
  const doubt = left.includes("ymd") ? "which part is the year" : "whether the day or the month is first";
  throw new RangeError(
    `The column ${quoted(name)} holds dates such as ${quoted(disputed)}, and none shows ${doubt}: ` +
      `pass --date-order ${left.join(" or ")}`,
  );
}

/**
 * The style of the column `name`, whose different dates are `cells`, as they first appear. It keeps the `earlier` style
 * of a training table where that fits.
 */
export function styleOf(cells: readonly string[], name: string, told?: DateOrder, earlier?: DateStyle): DateStyle {
  const zone = doubtfulZone(cells);
  if (zone) {
    throw new RangeError(
      `The column ${
        quoted(name)
      } mixes zones, and ${zone.toUpperCase()} could be several: write offsets such as +05:30`,
    );
  }
  const dateOrder = told ?? orderOf(cells, name, earlier?.dateOrder);
  const readable = (cell: string): boolean => !Number.isNaN(dateIn(cell, dateOrder ?? "dmy"));
  const firstYear = earlier ? earlier.firstYear : firstYearOf(cells.filter(readable), dateOrder ?? "dmy");
  return { ...dateOrder && { dateOrder }, ...firstYear !== undefined && { firstYear } };
}
