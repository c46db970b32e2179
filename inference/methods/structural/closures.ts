/** Structural zeros: the weekdays, hours, events and values of a feature at which a series is closed, for good or for a while. */

import { groupBy } from "../../../lib/group.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import { holidayEvent } from "../../../lib/time/events.ts";
import { type Calendar, daysInWeek } from "../../../lib/time/grid/calendar.ts";
import {
  type EventGrouping,
  eventGroupings,
  familySize,
  groupedBy,
  type Grouping,
  isOfHolidays,
} from "../../../lib/time/grid/groupings.ts";
import { type History, type Rows, rowsWhere } from "./history.ts";
import { TUNING } from "./tuning.ts";

/** Groups of rows that are 0: by the calendar, or by the value of one feature. */
export interface Closure {
  readonly by: Grouping | { readonly column: number };
  readonly groups: readonly number[];
  /** The first and the last time that it holds at, if it has not always held, or no longer does. */
  readonly from?: number;
  readonly to?: number;
  /** Whether it was learned from other series. */
  readonly pooled?: boolean;
}

function membersOf(by: Closure["by"], calendar: Calendar, { time, features }: Rows): Map<number, number[]> {
  if (typeof by !== "object") return groupedBy(calendar, by, time);
  const values = columnValues(features, by.column);
  return groupBy(time.keys(), (row) => values[row]);
}

/** The places of those of `rows` that any of `closures` holds at. */
export function closedRows(closures: readonly Closure[], calendar: Calendar, rows: Rows): Set<number> {
  const closed = new Set<number>();
  for (const [by, alike] of groupBy(closures, (closure) => closure.by)) {
    const members = membersOf(by, calendar, rows);
    for (const { groups, from = -Infinity, to = Infinity } of alike) {
      for (const row of groups.flatMap((group) => members.get(group) ?? [])) {
        if (from <= rows.time[row] && rows.time[row] <= to) closed.add(row);
      }
    }
  }
  return closed;
}

/** The groupings to try, the likeliest first. */
function groupingsFor({ features }: History, calendar: Calendar): Closure["by"][] {
  const periods = calendar.periods.map(({ period }) => period).filter((period) =>
    period >= 2 && Number.isInteger(period)
  );
  const events = eventGroupings(calendar).filter((by) => daysInWeek(calendar) || by === "holidayHour");
  const columns = Array.from({ length: features.shape[1] }, (_, column) => ({ column }));
  const indicators = columns.filter(({ column }) => new Set(columnValues(features, column)).size === 2);
  // A date that has always been closed is so on any weekday, and whatever else it is.
  const rankOf = (by: EventGrouping): number => by === "dayOfYear" ? 0 : familySize(by);
  return [...periods, ...indicators, ...events.toSorted((a, b) => rankOf(a) - rankOf(b))];
}

/** The probability of a zero, by Laplace's rule of succession. */
const zeroShare = (zeros: number, rows: number): number => (zeros + 1) / (rows + 2);

/** Those groups that have only ever been 0, and too often for chance. */
function alwaysClosed(by: Closure["by"], members: ReadonlyMap<number, number[]>, { values }: History): Closure[] {
  const { significance, holidaySignificance } = TUNING.zeros;
  const empty = [...members].filter(([, rows]) => rows.every((row) => values[row] === 0));
  const inside = new Set(empty.flatMap(([, rows]) => rows)).size;
  const share = zeroShare(values.filter((value) => value === 0).length - inside, values.length - inside);
  const isClosed = ({ length }: readonly number[]): boolean =>
    typeof by === "string" && isOfHolidays(by)
      ? share ** length < holidaySignificance
      : length >= 2 && members.size * share ** length < significance;
  const groups = empty.filter(([, rows]) => isClosed(rows)).map(([group]) => group);
  return groups.length > 0 && inside < values.length ? [{ by, groups }] : [];
}

/** The holidays that `history` has never been open on, if it has been closed on most. Those not yet seen are among them. */
function closedHolidays(history: History, calendar: Calendar): Closure[] {
  const { leastSpell, mostClosedShare, holidaySignificance } = TUNING.zeros;
  const { values } = history;
  if (!calendar.holidays || !daysInWeek(calendar)) return [];
  const members = groupedBy(calendar, "holiday", history.time);
  const eventsOf = (place: number): number[] => [holidayEvent(place, false), holidayEvent(place, true)];
  const places = [...calendar.holidays.names.keys()];
  const isNeverOpen = (event: number): boolean => (members.get(event) ?? []).every((row) => values[row] === 0);
  const seen = places.filter((place) => members.has(holidayEvent(place, false)));
  const { length } = seen.filter((place) => eventsOf(place).every(isNeverOpen));
  const share = zeroShare(values.filter((value) => value === 0).length, values.length);
  if (length < Math.max(leastSpell, mostClosedShare * seen.length) || share ** length > holidaySignificance ** 2) {
    return [];
  }
  return [{ by: "holiday", groups: places.map(eventsOf).filter((events) => events.every(isNeverOpen)).flat() }];
}

