/** Calendars whose step is some months: quarters and years too. */

import { median } from "../../statistics/robust.ts";
import { DAY_MS, firstDayOf, monthOf } from "../calendar.ts";
import { type Calendar, dayIn, type DayRule, modulo, monthAt, weekdayOf } from "./calendar.ts";
import { anchorOf, gapsOf, MOST, shareOf, stepOf } from "./steps.ts";

const SHORTEST_MONTH = 26 * DAY_MS;
const FREQUENCIES: Readonly<Record<number, string>> = { 1: "monthly data", 3: "quarterly data", 12: "yearly data" };
const MONTH_END: DayRule = { kind: "date", date: 31 };

const follows = (rule: DayRule, day: number): boolean => dayIn(rule, monthOf(day)) === day;

/** The rules that `days` might follow, the simplest first, each with what the calendar's name says of it. */
function rulesFor(days: Float64Array): [DayRule, string][] {
  const dates = days.map((day) => day - firstDayOf(monthOf(day)));
  const weekday = weekdayOf(days.at(-1)!);
  return [
    [MONTH_END, ", at month ends"],
    [{ kind: "date", date: Math.round(median(dates)) }, ""],
    [{ kind: "lastBusinessDay" }, ", on last business days"],
    [{ kind: "firstBusinessDay" }, ", on first business days"],
    [{ kind: "lastWeekday", weekday }, ""],
    [{ kind: "weekday", weekday, week: Math.floor(dates.at(-1)! / 7) }, ""],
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
  const shares = rules.map(([rule]) => shareOf(days, (day) => follows(rule, day)));
  const best = shares.indexOf(Math.max(...shares));
  const apart = gapsOf(months);
  const isRuled = shares[best] >= (best < 4 ? MOST : 1);
  if (shareOf(apart, (gap) => gap > 0) < MOST) return undefined;
  if (!isRuled && shareOf(gaps, (gap) => gap % usual === 0) >= MOST) return undefined;
  const step = stepOf(apart.filter((gap) => gap > 0)) ?? (isRuled ? 1 : undefined);
  if (step === undefined) return undefined;

  const [rule, remark] = shares[best] > 0.5 ? rules[best] : rules[1];
  const length = step % 12 === 0 ? `${step / 12} years` : `${step} months`;
  return {
    name: (FREQUENCIES[step] ?? `data every ${length}`) + (step % 12 === 0 ? "" : remark),
    grid: { kind: "months", anchor: anchorOf(months, step), step, rule, timeOfDay: modulo(times.at(-1)!, DAY_MS) },
    even: true,
    periods: [{ name: "year", period: 12 / step }],
    monthsPerStep: step,
  };
}

/** The calendar of `times`, if they fall on the same two dates of every month. */
export function halfMonthCalendar(times: Float64Array): Calendar | undefined {
  const days = times.map((time) => Math.floor(time / DAY_MS));
  if (days.length < 5 || Math.abs(median(gapsOf(days)) - 15) > 3) return undefined;
  const dates = days.slice(-2).map((day) => follows(MONTH_END, day) ? 31 : day - firstDayOf(monthOf(day))).sort();
  const rules = Array.from(dates, (date): DayRule => ({ kind: "date", date }));
  if (shareOf(days, (day) => rules.some((rule) => follows(rule, day))) < MOST) return undefined;
  return {
    name: "semi-monthly data",
    grid: { kind: "halfMonths", rules, timeOfDay: modulo(times.at(-1)!, DAY_MS) },
    even: true,
    periods: [{ name: "month", period: 2 }, { name: "year", period: 24 }],
    monthsPerStep: 0.5,
  };
}
