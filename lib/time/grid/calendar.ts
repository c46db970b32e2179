/** The calendar of a time series, as plain data: the way between its times and its positions, which count steps. */

import { DAY_MS, firstDayOf, monthOf } from "../calendar.ts";

/** A season's name, and its length in steps. */
export interface Period {
  readonly name: string;
  readonly period: number;
}

/** Which day of a month has its row. A `date` and a `week` count from 0, and a `weekday` from Monday. */
export type DayRule =
  | { readonly kind: "date"; readonly date: number }
  | { readonly kind: "firstBusinessDay" | "lastBusinessDay" }
  | { readonly kind: "lastWeekday"; readonly weekday: number }
  | { readonly kind: "weekday"; readonly weekday: number; readonly week: number };

/** Steps that divide the day, in the open `slots` of the open `weekdays` alone. */
export interface OpeningHours {
  readonly kind: "openingHours";
  readonly step: number;
  readonly offset: number;
  readonly slots: readonly number[];
  readonly weekdays: readonly number[];
}

/** Where the steps fall. Times are milliseconds since 1970, but for `numbers`. `anchor` is at position 0. */
export type Grid =
  | { readonly kind: "numbers" | "fixed"; readonly anchor: number; readonly step: number }
  | {
    readonly kind: "months";
    readonly anchor: number;
    readonly step: number;
    readonly rule: DayRule;
    readonly timeOfDay: number;
  }
  | { readonly kind: "halfMonths"; readonly rules: readonly DayRule[]; readonly timeOfDay: number }
  | OpeningHours;

export interface Calendar {
  /** Such as "monthly data". */
  readonly name: string;
  readonly grid: Grid;
  /** Whether the times keep to the steps, gaps apart. */
  readonly even: boolean;
  /** The seasons that the step allows, the shortest first. */
  readonly periods: readonly Period[];
  /** About how many months a step is. It is 1 if the times are plain numbers. */
  readonly monthsPerStep: number;
  /** The time zone whose daylight saving the seasons follow, where the times themselves do not. */
  readonly zone?: string;
  readonly holidays?: Holidays;
}

/** The public holidays of one place, over some years. */
export interface Holidays {
  /** Such as "US" or "DE-BY". */
  readonly country: string;
  readonly names: readonly string[];
  /** For each day from 1970 that is one, its place among the names. */
  readonly days: Readonly<Record<number, number>>;
}

export const modulo = (a: number, b: number): number => (a % b + b) % b;
/** Months count from January 1970. */
export const monthAt = (time: number): number => monthOf(Math.floor(time / DAY_MS));
/** 0 for Monday. */
export const weekdayOf = (day: number): number => modulo(day + 3, 7);

function businessDay(from: number, direction: number): number {
  return weekdayOf(from) < 5 ? from : businessDay(from + direction, direction);
}

/** The day that `rule` picks in `month`. */
export function dayIn(rule: DayRule, month: number): number {
  const first = firstDayOf(month);
  const last = firstDayOf(month + 1) - 1;
  switch (rule.kind) {
    case "date":
      return Math.min(first + rule.date, last);
    case "firstBusinessDay":
      return businessDay(first, 1);
    case "lastBusinessDay":
      return businessDay(last, -1);
    case "lastWeekday":
      return last - modulo(weekdayOf(last) - rule.weekday, 7);
    case "weekday":
      return first + modulo(rule.weekday - weekdayOf(first), 7) + 7 * rule.week;
  }
}

/** The place of `value` among the rising `open` ones. One that is closed falls between two. */
function placeAmong(open: readonly number[], value: number): number {
  let low = 0;
  for (let high = open.length; low < high;) {
    const middle = (low + high) >> 1;
    if (open[middle] < value) low = middle + 1;
    else high = middle;
  }
  return open[low] === value ? low : low - 0.5;
}

function openPosition({ step, offset, slots, weekdays }: OpeningHours, time: number): number {
  const perDay = DAY_MS / step;
  const slot = Math.round((time - offset) / step);
  const day = Math.floor(slot / perDay);
  const openDay = placeAmong(weekdays, weekdayOf(day)) + weekdays.length * Math.floor((day + 3) / 7);
  const isClosed = !Number.isInteger(openDay);
  return Math.ceil(openDay) * slots.length + (isClosed ? -0.5 : placeAmong(slots, modulo(slot, perDay)));
}

function openTime({ step, offset, slots, weekdays }: OpeningHours, position: number): number {
  const openDay = Math.floor(position / slots.length);
  const day = 7 * Math.floor(openDay / weekdays.length) + weekdays[modulo(openDay, weekdays.length)] - 3;
  return day * DAY_MS + slots[modulo(Math.floor(position), slots.length)] * step + offset;
}

/** The position of `time`. It is whole for a time that is on a step. */
export function positionOf(grid: Grid, time: number): number {
  switch (grid.kind) {
    case "numbers":
      return Math.round(1e6 * (time - grid.anchor) / grid.step) / 1e6;
    case "fixed":
      return (time - grid.anchor) / grid.step;
    case "months":
      return (monthAt(time) - grid.anchor) / grid.step;
    case "halfMonths":
      return 2 * monthAt(time) + Number(Math.floor(time / DAY_MS) >= dayIn(grid.rules[1], monthAt(time)));
    case "openingHours":
      return openPosition(grid, time);
  }
}

/** The time at `position`. */
export function timeAt(grid: Grid, position: number): number {
  switch (grid.kind) {
    case "numbers":
      return Number((grid.anchor + position * grid.step).toPrecision(15));
    case "fixed":
      return Math.round(grid.anchor + position * grid.step);
    case "months":
      return dayIn(grid.rule, grid.anchor + Math.round(position * grid.step)) * DAY_MS + grid.timeOfDay;
    case "halfMonths":
      return dayIn(grid.rules[modulo(Math.round(position), 2)], Math.floor(position / 2)) * DAY_MS + grid.timeOfDay;
    case "openingHours":
      return openTime(grid, position);
  }
}

/** The length of a week in steps, if the steps are days. Dates then have a meaning. */
export function daysInWeek({ periods, even }: Calendar): number | undefined {
  return periods.find(({ name, period }) => even && name === "week" && period <= 7)?.period;
}
