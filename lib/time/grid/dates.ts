/** The calendar of some dates: months, or a fixed step, which may skip the days and hours that are always closed. */

import { counted } from "../../table/sheet.ts";
import { DAY_MS } from "../calendar.ts";
import { type Calendar, modulo, type OpeningHours, positionOf, weekdayOf } from "./calendar.ts";
import { halfMonthCalendar, monthCalendar } from "./months.ts";
import { anchorOf, averagedStep, gapsOf, shareOf, stepOf, usualGap } from "./steps.ts";

const YEAR_DAYS = 365.2425;
const UNITS = { week: 7 * DAY_MS, day: DAY_MS, hour: 3_600_000, minute: 60_000, second: 1000, millisecond: 1 };
const FREQUENCIES = { [UNITS.week]: "weekly data", [UNITS.day]: "daily data", [UNITS.hour]: "hourly data" };
/** Days and hours are taken to be closed only if this share of the open ones have a row. */
const WELL_FILLED = 0.75;
/** It takes this many days to tell that an hour is always closed, and this many weeks for a day other than the weekend's. */
const DAYS_TO_CLOSE = 3;
const WEEKS_TO_CLOSE = 3;

function frequencyName(step: number): string {
  const [unit, length] = Object.entries(UNITS).find(([, length]) => step % length === 0)!;
  return FREQUENCIES[step] ?? `data every ${step === length ? unit : counted(step / length, unit)}`;
}

/** `step` in the largest unit that changes it by no more than this `share`, and that all `times` are whole in. */
function rounded(step: number, share: number, times: Float64Array): number {
  const inUnits = (length: number): number => Math.max(1, Math.round(step / length)) * length;
  const isCoarse = (length: number): boolean => times.every((time) => (time - times[0]) % length === 0);
  return inUnits(
    Object.values(UNITS).find((length) => Math.abs(inUnits(length) / step - 1) <= share || isCoarse(length))!,
  );
}

function seasonsFor(stepsInDay: number, daysInWeek: number): Pick<Calendar, "periods" | "monthsPerStep"> {
  const year = stepsInDay * daysInWeek * YEAR_DAYS / 7;
  const periods = [
    { name: "day", period: stepsInDay },
    ...daysInWeek > 1 ? [{ name: "week", period: stepsInDay * daysInWeek }] : [],
    { name: "year", period: year },
  ];
  return { periods: periods.filter(({ period }) => period >= 2), monthsPerStep: 12 / year };
}

function fixedCalendar(step: number, anchor: number, even: boolean): Calendar {
  return {
    name: frequencyName(step),
    even,
    ...seasonsFor(DAY_MS / step, 7),
    grid: { kind: "fixed", anchor, step },
  };
}

/** The values that occur more than this `share` as often as the commonest, rising. */
function commonAmong(values: Float64Array, share = 0.1): number[] {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  const least = share * [...counts.values()].reduce((a, b) => Math.max(a, b));
  return [...counts.keys()].filter((value) => counts.get(value)! > least).sort((a, b) => a - b);
}

/** The calendar of times on a `step` that divides the day, if some days of the week or some hours never have a row. */
function openCalendar(times: Float64Array, step: number, anchor: number): Calendar | undefined {
  const offset = modulo(anchor, step);
  const perDay = DAY_MS / step;
  const slotOf = (time: number): number => Math.round((time - offset) / step);
  const dayOf = (time: number): number => Math.floor(slotOf(time) / perDay);
  const span = dayOf(times.at(-1)!) - dayOf(times[0]) + 1;
  if (span < DAYS_TO_CLOSE || times.length > slotOf(times.at(-1)!) - slotOf(times[0])) return undefined;
  const slots = commonAmong(times.map((time) => modulo(slotOf(time), perDay)));
  const lately = times.filter((time) => dayOf(time) > dayOf(times.at(-1)!) - 7 * WEEKS_TO_CLOSE);
  const weekdaysOf = (some: Float64Array): Float64Array => some.map((time) => weekdayOf(dayOf(time)));
  const seen = [...new Set([...commonAmong(weekdaysOf(times)), ...commonAmong(weekdaysOf(lately), 0.5)])].sort();
  const skipsWeekend = seen.at(-1)! < 5 && weekdayOf(dayOf(times[0])) + span > 7;
  const weekdays = span >= 7 * WEEKS_TO_CLOSE ? seen : [...new Array(skipsWeekend ? 5 : 7).keys()];
  if (slots.length === perDay && weekdays.length === 7) return undefined;

  const grid: OpeningHours = { kind: "openingHours", step, offset, slots, weekdays };
  const positions = times.map((time) => positionOf(grid, time));
  const open = positions.at(-1)! - positions[0] + 1;
  if (times.length < WELL_FILLED * open || shareOf(positions, Number.isInteger) < 0.98) return undefined;
  const days = `${weekdays}` === "0,1,2,3,4" ? "business days" : `${counted(weekdays.length, "day")} of the week`;
  return {
    name: [
      frequencyName(step),
      ...slots.length < perDay ? [`${slots.length} times a day`] : [],
      ...weekdays.length < 7 ? [`on ${days}`] : [],
    ].join(", "),
    even: true,
    ...seasonsFor(slots.length, weekdays.length),
    grid,
  };
}

/** The calendar of `times`, which are distinct and rising. */
export function dateCalendar(times: Float64Array): Calendar {
  if (times.length < 2) return fixedCalendar(DAY_MS, times[0], true);
  const monthly = monthCalendar(times) ?? halfMonthCalendar(times);
  if (monthly) return monthly;
  const gaps = gapsOf(times);
  const found = stepOf(gaps);
  // Mondays, Wednesdays and Fridays keep to a step of one day, though no two are that far apart.
  const isDaily = gaps.every((gap) => gap % DAY_MS === 0) && found !== 7 * DAY_MS;
  const byWeekday = isDaily ? openCalendar(times, DAY_MS, times[0]) : undefined;
  if (byWeekday) return byWeekday;
  if (found === undefined) return fixedCalendar(rounded(usualGap(gaps), 0.1, times), times.at(-1)!, false);
  const step = shareOf(gaps, (gap) => gap === found) > 0.5 ? found : rounded(averagedStep(gaps, found), 0.02, times);
  const anchor = anchorOf(times, step);
  return (DAY_MS % step === 0 && openCalendar(times, step, anchor)) || fixedCalendar(step, anchor, true);
}
