/** What the steps of a calendar can have in common: their phase in a period, or an event. */

import { DAY_MS, firstDayOf, HOUR_MS } from "../calendar.ts";
import { savingAt } from "../daylight_saving.ts";
import { FAMILIES, type FamilyName } from "../events.ts";
import { type Calendar, daysInWeek, type Holidays, modulo, monthAt, timeAt, weekdayOf } from "./calendar.ts";

/** A family of events, or the hours of a holiday that falls on a weekday. */
export type EventGrouping = FamilyName | "holidayHour";
/** That, or a period in steps. */
export type Grouping = number | EventGrouping;

const WEEK_MS = 7 * DAY_MS;
const FRIDAY = 4;

/** `position`, as the clock that the seasons follow shows it. */
export function localPosition({ grid, zone }: Calendar, position: number): number {
  return zone && grid.kind === "fixed" ? position + savingAt(zone, timeAt(grid, position)) / grid.step : position;
}

const isWeekly = ({ grid, even }: Calendar): boolean => even && grid.kind === "fixed" && grid.step === WEEK_MS;
const isMonthly = ({ grid }: Calendar): boolean => grid.kind === "months" && grid.step === 1;

/** The days that a step covers. A week that is named by a Friday, a Saturday or a Sunday is taken to end there. */
function daysAt(calendar: Calendar, position: number): [first: number, end: number] {
  const time = timeAt(calendar.grid, position);
  const day = Math.floor(time / DAY_MS);
  if (isMonthly(calendar)) return [firstDayOf(monthAt(time)), firstDayOf(monthAt(time) + 1)];
  if (!isWeekly(calendar)) return [day, day + 1];
  return weekdayOf(day) >= FRIDAY ? [day - 6, day + 1] : [day, day + 7];
}

/** The events of stretches of days, which the series of a table all ask for. It is emptied when it holds this many. */
const remembered = new Map<FamilyName, Map<number, readonly number[]>>();
const MOST_REMEMBERED = 20_000;

function eventsOver(name: FamilyName, first: number, end: number, holidays?: Holidays): readonly number[] {
  if (!remembered.has(name) || remembered.get(name)!.size > MOST_REMEMBERED) remembered.set(name, new Map());
  const known = holidays && /holiday|WorkingDay/i.test(name) ? undefined : remembered.get(name)!;
  const key = 32 * first + end - first;
  const found = known?.get(key);
  if (found) return found;
  const events: number[] = [];
  for (let day = first; day < end; day++) {
    const event = FAMILIES[name].eventOn(day, holidays);
    if (event !== undefined) events.push(event);
  }
  known?.set(key, events);
  return events;
}

/** The groups of `position`. It has one phase, but a step of several days may hold any number of events. */
export function groupsAt(calendar: Calendar, grouping: Grouping, position: number): readonly number[] {
  if (typeof grouping === "number") {
    return [Math.floor(modulo(Math.round(localPosition(calendar, position)), grouping))];
  }
  if (grouping === "holidayHour") {
    const time = timeAt(calendar.grid, localPosition(calendar, position));
    const isHoliday = FAMILIES.anyHoliday.eventOn(Math.floor(time / DAY_MS), calendar.holidays) === 0;
    return isHoliday ? [Math.floor(modulo(time, DAY_MS) / HOUR_MS)] : [];
  }
  return eventsOver(grouping, ...daysAt(calendar, position), calendar.holidays);
}

/** The families of events that the steps of a calendar can show, and that its seasons cannot. */
export function eventGroupings(calendar: Calendar): EventGrouping[] {
  const holidays: FamilyName[] = calendar.holidays ? ["anyHoliday", "holiday"] : [];
  if (daysInWeek(calendar)) {
    return [...holidays, ...(Object.keys(FAMILIES) as FamilyName[]).filter((name) => !isOfHolidays(name))];
  }
  if (isWeekly(calendar)) return [...holidays, "easter", "dayOfMonth", "dayOfYear", "weekdayOfYear"];
  if (isMonthly(calendar)) return [...holidays, "easter", "weekdayOfMonth"];
  return calendar.holidays && calendar.periods.some(({ name }) => name === "day") ? ["holidayHour"] : [];
}

/** About how many events of `grouping` might stand out by chance. Holidays are expected to, and count as one. */
export function familySize(grouping: EventGrouping): number {
  return grouping === "holidayHour" ? 1 : FAMILIES[grouping].size;
}

/** Whether an event is a holiday in many places, and so likelier than the rest of its family. */
export function isWidelyKept(grouping: EventGrouping, event: number): boolean {
  return grouping !== "holidayHour" && !!FAMILIES[grouping].widelyKept?.includes(event);
}

export const isOfHolidays = (grouping: Grouping): boolean => /holiday/i.test(`${grouping}`);

/** The places among `positions` of those in each group. */
export function groupedBy(calendar: Calendar, grouping: Grouping, positions: Float64Array): Map<number, number[]> {
  const members = new Map<number, number[]>();
  positions.forEach((position, place) => {
    for (const group of groupsAt(calendar, grouping, position)) {
      if (!members.get(group)?.push(place)) members.set(group, [place]);
    }
  });
  return members;
}

/** What an event is called. */
export function eventName({ holidays }: Calendar, grouping: EventGrouping, event: number): string {
  return grouping === "holidayHour" ? "a holiday" : FAMILIES[grouping].nameOf(event, holidays);
}
