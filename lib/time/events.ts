/** Days that recur by the calendar, in families. A family gives a day the number of its event, or none. */

import { calendarDay, dateOf, firstDayOf, monthOf } from "./calendar.ts";
import { type Holidays, modulo, weekdayOf } from "./grid/calendar.ts";

export interface Family {
  /** About how many events it has. */
  readonly size: number;
  /** Those that are holidays in many places. */
  readonly widelyKept?: readonly number[];
  eventOn(day: number, holidays?: Holidays): number | undefined;
  /** Such as "the last Monday of May". */
  nameOf(event: number, holidays?: Holidays): string;
}

const MONTHS = "January February March April May June July August September October November December".split(" ");
const WEEKDAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday".split(" ");
const FIRSTS = ["first", "second", "third", "fourth", "fifth"];
const LASTS = ["last", "second last", "third last"];
/** Carnival, Holy Week and the week after, Ascension, Pentecost and Corpus Christi, in days from Easter Sunday. */
const MOVABLE = [-48, -47, -46, -7, -6, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 6, 39, 40, 49, 50, 60];
/** As `dateNumber` gives them: 25 December, and then the new year, 1 May and the days about Christmas. */
const CHRISTMAS = 1125;
const KEPT_DATES = [1131, 1, 401, CHRISTMAS - 1, CHRISTMAS, CHRISTMAS + 1];
/** As `weekdayNumber` gives the fourth Thursday of November. In most years it is also the last. */
const THANKSGIVING = 1033;
/** How a day stands to a holiday. */
const RELATIONS = ["", " at a weekend", ", the day before", ", the day after"];

/** Western Easter Sunday (Meeus 1991). */
export function easterOf(year: number): number {
  const [golden, century, rest] = [year % 19, Math.floor(year / 100), year % 100];
  const lunar = Math.floor((century - Math.floor((century + 8) / 25) + 1) / 3);
  const moon = (19 * golden + century - Math.floor(century / 4) - lunar + 15) % 30;
  const sunday = modulo(32 + 2 * (century % 4) + 2 * Math.floor(rest / 4) - moon - rest % 4, 7);
  return calendarDay(year, 3, 22) + moon + sunday - 7 * Math.floor((golden + 11 * moon + 22 * sunday) / 451);
}

const isWorking = (day: number, holidays?: Holidays): boolean =>
  weekdayOf(day) < 5 && holidays?.days[day] === undefined;
const daysLeft = (day: number): number => firstDayOf(monthOf(day) + 1) - 1 - day;

function dateNumber(day: number): number {
  const { month, day: date } = dateOf(day);
  return 100 * (month - 1) + date;
}

const dateName = (event: number): string => `${event % 100} ${MONTHS[Math.floor(event / 100)]}`;

/** 100 × the month + 10 × the week + the weekday, where the week counts from the month's start, or from its end. */
function weekdayNumber(day: number, fromEnd: boolean): number {
  const { month, day: date } = dateOf(day);
  return 100 * (month - 1) + 10 * Math.floor((fromEnd ? daysLeft(day) : date - 1) / 7) + weekdayOf(day);
}

function weekdayName(event: number, ordinals: readonly string[], month = MONTHS[Math.floor(event / 100)]): string {
  return `the ${ordinals[Math.floor(event / 10) % 10]} ${WEEKDAYS[event % 10]} of ${month}`;
}

const lastWeekday = (day: number): number | undefined => daysLeft(day) < 7 ? weekdayNumber(day, true) : undefined;

/** The place of a working day among the first three of its month, or with a `direction` of 1, among the last three. */
function workingPlace(day: number, direction: number, holidays?: Holidays): number | undefined {
  if (!isWorking(day, holidays)) return undefined;
  const toEdge = direction > 0 ? daysLeft(day) : dateOf(day).day - 1;
  let place = 0;
  for (let k = 1; k <= toEdge && place < LASTS.length; k++) place += Number(isWorking(day + direction * k, holidays));
  return place < LASTS.length ? place : undefined;
}

/** The event of the holiday at this place among the names. */
export function holidayEvent(place: number, isAtWeekend: boolean): number {
  return 4 * place + Number(isAtWeekend);
}

/** Whether an event of a family of holidays is only the day before or after one. */
export const isBesideHoliday = (event: number): boolean => event % 4 > 1;

