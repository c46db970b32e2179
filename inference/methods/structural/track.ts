/** Rows as the Kalman filter takes them. */

import { ascendingOrder } from "../../../lib/sort.ts";
import { stackRows } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { type History, type Rows, rowsAt, rowsWhere } from "./history.ts";

/** A shift of the level at a time, or an observation there with more noise than the rest. */
export interface Disturbance {
  readonly time: number;
  /** In units of the kernel's scale. */
  readonly variance: number;
}

/** Outliers and level shifts. */
export interface Anomalies {
  /** The `index` of each row that is left out. */
  readonly outliers: readonly number[];
  /** Each with its size, in working values. */
  readonly shifts: readonly (Disturbance & { readonly size: number })[];
  /** An outlying last row is taken as partly a shift, and partly noise. */
  readonly lastRow?: { readonly shift: Disturbance; readonly noise: Disturbance };
}

export const NO_ANOMALIES: Anomalies = { outliers: [], shifts: [] };

/** Rows in time order. Each is [n, 1], but for the last two. */
export interface Track {
  /** From the origin of the kernel. */
  readonly time: Tensor;
  /** The time since the row before. */
  readonly gap: Tensor;
  /** The working value. */
  readonly value: Tensor;
  /** 1, or 0 where the row is predicted and not observed. */
  readonly seen: Tensor;
  /** The variance that this row's noise has beyond the usual. */
  readonly extraNoise: Tensor;
  /** The variance of all the level's shifts so far. */
  readonly shifted: Tensor;
  /** [n, 1, 1 + regressors]: the time again, for the drift, and the regressors. */
  readonly inputs: Tensor;
  /** [n, 1, d]: 1 for each term that the row is the sum of. Left out, that is all of them. */
  readonly terms?: Tensor;
}

export function withoutOutliers(history: History, { outliers }: Anomalies): History {
  const left = new Set(outliers);
  return left.size === 0 ? history : rowsWhere(history, (_, row) => !left.has(history.index[row]));
}

/**
 * The track of `rows`, whose features are regressors. Times count from `origin`, and the row before was at `previous`.
 * A row is predicted if it has no value, or NaN.
 */
export function trackOf(
  { time, features, values }: Rows & Partial<History>,
  { shifts, lastRow }: Anomalies,
  origin: number,
  previous = time[0],
): Track {
  const [count, width] = features.shape;
  const column = (data: Float64Array): Tensor => constant(data, [count, 1]);
  const seen = time.map((_, row) => Number(!Number.isNaN(values?.[row] ?? NaN)));
  const allShifts = lastRow ? [...shifts, lastRow.shift] : shifts;
  const shiftedBy = (at: number): number =>
    allShifts.reduce((total, shift) => total + (shift.time <= at ? shift.variance : 0), 0);
  const inputs = new Float64Array(count * (1 + width));
  time.forEach((at, row) => {
    inputs[row * (1 + width)] = at - origin;
    for (let j = 0; j < width; j++) inputs[row * (1 + width) + 1 + j] = features.data![row * width + j];
  });
  return {
    time: column(time.map((at) => at - origin)),
    gap: column(time.map((at, row) => at - (time[row - 1] ?? previous))),
    value: column(seen.map((isSeen, row) => isSeen && values![row])),
    seen: column(seen),
    extraNoise: column(time.map((at, row) => seen[row] && at === lastRow?.noise.time ? lastRow.noise.variance : 0)),
    shifted: column(time.map(shiftedBy)),
    inputs: constant(inputs, [count, 1, 1 + width]),
  };
}

/** One track for the `observed` rows and for `rows` in any order, and the place there of each of the latter. */
export function mergedTrack(
  observed: History,
  rows: Rows,
  anomalies: Anomalies,
  origin: number,
): { track: Track; places: Int32Array } {
  const known = new Map(rows.index && Array.from(observed.index, (index, row) => [index, row]));
  const added: number[] = [];
  const sources = Int32Array.from(
    rows.time,
    (_, row) => known.get(rows.index?.[row] ?? -1) ?? observed.time.length + added.push(row) - 1,
  );
  const extra = rowsAt(rows, added);
  const all = {
    time: Float64Array.from([...observed.time, ...extra.time]),
    values: Float64Array.from([...observed.values, ...extra.time.map(() => NaN)]),
    features: stackRows([observed.features, extra.features]),
  };
  const order = ascendingOrder(all.time);
  const placeOf = new Int32Array(order.length);
  order.forEach((source, place) => placeOf[source] = place);
  return { track: trackOf(rowsAt(all, order), anomalies, origin), places: sources.map((source) => placeOf[source]) };
}
