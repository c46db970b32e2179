/** The rows of one series as numbers, and subsets of them. */

import { tabulated } from "../../../lib/optimize/vectors.ts";
import { median } from "../../../lib/statistics/robust.ts";
import { columnValues, takeRows } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { type Calendar, positionOf } from "../../../lib/time/grid/calendar.ts";
import { localPosition } from "../../../lib/time/grid/groupings.ts";
import { TUNING } from "./tuning.ts";

/** Rows to predict at. */
export interface Rows {
  /** In steps of the calendar. */
  readonly time: Float64Array;
  /** The same by the local clock, if the seasons follow one that changes. */
  readonly local?: Float64Array;
  /** [n, k]: the covariates. */
  readonly features: Tensor;
  /** For rows of the data: their numbers there. Each is then predicted without its own value. */
  readonly index?: Float64Array;
}

/** Rows of the data, in time order. */
export interface History extends Rows {
  readonly index: Float64Array;
  readonly values: Float64Array;
}

/** The rows of the constant x, whose first column is the time as the calendar takes it. */
export function rowsOf(calendar: Calendar, x: Tensor): Rows {
  const [count, width] = x.shape;
  const time = columnValues(x, 0).map((at) => positionOf(calendar.grid, at));
  return {
    time,
    ...calendar.zone && { local: time.map((position) => localPosition(calendar, position)) },
    features: constant(width > 1 ? x.data!.filter((_, at) => at % width > 0) : new Float64Array(0), [count, width - 1]),
  };
}

/** The rows at `indices`. Every member has one entry for each row. */
export function rowsAt<R extends Rows>(rows: R, indices: ArrayLike<number>): R {
  const take = (all: Float64Array | Tensor): Float64Array | Tensor =>
    all instanceof Float64Array ? tabulated(indices.length, (i) => all[indices[i]]) : takeRows(all, indices);
  return Object.fromEntries(Object.entries(rows).map(([name, all]) => [name, take(all)])) as unknown as R;
}

export function rowsWhere(history: History, holds: (time: number, row: number) => boolean): History {
  const kept: number[] = [];
  history.time.forEach((time, row) => holds(time, row) && kept.push(row));
  return rowsAt(history, kept);
}

/** `history` with local times. The hour that is repeated when the clocks go back is left out. */
export function byLocalClock(history: History): History {
  if (!history.local) return history;
  let latest = -Infinity;
  return rowsWhere({ ...history, time: history.local }, (time) => {
    const isNew = time > latest;
    latest = Math.max(latest, time);
    return isNew;
  });
}

/** The time from the first row to the last. */
export const durationOf = ({ time }: History): number => time.at(-1)! - time[0];
export const distinct = (times: Float64Array): Float64Array => times.filter((time, i) => time !== times[i - 1]);

export const GOLDEN = (Math.sqrt(5) - 1) / 2;

/** The rows where a feature has other than its usual value, if there are at most `most` for that feature. */
export function rareRows(features: Tensor, most: number): Set<number> {
  return new Set(
    Array.from({ length: features.shape[1] }, (_, j) => {
      const values = columnValues(features, j);
      const usual = median(values);
      const rows = [...values.keys()].filter((row) => Math.abs(values[row] - usual) > 0);
      return rows.length <= most ? rows : [];
    }).flat(),
  );
}

/**
 * About `count` rows: the latest half of that number, and older ones with a probability that falls as one over their age.
 * Those are spread by the golden ratio, so as to fall in step with no season. Rows with a rare event are all kept,
 * and so are those at the multiples of any `stride`.
 */
export function thinned(history: History, count: number, stride = NaN): History {
  const { length } = history.time;
  if (length <= count) return history;
  const recent = count / 2;
  const density = recent / Math.log(length / recent);
  const clock = history.local ?? history.time;
  const rare = rareRows(history.features, count * TUNING.learning.rareShare);
  const isKept = (row: number): boolean => length - row <= recent || (row * GOLDEN) % 1 < density / (length - row);
  return rowsWhere(history, (_, row) => isKept(row) || rare.has(row) || clock[row] % stride === 0);
}

/** The stride of the coarsest view of a very long record. It is a prime, so as to visit every phase of a season. */
export function coarsestStride(duration: number): number {
  const isPrime = (n: number): boolean =>
    Array.from({ length: Math.sqrt(n) - 1 }, (_, i) => i + 2).every((k) => n % k > 0);
  let stride = Math.ceil(duration / (TUNING.regular.share * TUNING.learning.mostRows / 2));
  while (!isPrime(stride)) stride++;
  return stride;
}

/** The rows of `history` that a model keeps. */
export function keptRows(history: History): History {
  const { mostRows } = TUNING.learning;
  return history.time.length <= mostRows ? history : thinned(history, mostRows, coarsestStride(durationOf(history)));
}

/** The first row that is within half a step of `at`, if there is one. */
export function rowNear(time: Float64Array, at: number): number | undefined {
  let low = 0;
  for (let high = time.length; low < high;) {
    const middle = (low + high) >> 1;
    if (time[middle] < at - 0.5) low = middle + 1;
    else high = middle;
  }
  return time[low] <= at + 0.5 ? low : undefined;
}