/** 4 × the holiday's place among the names + how the day stands to it. */
function holidayNumber(day: number, holidays?: Holidays): number | undefined {
  const { [day]: today, [day + 1]: tomorrow, [day - 1]: yesterday } = holidays?.days ?? {};
  if (today !== undefined) return holidayEvent(today, weekdayOf(day) >= 5);
  if (weekdayOf(day) >= 5) return undefined;
  return tomorrow !== undefined ? 4 * tomorrow + 2 : yesterday !== undefined ? 4 * yesterday + 3 : undefined;
}

const mapped = (event: number | undefined, to: (event: number) => number): number | undefined =>
  event === undefined ? undefined : to(event);

/** A model file holds these names, and the numbers of events. */
export type FamilyName =
  | "dayOfMonth"
  | "monthEnd"
  | "firstWorkingDay"
  | "lastWorkingDay"
  | "weekdayOfMonth"
  | "lastWeekdayOfMonth"
  | "christmasWeek"
  | "yearEnd"
  | "dayOfYear"
  | "dayOfYearInWeek"
  | "weekdayOfYear"
  | "lastWeekdayOfYear"
  | "dayAfterWeekday"
  | "easter"
  | "anyHoliday"
  | "holiday";

export const FAMILIES: Readonly<Record<FamilyName, Family>> = {
  dayOfMonth: { size: 31, eventOn: (day) => dateOf(day).day, nameOf: (event) => `day ${event} of a month` },
  monthEnd: {
    size: 3,
    eventOn: (day) => daysLeft(day) < LASTS.length ? daysLeft(day) : undefined,
    nameOf: (event) => `the ${LASTS[event]} day of a month`,
  },
  firstWorkingDay: {
    size: 3,
    eventOn: (day, holidays) => workingPlace(day, -1, holidays),
    nameOf: (event) => `the ${FIRSTS[event]} working day of a month`,
  },
  lastWorkingDay: {
    size: 3,
    eventOn: (day, holidays) => workingPlace(day, 1, holidays),
    nameOf: (event) => `the ${LASTS[event]} working day of a month`,
  },
  weekdayOfMonth: {
    size: 35,
    eventOn: (day) => weekdayNumber(day, false) % 100,
    nameOf: (event) => weekdayName(event, FIRSTS, "a month"),
  },
  lastWeekdayOfMonth: {
    size: 7,
    eventOn: (day) => mapped(lastWeekday(day), (event) => event % 100),
    nameOf: (event) => weekdayName(event, LASTS, "a month"),
  },
  christmasWeek: {
    size: 1,
    eventOn: (day) => dateNumber(day) >= CHRISTMAS - 1 ? 0 : undefined,
    nameOf: () => "24 to 31 December",
  },
  yearEnd: {
    size: 1,
    eventOn: (day) => weekdayOf(day) < 5 && dateNumber(day) > CHRISTMAS ? 0 : undefined,
    nameOf: () => "a weekday between Christmas and the new year",
  },
  dayOfYear: { size: 366, widelyKept: KEPT_DATES, eventOn: dateNumber, nameOf: dateName },
  dayOfYearInWeek: {
    size: 366,
    widelyKept: KEPT_DATES,
    eventOn: (day) => weekdayOf(day) < 5 ? dateNumber(day) : undefined,
    nameOf: (event) => `${dateName(event)} on a weekday`,
  },
  weekdayOfYear: {
    size: 420,
    widelyKept: [THANKSGIVING],
    eventOn: (day) => weekdayNumber(day, false),
    nameOf: (event) => weekdayName(event, FIRSTS),
  },
  lastWeekdayOfYear: { size: 84, eventOn: lastWeekday, nameOf: (event) => weekdayName(event, LASTS) },
  dayAfterWeekday: {
    size: 840,
    widelyKept: [THANKSGIVING],
    eventOn: (day) => weekdayNumber(day - 1, false),
    nameOf: (event) => `the day after ${weekdayName(event, FIRSTS)}`,
  },
  easter: {
    size: MOVABLE.length,
    eventOn: (day) => MOVABLE[MOVABLE.indexOf(day - easterOf(dateOf(day).year))],
    nameOf: (event) => event === 0 ? "Easter" : `Easter ${event < 0 ? "−" : "+"} ${Math.abs(event)}`,
  },
  anyHoliday: {
    size: 1,
    eventOn: (day, holidays) => mapped(holidayNumber(day, holidays), (event) => event % 4),
    nameOf: (event) => `a holiday${RELATIONS[event]}`,
  },
  holiday: {
    size: 1,
    eventOn: holidayNumber,
    nameOf: (event, holidays) => `${holidays?.names[event >> 2]}${RELATIONS[event % 4]}`,
  },
};
