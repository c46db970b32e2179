/** The Gregorian calendar, on days and months that count from January 1970. */

import { Temporal } from "temporal-polyfill";

export const DAY_MS = 86_400_000;
export const DAY_NS: number = 1e6 * DAY_MS;

/** A date by its parts. Months and days count from 1, and the days of the week from 1 for Monday. */
export type CalendarDate = Pick<Temporal.PlainDate, "year" | "month" | "day" | "dayOfWeek">;

const EPOCH = new Temporal.PlainDate(1970, 1, 1);
const CACHE_SIZE = 100_000;

/** `convert`, cached. A table asks for the same few days again and again, and each costs microseconds. */
function memoized<T>(convert: (count: number) => T): (count: number) => T {
  const cache = new Map<number, T>();
  return (count) => {
    if (cache.size >= CACHE_SIZE) cache.clear();
    if (!cache.has(count)) cache.set(count, convert(count));
    return cache.get(count)!;
  };
}

/** The first day of a month. */
export const firstDayOf: (month: number) => number = memoized((months) => EPOCH.until(EPOCH.add({ months })).days);

/** The date of a whole day. */
export const dateOf: (day: number) => CalendarDate = memoized((days) => {
  const { year, month, day, dayOfWeek } = EPOCH.add({ days });
  return { year, month, day, dayOfWeek };
});

/** The month that a whole day is in. */
export function monthOf(day: number): number {
  const { year, month } = dateOf(day);
  return 12 * (year - 1970) + month - 1;
}

/** The day of a date, or NaN if the calendar has none such. */
export function calendarDay(year: number, month: number, day: number): number {
  if (![year, month, day].every(Number.isInteger) || Math.abs(year) > 9999 || month < 1 || month > 12) return NaN;
  const months = 12 * (year - 1970) + month - 1;
  const found = firstDayOf(months) + day - 1;
  return day >= 1 && found < firstDayOf(months + 1) ? found : NaN;
}

/** An instant in ISO form, to the nanosecond. It has the offset of `timeZone`, or no zone. */
export function instantText(nanoseconds: bigint, timeZone?: string): string {
  return Temporal.Instant.fromEpochNanoseconds(nanoseconds).toString({ timeZone }).replace(/Z$/, "");
}

/** A time of day or a duration as hours, minutes and seconds, such as 26:30:00.5. */
export function clockText(nanoseconds: bigint): string {
  const size = nanoseconds < 0 ? -nanoseconds : nanoseconds;
  const hours = `${size / 3_600_000_000_000n}`.padStart(2, "0");
  return `${nanoseconds < 0 ? "-" : ""}${hours}${instantText(size).slice("1970-01-01T00".length)}`;
}
