/** The Gregorian calendar, on days and months that count from January 1970. */

export const HOUR_MS = 3_600_000;
export const DAY_MS = 86_400_000;
export const DAY_NS: number = 1e6 * DAY_MS;

/** A date by its parts. Months and days count from 1, and the days of the week from 1 for Monday. */
export type CalendarDate = Readonly<Record<"year" | "month" | "day" | "dayOfWeek", number>>;

/** From 1 March of the year 0 to 1970. Years that start in March have their leap day last. */
const EPOCH = 719_468;
/** The furthest from 1970 that a `Date` can be. */
const MOST_DAYS = 1e8;

const daysBefore = (year: number): number =>
  365 * year + Math.floor(year / 4) - Math.floor(year / 100) + Math.floor(year / 400);
const daysFromMarch = (months: number): number => Math.floor((153 * months + 2) / 5);

/** The first day of a month. This and the next are arithmetic, as a `Date` for each day would rule a forecast's time. */
export function firstDayOf(month: number): number {
  const years = Math.floor((month - 2) / 12);
  return daysBefore(1970 + years) + daysFromMarch(month - 2 - 12 * years) - EPOCH;
}

/** The date of a whole day. */
export function dateOf(day: number): CalendarDate {
  if (!(Math.abs(day) <= MOST_DAYS)) {
    throw new RangeError(`Day ${day} from 1970 is outside the calendar: check the unit of time`);
  }
  const count = Math.floor(day) + EPOCH;
  const guess = Math.floor((count + 2) / 365.2425);
  const year = daysBefore(guess) > count ? guess - 1 : guess;
  const ofYear = count - daysBefore(year);
  const months = Math.floor((5 * ofYear + 2) / 153);
  return {
    year: months < 10 ? year : year + 1,
    month: (months + 2) % 12 + 1,
    day: ofYear - daysFromMarch(months) + 1,
    dayOfWeek: count + 2 - 7 * Math.floor((count + 2) / 7) + 1,
  };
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
