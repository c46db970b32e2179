/** Calendars whose step is some months: quarters and years too. */

import { median } from "../../../lib/statistics/robust.ts";
import { counted } from "../../../lib/table/sheet.ts";
import { dateOf, DAY_MS, firstDayOf, monthOf } from "../../../lib/time/calendar.ts";
import { modulo } from "../rhythm.ts";
import { anchorOf, type Calendar, gapsOf, MOST, shareOf, stepOf } from "./calendar.ts";

/** Which day of a month has its row. Months count from January 1970. */
interface Rule {
  readonly words: string;
  dayIn(month: number): number;
}

const SHORTEST_MONTH = 26 * DAY_MS;

const lastDayOf = (month: number): number => firstDayOf(month + 1) - 1;
const monthAt = (time: number): number => monthOf(Math.floor(time / DAY_MS));

/** 0 for Monday. */
export const weekdayOf = (day: number): number => dateOf(day).dayOfWeek - 1;

function businessDay(from: number, direction: number): number {
  return weekdayOf(from) < 5 ? from : businessDay(from + direction, direction);
}

function onDate(date: number): Rule {
  return { words: "", dayIn: (month) => Math.min(firstDayOf(month) + date, lastDayOf(month)) };
}

/** The rules that `days` might follow, the plainest first. */
function rulesFor(days: Float64Array): Rule[] {
  const dates = days.map((day) => day - firstDayOf(monthOf(day)));
  const weekday = weekdayOf(days.at(-1)!);
  const week = Math.floor(dates.at(-1)! / 7);
  return [
    { words: ", at their ends", dayIn: lastDayOf },
    onDate(Math.round(median(dates))),
    { words: ", on their last business days", dayIn: (month) => businessDay(lastDayOf(month), -1) },
    { words: ", on their first business days", dayIn: (month) => businessDay(firstDayOf(month), 1) },
    { words: "", dayIn: (month) => lastDayOf(month) - modulo(weekdayOf(lastDayOf(month)) - weekday, 7) },
    { words: "", dayIn: (month) => firstDayOf(month) + modulo(weekday - weekdayOf(firstDayOf(month)), 7) + 7 * week },
  ];
}

/** The calendar of `times`, if each has a month to itself and they are not some fixed number of days apart. */
export function monthCalendar(times: Float64Array): Calendar | undefined {
  const gaps = gapsOf(times);
  const usual = median(gaps);
  if (usual < SHORTEST_MONTH) return undefined;
  const months = times.map(monthAt);
  const days = times.map((time) => Math.floor(time / DAY_MS));
  const rules = rulesFor(days);
  const shares = rules.map(({ dayIn }) => shareOf(days, (day) => dayIn(monthOf(day)) === day));
  const best = shares.indexOf(Math.max(...shares));
  const apart = gapsOf(months);
  const isRuled = shares[best] >= (best < 4 ? MOST : 1);
  if (shareOf(apart, (gap) => gap > 0) < MOST) return undefined;
  if (!isRuled && shareOf(gaps, (gap) => gap % usual === 0) >= MOST) return undefined;
  const step = stepOf(apart.filter((gap) => gap > 0)) ?? (isRuled ? 1 : undefined);
  if (step === undefined) return undefined;

  const rule = shares[best] > 0.5 ? rules[best] : rules[1];
  const anchor = anchorOf(months, step);
  const clock = modulo(times.at(-1)!, DAY_MS);
  return {
    name: `a step of ${step % 12 === 0 ? counted(step / 12, "year") : counted(step, "month") + rule.words}`,
    even: true,
    periods: [{ name: "year", period: 12 / step }],
    stride: step,
    positionOf: (time) => (monthAt(time) - anchor) / step,
    timeAt: (position) => rule.dayIn(anchor + Math.round(position * step)) * DAY_MS + clock,
  };
}

/** The calendar of `times`, if they fall on the same two dates of every month. */
export function halfMonthCalendar(times: Float64Array): Calendar | undefined {
  const days = times.map((time) => Math.floor(time / DAY_MS));
  if (days.length < 5 || Math.abs(median(gapsOf(days)) - 15) > 3) return undefined;
  const [early, late] = Array.from(days.subarray(-2), (day) => {
    const month = monthOf(day);
    return day === lastDayOf(month) ? 31 : day - firstDayOf(month);
  }).sort((a, b) => a - b).map(onDate);
  const halfOf = (day: number): number => [early, late].findIndex(({ dayIn }) => dayIn(monthOf(day)) === day);
  if (shareOf(days, (day) => halfOf(day) >= 0) < MOST) return undefined;
  return {
    name: "a step of half a month",
    even: true,
    periods: [{ name: "month", period: 2 }, { name: "year", period: 24 }],
    stride: 0.5,
    positionOf: (time) => 2 * monthAt(time) + Number(Math.floor(time / DAY_MS) >= late.dayIn(monthAt(time))),
    timeAt: (at) =>
      [early, late][modulo(Math.round(at), 2)].dayIn(Math.floor(at / 2)) * DAY_MS + modulo(times.at(-1)!, DAY_MS),
  };
}
