/** Which events of the calendar stand out in a series' leave-one-out errors, by a likelihood with heavy tails. */

import { groupBy } from "../../../lib/group.ts";
import { median } from "../../../lib/statistics/robust.ts";
import { isBesideHoliday } from "../../../lib/time/events.ts";
import type { Calendar } from "../../../lib/time/grid/calendar.ts";
import {
  type EventGrouping,
  eventGroupings,
  familySize,
  groupedBy,
  isOfHolidays,
  isWidelyKept,
} from "../../../lib/time/grid/groupings.ts";
import type { History } from "./history.ts";
import { TUNING } from "./tuning.ts";

/** A day that recurs, such as the last Monday of May, with the rows that it falls in. */
export interface CalendarEvent {
  readonly by: EventGrouping;
  readonly group: number;
  readonly rows: readonly number[];
  /** The log prior odds against its having an effect. */
  readonly cost: number;
}

function costOf(by: EventGrouping, group: number): number {
  const { familyCost, holidayCost } = TUNING.events;
  if (by === "holiday") return isBesideHoliday(group) ? 2 * holidayCost : holidayCost;
  if (isOfHolidays(by)) return by === "anyHoliday" && isBesideHoliday(group) ? holidayCost : 0;
  return familyCost + (isWidelyKept(by, group) ? 0 : Math.log(familySize(by)));
}

/** The events that could have an effect on `history`. One occurrence is enough only for a holiday. */
export function eventsIn({ time }: History, calendar: Calendar): CalendarEvent[] {
  const { leastRows, mostShare } = TUNING.events;
  if (time.length < leastRows) return [];
  return eventGroupings(calendar).flatMap((by) => {
    const events = Array.from(
      groupedBy(calendar, by, time),
      ([group, rows]) => ({ by, group, rows, cost: costOf(by, group) }),
    );
    const least = isOfHolidays(by) ? 1 : 2;
    return events.filter(({ rows }) => rows.length >= least && rows.length <= mostShare * time.length);
  });
}

/** The median error of an event's rows, and the log posterior odds that it is the event's effect. */
function scoreOf({ rows, cost }: CalendarEvent, errors: Float64Array, deviations: Float64Array): [number, number] {
  const { freedom } = TUNING.events;
  const own = new Float64Array(rows.length);
  for (let i = 0; i < rows.length; i++) own[i] = errors[rows[i]];
  const size = median(own);
  let logRatio = 0;
  let information = 0;
  for (const row of rows) {
    const width = freedom * deviations[row] ** 2;
    logRatio += (freedom + 1) / 2 * Math.log((width + errors[row] ** 2) / (width + (errors[row] - size) ** 2));
    information += 1 / deviations[row] ** 2;
  }
  const occam = Math.log1p(information * (size ** 2 + rows.length / information)) / 2;
  return [size, logRatio - occam - cost];
}

/** At most `most` of `events`, with their sizes. Each is judged by the errors that the clearer ones leave. */
export function standingOut(
  events: readonly CalendarEvent[],
  given: Float64Array,
  deviations: Float64Array,
  most: number,
): Map<CalendarEvent, number> {
  const errors = given.slice();
  const sizes = new Map<CalendarEvent, number>();
  const scored = (event: CalendarEvent): { event: CalendarEvent; size: number; odds: number } => {
    const [size, odds] = scoreOf(event, errors, deviations);
    return { event, size, odds };
  };
  let open = events.map(scored).filter(({ odds }) => odds > 0);
  while (open.length > 0 && sizes.size < most) {
    const best = open.reduce((a, b) => b.odds > a.odds ? b : a);
    sizes.set(best.event, best.size);
    const changed = new Set(best.event.rows);
    for (const row of changed) errors[row] -= best.size;
    open = open.filter((entry) => entry !== best)
      .map((entry) => entry.event.rows.some((row) => changed.has(row)) ? scored(entry.event) : entry)
      .filter(({ odds }) => odds > 0);
  }
  return sizes;
}

/** About the day of the year that an event is on, if it has a fixed date. */
function dateOfEvent({ by, group }: CalendarEvent): number {
  return by.startsWith("dayOfYear") ? 31 * Math.floor(group / 100) + group % 100 : NaN;
}

/**
 * The events that those with `sizes` make likely, at the lower cost that they then have. In a run of days each hides the next
 * from its leave-one-out error, so those are the days beside one or near an edge, and all of a pattern over the month.
 */
export function companionsOf(
  sizes: ReadonlyMap<CalendarEvent, number>,
  events: readonly CalendarEvent[],
): Map<CalendarEvent, number> {
  const { neighbourCost, patternEvents, longestRun } = TUNING.events;
  const chosen = [...sizes.keys()];
  const families = groupBy(chosen, ({ by }) => by);
  // Two days in a row whose errors go opposite ways are the edge of a run.
  const edges = chosen.filter((event) =>
    chosen.some((next) => dateOfEvent(next) === dateOfEvent(event) + 1 && sizes.get(next)! * sizes.get(event)! < 0)
  ).map(dateOfEvent);
  const isInRun = (date: number): boolean => edges.some((edge) => Math.abs(date - edge) <= longestRun);
  const costs = new Map<CalendarEvent, number>();
  for (const event of events) {
    const family = families.get(event.by);
    if (!family) continue;
    const isOrdered = /^(dayOf|easter|monthEnd|\w+WorkingDay)/.test(event.by);
    const isBeside = isOrdered && family.some(({ group }) => Math.abs(group - event.group) === 1);
    if (event.by === "dayOfMonth" && family.length >= patternEvents) costs.set(event, 0);
    else if (isBeside || isInRun(dateOfEvent(event))) costs.set(event, neighbourCost);
  }
  return costs;
}
