/** One series as numbers, and its rows as the filter takes them. */

import { median } from "../../lib/statistics/robust.ts";
import { columnValues, takeRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import type { Track } from "./filter.ts";

/** Rows in time order. */
export interface Rows {
  /** In steps of the calendar. */
  readonly time: Float64Array;
  /** [n, k]: what is known ahead of time. */
  readonly features: Tensor;
}

export interface History extends Rows {
  readonly values: Float64Array;
}

/** What the model does not expect of the rows, by their times. */
export interface Shocks {
  /** Rows that are left out, by their numbers, since a time may have several. */
  readonly outliers: ReadonlySet<number>;
  /** The variance of each shift of the level. */
  readonly shifts: ReadonlyMap<number, number>;
  /** The variance that is added to a row's noise. */
  readonly strays: ReadonlyMap<number, number>;
}

export const NO_SHOCKS: Shocks = { outliers: new Set(), shifts: new Map(), strays: new Map() };

export function rowsAt({ time, values, features }: History, indices: Int32Array): History {
  const taken = (all: Float64Array): Float64Array => new Float64Array(indices.length).map((_, i) => all[indices[i]]);
  return { time: taken(time), values: taken(values), features: takeRows(features, indices) };
}

export function rowsWhere(history: History, holds: (time: number, row: number) => boolean): History {
  const all = new Int32Array(history.time.length).map((_, row) => row);
  return rowsAt(history, all.filter((row) => holds(history.time[row], row)));
}

export const GOLDEN = (Math.sqrt(5) - 1) / 2;
/** An event is rare if its rows are at most one in so many of those that are kept. */
const RARE = 20;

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
 * About `count` rows: the latest half of that number, and older ones with a chance that falls as one over their age.
 * Those are spread by the golden ratio, so as to fall in step with no season. Rows with a rare event are all kept.
 */
export function thinned(history: History, count: number): History {
  const { length } = history.time;
  if (length <= count) return history;
  const recent = count / 2;
  const density = recent / Math.log(length / recent);
  const rare = rareRows(history.features, count / RARE);
  const isKept = (row: number): boolean => length - row <= recent || (row * GOLDEN) % 1 < density / (length - row);
  return rowsWhere(history, (_, row) => isKept(row) || rare.has(row));
}

/**
 * The track of `rows`, whose features are already the model's inputs. Times count from `origin`, and the row before
 * was at `previous`. Rows without values are only asked for.
 */
export function trackOf(rows: Rows & Partial<History>, shocks: Shocks, origin: number, previous = rows.time[0]): Track {
  const { time, values, features } = rows;
  const [count, width] = features.shape;
  const column = (data: Float64Array): Tensor => constant(data, [count, 1]);
  const shifts = [...shocks.shifts];
  const inputs = new Float64Array(count * (1 + width));
  time.forEach((at, row) => {
    inputs[row * (1 + width)] = at - origin; // for the drift
    for (let j = 0; j < width; j++) inputs[row * (1 + width) + 1 + j] = features.data![row * width + j];
  });
  return {
    time: column(time.map((at) => at - origin)),
    gap: column(time.map((at, row) => at - (time[row - 1] ?? previous))),
    value: column(values ?? new Float64Array(count)),
    seen: column(new Float64Array(count).fill(values ? 1 : 0)),
    stray: column(time.map((at) => shocks.strays.get(at) ?? 0)),
    shifted: column(
      time.map((at) => shifts.reduce((total, [from, variance]) => total + (from <= at ? variance : 0), 0)),
    ),
    inputs: constant(inputs, [count, 1, 1 + width]),
  };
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
