/** The closures that the series of a collection share. A phase counts from the forecast origin, as their calendars may start apart. */

import { groupBy } from "../../../lib/group.ts";
import { modulo } from "../../../lib/time/grid/calendar.ts";
import type { Grouping } from "../../../lib/time/grid/groupings.ts";
import type { Closure } from "./closures.ts";
import { TUNING } from "./tuning.ts";

/** One phase or event. */
export type ClosedGroup = readonly [by: Grouping, group: number];

/** Those that still hold among `closures`, where the origin is at the position `start`. */
export function closedGroups(closures: readonly Closure[], start: number): ClosedGroup[] {
  const all = closures.flatMap(({ by, groups, to }) => {
    if (typeof by === "object" || to !== undefined) return [];
    return groups.map((group): ClosedGroup => [by, typeof by === "number" ? modulo(group - start, by) : group]);
  });
  return Array.from(groupBy(all, String).values(), ([first]) => first);
}

/** Those that most of the series have. */
export function sharedAmong(series: readonly (readonly ClosedGroup[])[]): ClosedGroup[] {
  const alike = [...groupBy(series.flat(), String).values()];
  return alike.filter(({ length }) => length > TUNING.pooling.closedShare * series.length).map(([first]) => first);
}

/** `shared` as the closures of a series whose origin is at the position `start`. */
export function lentClosures(shared: readonly ClosedGroup[], start: number): Closure[] {
  return Array.from(groupBy(shared, ([by]) => by), ([by, all]) => {
    const groups = all.map(([, group]) => typeof by === "number" ? modulo(group + start, by) : group);
    return { by, groups, pooled: true };
  });
}
