/**
 * Zeros that are not small values of the series: structural zeros at times when it is always closed, and zero
 * inflation. They are left out of the process, and each predicted row gets a probability of being one.
 */

import { groupBy } from "../../../lib/group.ts";
import { quantileIn } from "../../../lib/statistics/robust.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import { type Calendar, dateGroupings, type Grid, type Grouping, groupOf } from "../../../lib/time/grid/calendar.ts";
import { type History, type Rows, rowsWhere } from "./history.ts";
import { TUNING } from "./tuning.ts";

/** The name of their component. */
export const ZEROS = "zeros";

/** Groups of rows that have always been 0: by the calendar, or by the value of one feature. */
interface Closure {
  readonly by: Grouping | { readonly column: number };
  readonly groups: readonly number[];
}

export interface Zeros {
  readonly closures: readonly Closure[];
  /** The probability of a zero at any other row. */
  readonly inflation: number;
  /** How many rows of the data are zeros of each kind. */
  readonly closedRows: number;
  readonly inflatedRows: number;
}

function groupsBy(by: Closure["by"], grid: Grid, { time, features }: Rows): Float64Array {
  return typeof by === "object" ? columnValues(features, by.column) : time.map((at) => groupOf(grid, by, at));
}

function groupingsFor({ features }: History, calendar: Calendar): Closure["by"][] {
  const periods = calendar.periods.map(({ period }) => period).filter((period) =>
    period >= 2 && Number.isInteger(period)
  );
  const columns = Array.from({ length: features.shape[1] }, (_, column) => ({ column }));
  const indicators = columns.filter(({ column }) => new Set(columnValues(features, column)).size === 2);
  return [...periods, ...dateGroupings(calendar), ...indicators];
}

/** Those of the rows' `groups` that have only ever been 0, and too often for chance. */
function closedAmong(values: Float64Array, groups: Float64Array): number[] {
  const all = [...groupBy(values.keys(), (row) => groups[row])];
  const isAllZero = (rows: readonly number[]): boolean => rows.every((row) => values[row] === 0);
  const others = all.flatMap(([, rows]) => isAllZero(rows) ? [] : rows);
  const share = (others.filter((row) => values[row] === 0).length + 1) / (others.length + 2);
  const isClosed = (rows: readonly number[]): boolean =>
    rows.length >= 2 && isAllZero(rows) && all.length * share ** rows.length < TUNING.zeros.significance;
  return all.filter(([, rows]) => isClosed(rows)).map(([group]) => group);
}

/** Whether the zeros stand apart from the other values. */
function isZeroInflated(values: Float64Array): boolean {
  const { largeCount, lowQuantile, separation } = TUNING.zeros;
  const others = values.filter((value) => value > 0).sort();
  if (others.length === values.length || others.length < TUNING.learning.leastTimes) return false;
  const median = quantileIn(others, 0.5);
  const areSmallCounts = median < largeCount && others.every(Number.isInteger);
  return !areSmallCounts && quantileIn(others, lowQuantile) > separation * median;
}

/** The probability that the next value is 0: by exponential smoothing, at the rate with the best log score so far. */
function inflationOf(values: Float64Array): number {
  const zeros = values.filter((value) => value === 0).length;
  if (zeros < 2 && values.at(-1) !== 0) return 0;
  const outcomes = TUNING.zeros.rates.map((rate) => {
    let smoothed = zeros / values.length;
    let loss = rate > 0 ? 1 : 0;
    const probability = (): number => (smoothed * values.length + 0.5 * zeros / values.length) / (values.length + 0.5);
    for (const value of values) {
      loss -= Math.log(value === 0 ? probability() : 1 - probability());
      smoothed += rate * (Number(value === 0) - smoothed);
    }
    return { loss, probability: probability() };
  });
  return outcomes.reduce((best, outcome) => outcome.loss < best.loss ? outcome : best).probability;
}

/** The zeros of `history`, and the rows that are left. */
export function splitZeros(history: History, calendar: Calendar): [Zeros, rest: History] {
  const mayHaveSome = history.values.includes(0) && history.values.every((value) => value >= 0);
  const closures: Closure[] = [];
  let open = history;
  for (const by of mayHaveSome ? groupingsFor(history, calendar) : []) {
    const groups = groupsBy(by, calendar.grid, open);
    const closed = new Set(closedAmong(open.values, groups));
    if (closed.size === 0 || groups.every((group) => closed.has(group))) continue;
    closures.push({ by, groups: [...closed] });
    open = rowsWhere(open, (_, row) => !closed.has(groups[row]));
  }
  const isInflated = mayHaveSome && isZeroInflated(open.values);
  const rest = isInflated ? rowsWhere(open, (_, row) => open.values[row] > 0) : open;
  return [{
    closures,
    inflation: isInflated ? inflationOf(open.values) : 0,
    closedRows: history.time.length - open.time.length,
    inflatedRows: open.time.length - rest.time.length,
  }, rest];
}

/** The probability that each of `rows` is one of the `zeros`. */
export function zeroProbabilities({ closures, inflation }: Zeros, grid: Grid, rows: Rows): Float64Array {
  const probabilities = rows.time.map(() => inflation);
  for (const { by, groups } of closures) {
    const closed = new Set(groups);
    groupsBy(by, grid, rows).forEach((group, row) => closed.has(group) && (probabilities[row] = 1));
  }
  return probabilities;
}
