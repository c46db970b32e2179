/** The steps that a table's rows are gathered into: as the user has named them, or as all its times show. */

import { distinct } from "../../inference/methods/structural/history.ts";
import { describe } from "../../lib/tensor/describe.ts";
import { DAY_MS, firstDayOf } from "../../lib/time/calendar.ts";
import { type Calendar, positionOf } from "../../lib/time/grid/calendar.ts";
import { dateCalendar } from "../../lib/time/grid/dates.ts";
import { MOST, numberCalendar, shareOf } from "../../lib/time/grid/steps.ts";

/** Such as "day", "15 minutes" or "2h". Times that are plain numbers take a number. */
export type Step = string | number;

/** The length of each unit, by the ways to write it. */
const UNITS: readonly (readonly [RegExp, length: number, inMonths?: true])[] = [
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(mins?|minutes?)$/, 60_000],
  [/^(h|hours?|hourly)$/, 3_600_000],
  [/^(d|days?|daily)$/, DAY_MS],
  [/^(w|weeks?|weekly)$/, 7 * DAY_MS],
  [/^(mo|months?|monthly)$/, 1, true],
  [/^(q|quarters?|quarterly)$/, 3, true],
  [/^(y|years?|yearly)$/, 12, true],
];
/** A calendar is read from this many steps. */
const SHOWN = 24;
const FIRST_MONDAY = 4 * DAY_MS;
const MOST_UNITS = 1000;

const shown = (timeOf: (k: number) => number): Float64Array => new Float64Array(SHOWN).map((_, k) => timeOf(k));
const fixedSteps = (length: number, first: number): Calendar => dateCalendar(shown((k) => first + k * length));

/** The calendar of `step`, and whether it is one of dates. Weeks start on Monday. */
export function calendarOfStep(step: Step): [Calendar, isDated: boolean] {
  const size = Number(step);
  if (size > 0 && size < Infinity) return [numberCalendar(shown((k) => k * size)), false];
  const [, count = "1", name = ""] = /^([1-9]\d*)?\s*([a-z]+)$/.exec(`${step}`.trim().toLowerCase()) ?? [];
  const [, unit, inMonths] = UNITS.find(([spelling]) => spelling.test(name)) ?? [];
  if (!unit || Number(count) > MOST_UNITS) {
    throw new RangeError(
      `step is ${describe(step)}: use minute, hour, day, week, month, quarter or year, or a multiple such as 15min`,
    );
  }
  const length = Number(count) * unit;
  if (inMonths) return [dateCalendar(shown((k) => firstDayOf(k * length) * DAY_MS)), true];
  return [fixedSteps(length, length % (7 * DAY_MS) === 0 ? FIRST_MONDAY : 0), true];
}

/**
 * The calendar that `times` keep to. Whole days or numbers that keep to none go by ones. The hours and the weekdays that
 * never have a row are steps too, unless it `mayClose`.
 */
export function calendarOfTimes(times: Float64Array, isDated: boolean, mayClose = false): Calendar | undefined {
  const sorted = distinct(times.filter(Number.isFinite).sort());
  const calendar = (isDated ? dateCalendar : numberCalendar)(sorted);
  const { grid } = calendar;
  if (grid.kind === "openingHours") return mayClose ? calendar : fixedSteps(grid.step, grid.offset);
  const isOnStep = (time: number): boolean => Number.isInteger(positionOf(grid, time));
  const unit = isDated ? DAY_MS : 1;
  const areWhole = sorted.every((time) => time % unit === 0);
  if (calendar.even && (!areWhole || shareOf(sorted, isOnStep) >= MOST)) return calendar;
  return areWhole ? calendarOfStep(isDated ? "day" : 1)[0] : undefined;
}
