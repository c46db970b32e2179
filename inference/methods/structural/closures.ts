/** Structural zeros: the weekdays, hours, events and values of a feature at which a series is closed, for good or for a while. */

import { groupBy } from "../../../lib/group.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import { type Calendar, daysInWeek } from "../../../lib/time/grid/calendar.ts";
import {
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
  return [...periods, ...indicators, ...events.toSorted((a, b) => familySize(a) - familySize(b))];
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
 * other rows and by the other phases meanwhile. Phases that were all closed then are no measure of that.
 */
function spellsOf(period: number, members: ReadonlyMap<number, number[]>, { time, values }: History): Closure[] {
  const { significance, leastSpell, mostClosedShare } = TUNING.zeros;
  const zerosAmong = (rows: readonly number[]): number => rows.filter((row) => values[row] === 0).length;
  return [...members].flatMap(([group, rows]) =>
    zeroRuns(rows, values).flatMap(([first, end]) => {
      const length = end - first;
      const own = zeroShare(zerosAmong(rows) - length, rows.length - length);
      // A run that is still going on could have been in only one place.
      const chances = members.size * (end === rows.length ? 1 : rows.length);
      if (length < leastSpell || length === rows.length || chances * own ** length >= significance) return [];
      const meanwhile = [...members.values()].map((all) =>
        all.filter((row) => row >= rows[first] && row <= rows[end - 1])
      );
      const open = meanwhile.filter((some) => zerosAmong(some) < some.length);
      const others = zerosAmong(open.flat()) / open.flat().length;
      const isApart = open.length >= (1 - mostClosedShare) * members.size && chances * others ** length < significance;
      if (!isApart) return [];
      const from = first > 0 && { from: time[rows[first]] };
      return [{ by: period, groups: [group], ...from, ...end < rows.length && { to: time[rows[end - 1]] } }];
    })
  );
}

/** The closures of `history`, and the rows that are left. */
export function splitClosures(history: History, calendar: Calendar): [Closure[], open: History] {
  const closures: Closure[] = [];
  let open = history;
  const close = (found: readonly Closure[]): void => {
    if (found.length === 0) return;
    const closed = closedRows(found, calendar, open);
    closures.push(...found);
    open = rowsWhere(open, (_, row) => !closed.has(row));
  };
  for (const by of groupingsFor(history, calendar)) {
    if (!open.values.includes(0)) break;
    const members = membersOf(by, calendar, open);
    close([...alwaysClosed(by, members, open), ...typeof by === "number" ? spellsOf(by, members, open) : []]);
  }
  return [closures, open];
}
