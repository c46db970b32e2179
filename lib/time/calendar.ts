/** The Gregorian calendar, on days and months that count from January 1970. */

export const DAY_MS = 86_400_000;
export const DAY_NS: number = 1e6 * DAY_MS;

/** A date by its parts. Months and days count from 1, and the days of the week from 1 for Monday. */
export type CalendarDate = Readonly<Record<"year" | "month" | "day" | "dayOfWeek", number>>;

/** The first day of a month. */
export function firstDayOf(month: number): number {
  return Date.UTC(1970, month) / DAY_MS;
}

/** The date of a whole day. */
export function dateOf(day: number): CalendarDate {
  const date = new Date(day * DAY_MS);
  const year = date.getUTCFullYear();
  if (Number.isNaN(year)) throw new RangeError(`Day ${day} from 1970 is outside the calendar: check the unit of time`);
  return { year, month: date.getUTCMonth() + 1, day: date.getUTCDate(), dayOfWeek: date.getUTCDay() || 7 };
}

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
