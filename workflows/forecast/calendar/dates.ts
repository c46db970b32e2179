/** The calendar of some dates: months, or a fixed step, which may skip the days and hours that are always closed. */

import { counted } from "../../../lib/table/sheet.ts";
import { type CalendarDate, dateOf, DAY_MS } from "../../../lib/time/calendar.ts";
import { modulo } from "../rhythm.ts";
import { anchorOf, averagedStep, type Calendar, gapsOf, shareOf, stepOf, usualGap } from "./calendar.ts";
import { halfMonthCalendar, monthCalendar, weekdayOf } from "./months.ts";

const YEAR_DAYS = 365.2425;
const UNITS = { week: 7 * DAY_MS, day: DAY_MS, hour: 3_600_000, minute: 60_000, second: 1000, millisecond: 1 };
/** Days and hours are taken to be closed only if this share of the open ones have a row. */
const WELL_FILLED = 0.75;
/** It takes so many days to tell that an hour is always closed, and so many weeks for a day other than the weekend's. */
const DAYS_TO_CLOSE = 3;
const WEEKS_TO_CLOSE = 3;

function wordsFor(step: number): string {
  const [unit, length] = Object.entries(UNITS).find(([, length]) => step % length === 0)!;
  return `a step of ${counted(step / length, unit)}`;
}

/** `step` in the largest unit that changes it by no more than this `share`, and that all `times` are whole in. */
function rounded(step: number, share: number, times: Float64Array): number {
  const inUnits = (length: number): number => Math.max(1, Math.round(step / length)) * length;
  const isCoarse = (length: number): boolean => times.every((time) => (time - times[0]) % length === 0);
  return inUnits(
    Object.values(UNITS).find((length) => Math.abs(inUnits(length) / step - 1) <= share || isCoarse(length))!,
  );
}

function seasonsFor(stepsInDay: number, daysInWeek: number): Pick<Calendar, "periods" | "stride"> {
  const year = stepsInDay * daysInWeek * YEAR_DAYS / 7;
  const periods = [
    { name: "day", period: stepsInDay },
    ...daysInWeek > 1 ? [{ name: "week", period: stepsInDay * daysInWeek }] : [],
    { name: "year", period: year },
  ];
  return { periods: periods.filter(({ period }) => period >= 2), stride: 12 / year };
}

function fixedCalendar(step: number, anchor: number, even: boolean): Calendar {
  return {
    name: wordsFor(step),
    even,
    ...seasonsFor(DAY_MS / step, 7),
    positionOf: (time) => (time - anchor) / step,
    timeAt: (position) => Math.round(anchor + position * step),
  };
}

/** The values that occur more than this `share` as often as the commonest, rising. */
function commonAmong(values: Float64Array, share = 0.1): number[] {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  const least = share * [...counts.values()].reduce((a, b) => Math.max(a, b));
  return [...counts.keys()].filter((value) => counts.get(value)! > least).sort((a, b) => a - b);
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

  const positionOf = (time: number): number => {
    const day = placeAmong(weekdays, weekdayOf(dayOf(time))) + weekdays.length * Math.floor((dayOf(time) + 3) / 7);
    const isClosed = !Number.isInteger(day);
    return Math.ceil(day) * slots.length + (isClosed ? -0.5 : placeAmong(slots, modulo(slotOf(time), perDay)));
  };
  const open = positionOf(times.at(-1)!) - positionOf(times[0]) + 1;
  if (times.length < WELL_FILLED * open || shareOf(times.map(positionOf), Number.isInteger) < 0.98) return undefined;
  const days = `${weekdays}` === "0,1,2,3,4" ? "business days" : `${counted(weekdays.length, "day")} of the week`;
  return {
    name: [
      wordsFor(step),
      ...slots.length < perDay ? [`${slots.length} times a day`] : [],
      ...weekdays.length < 7 ? [`on ${days}`] : [],
    ].join(", "),
    even: true,
    ...seasonsFor(slots.length, weekdays.length),
    positionOf,
    timeAt(position) {
      const openDay = Math.floor(position / slots.length);
      const day = 7 * Math.floor(openDay / weekdays.length) + weekdays[modulo(openDay, weekdays.length)] - 3;
      return day * DAY_MS + slots[modulo(Math.floor(position), slots.length)] * step + offset;
    },
  };
}

/** The calendar of `times`, which are distinct and rising. */
export function dateCalendar(times: Float64Array): Calendar {
  const calendar = stepsOf(times);
  const week = calendar.periods.find(({ name }) => name === "week");
  if (!week || week.period > 7 || !calendar.even) return calendar;
  const dateAt = (position: number): CalendarDate => dateOf(Math.floor(calendar.timeAt(position) / DAY_MS));
  const ofMonth = (position: number): number => dateAt(position).day;
  const ofYear = (position: number): number => 100 * (dateAt(position).month - 1) + ofMonth(position);
  return { ...calendar, dates: [ofMonth, ofYear] };
}

function stepsOf(times: Float64Array): Calendar {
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

/** A function that writes times in ISO form, as finely as the `examples` need, with the `zone` after a time of day. */
export function isoWriter(examples: Float64Array, zone: string): (time: number) => string {
  const areWhole = (unit: number): boolean => examples.every((time) => time % unit === 0);
  if (areWhole(DAY_MS)) return (time) => new Date(time).toISOString().slice(0, -14);
  const end = areWhole(UNITS.second) ? -5 : -1;
  return (time) => new Date(time).toISOString().slice(0, end) + zone;
}