/** The runs of `rows` whose values are all 0, as places among them: the first, and one past the last. */
function zeroRuns(rows: readonly number[], values: Float64Array): [number, number][] {
  const runs: [number, number][] = [];
  rows.forEach((row, i) => {
    if (values[row] !== 0) return;
    if (runs.at(-1)?.[1] === i) runs.at(-1)![1]++;
    else runs.push([i, i + 1]);
  });
  return runs;
}

/**
 * The spells for which one phase of a `period` was closed. Its run of zeros must be too long for chance, by its own
 * other rows and by the other phases meanwhile. Phases that were closed then too are no measure of that.
 */
function spellsOf(period: number, members: ReadonlyMap<number, number[]>, { time, values }: History): Closure[] {
  const { significance, leastSpell, mostClosedShare } = TUNING.zeros;
  const zerosAmong = (rows: readonly number[]): number => rows.filter((row) => values[row] === 0).length;
  let total = 0;
  const zerosUpTo = values.map((value) => total += Number(value === 0));
  const runs = new Map(
    Array.from(members, ([group, rows]) => [
      group,
      zeroRuns(rows, values).filter(([first, end]) => end - first >= leastSpell),
    ]),
  );
  const spans = [...runs].flatMap(([group, own]) =>
    own.map(([first, end]) => [first, end - 1].map((i) => members.get(group)![i]))
  );
  const inRuns = [...runs.values()].flat().reduce((count, [first, end]) => count + end - first, 0);
  const scattered = zeroShare(total - inRuns, values.length - inRuns);
  return [...members].flatMap(([group, rows]) => {
    const zeros = zerosAmong(rows);
    return runs.get(group)!.flatMap(([first, end]) => {
      const length = end - first;
      const own = (zeros - length + 2 * scattered) / (rows.length - length + 2);
      // A run that is still going on could have been in only one place.
      const chances = members.size * (end === rows.length ? 1 : rows.length);
      if (length === rows.length || chances * own ** length >= significance) return [];
      const [low, high] = [rows[first], rows[end - 1]];
      const [allZeros, allRows] = [zerosUpTo[high] - zerosUpTo[low] + 1, high - low + 1];
      if (allZeros > mostClosedShare * allRows) return [];
      const closed = spans.filter(([from, to]) => from < low + period && to > high - period).length * (length - 1);
      if (chances * (Math.max(0, allZeros - 1 - closed) / (allRows - closed)) ** length >= significance) return [];
      const from = first > 0 && { from: time[low] };
      return [{ by: period, groups: [group], ...from, ...end < rows.length && { to: time[high] } }];
    });
  });
}

/** Those of the `lent` closures that `history` has never been open in. */
function agreeing(lent: readonly Closure[], history: History, calendar: Calendar): Closure[] {
  return lent.filter((closure) =>
    [...closedRows([closure], calendar, history)].every((row) => history.values[row] === 0)
  );
}

/** The closures of `history`, with any that it takes of those `lent` by other series, and the rows that are left. */
export function splitClosures(
  history: History,
  calendar: Calendar,
  lent: readonly Closure[],
): [Closure[], open: History] {
  const closures: Closure[] = [];
  let open = history;
  const close = (found: readonly Closure[]): void => {
    const closed = closedRows(found, calendar, open);
    if (found.length === 0 || closed.size === open.time.length) return;
    closures.push(...found);
    open = rowsWhere(open, (_, row) => !closed.has(row));
  };
  const closeBy = (by: Closure["by"]): void => {
    if (!open.values.includes(0)) return;
    const members = membersOf(by, calendar, open);
    close([...alwaysClosed(by, members, open), ...typeof by === "number" ? spellsOf(by, members, open) : []]);
  };
  const groupings = history.values.includes(0) ? groupingsFor(history, calendar) : [];
  groupings.filter((by) => typeof by !== "string").forEach(closeBy);
  const holidays = groupings.length > 0 ? closedHolidays(open, calendar) : [];
  groupings.filter((by) => typeof by === "string").forEach(closeBy);
  close([...holidays, ...agreeing(lent, history, calendar)]);
  return [closures, open];
}
