/** Rows as the Kalman filter takes them. */

import { groupBy } from "../../../lib/group.ts";
import { ascendingOrder } from "../../../lib/sort.ts";
import { joined } from "../../../lib/statistics/forms.ts";
import { stackRows } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { type History, type Rows, rowsAt, rowsWhere } from "./history.ts";

/** A shift of the level at a time, or an observation there with more noise than the rest. */
export interface Impulse {
  readonly time: number;
  /** In units of the kernel's scale. */
  readonly variance: number;
}

/** The first and the last time of a run of rows. */
export type Span = Readonly<Record<"from" | "to", number>>;

/** A logistic curve that the trend departs from. */
export interface Saturation {
  /** The working value that it tends to. */
  readonly level: number;
  readonly midpoint: number;
  readonly rate: number;
  /** The level's variance gains `variance` times the square of the curve's rise from the time `since`, as a share of all. */
  readonly since: number;
  readonly variance: number;
}

/** The logarithm of the share of its height that the curve has reached. */
export function logShareAt({ midpoint, rate }: Pick<Saturation, "midpoint" | "rate">, time: number): number {
  const t = rate * (time - midpoint);
  return Math.min(t, 0) - Math.log1p(Math.exp(-Math.abs(t)));
}

/** Where the rows are not plain observations of one steady process. */
export interface Anomalies {
  /** The `index` of each row that is left out. */
  readonly outliers: readonly number[];
  /** Each with its size, in working values. */
  readonly shifts: readonly (Impulse & { readonly size: number })[];
  /** An outlying last row is taken as partly a shift, and partly noise. */
  readonly lastRow?: { readonly shift: Impulse; readonly noise: Impulse };
  /** Passing disturbances, whose rows are left out. */
  readonly disturbances?: readonly Span[];
  /** The times at which the seasons take a new shape. */
  readonly switches?: readonly number[];
  /** Rows at a bound, each as the noisy observation that says as much: a site of expectation propagation. */
  readonly censored?: readonly (Impulse & Readonly<Record<"bound" | "value", number>>)[];
  readonly saturation?: Saturation;
}

/** Working values that differ by less are the same. */
const ROUNDING = 1e-9;

export const NO_ANOMALIES: Anomalies = { outliers: [], shifts: [] };

/** Rows in time order. Each is [n, 1], but for the last two. */
export interface Track {
  /** From the origin of the kernel. */
  readonly time: Tensor;
  /** The same by the local clock, which seasons follow. */
  readonly local: Tensor;
  /** The time since the row before. */
  readonly gap: Tensor;
  /** The working value. */
  readonly value: Tensor;
  /** The working value of the mean function, which is transformed as the value is (Carroll and Ruppert 1984). */
  readonly curve: Tensor;
  /** 1, or 0 where the row is predicted and not observed. */
  readonly seen: Tensor;
  /** The variance that this row's noise has beyond the usual. */
  readonly extraNoise: Tensor;
  /** The variance of all the level's shifts so far. */
  readonly shifted: Tensor;
  /** How often the seasons have switched so far. */
  readonly switches: Tensor;
  /** [n, 1, 1 + regressors]: the time again, for the drift, and the regressors. */
  readonly inputs: Tensor;
  /** [n, 1, d]: 1 for each term that the row is the sum of. Left out, that is all of them. */
  readonly terms?: Tensor;
}

/** Tells whether a row of `history` is observed: neither an outlier nor in a passing disturbance. */
export function isObserved({ time, index }: History, anomalies: Anomalies): (row: number) => boolean {
  const { outliers, disturbances = [] } = anomalies;
  const left = new Set(outliers);
  return (row) => !left.has(index[row]) && !disturbances.some(({ from, to }) => from <= time[row] && time[row] <= to);
}

/** Those rows. */
export function observedRows(history: History, anomalies: Anomalies): History {
  if (anomalies.outliers.length === 0 && !anomalies.disturbances?.length) return history;
  const holds = isObserved(history, anomalies);
  return rowsWhere(history, (_, row) => holds(row));
}

function riseVariance(saturation: Saturation | undefined, time: number): number {
  if (!saturation || time <= saturation.since) return 0;
  const rise = Math.exp(logShareAt(saturation, time)) - Math.exp(logShareAt(saturation, saturation.since));
  return saturation.variance * rise ** 2;
}

/**
 * The track of `rows`, whose features are regressors. Times count from `origin`, and the row before was at `previous`.
 * A row is predicted if it has no value, or NaN.
 */
export function trackOf(
  { time, local = time, features, values }: Rows & Partial<History>,
  anomalies: Anomalies,
  origin: number,
  previous = time[0],
): Track {
  const { shifts, lastRow, switches = [], censored = [], saturation } = anomalies;
  const [count, width] = features.shape;
  const blank = (): Float64Array => new Float64Array(count);
  const columns = {
    ...{ time: blank(), local: blank(), gap: blank(), value: blank(), curve: blank() },
    ...{ seen: blank(), extraNoise: blank(), shifted: blank(), switches: blank() },
  };
  const allShifts = lastRow ? [...shifts, lastRow.shift] : shifts;
  const sites = groupBy(censored, (site) => site.time);
  const inputs = new Float64Array(count * (1 + width));
  for (let row = 0; row < count; row++) {
    const at = time[row];
    columns.time[row] = inputs[row * (1 + width)] = at - origin;
    for (let j = 0; j < width; j++) inputs[row * (1 + width) + 1 + j] = features.data![row * width + j];
    columns.local[row] = local[row] - origin;
    columns.gap[row] = at - (row > 0 ? time[row - 1] : previous);
    columns.curve[row] = saturation ? saturation.level + logShareAt(saturation, at) : 0;
    columns.shifted[row] = riseVariance(saturation, at);
    for (const shift of allShifts) if (shift.time <= at) columns.shifted[row] += shift.variance;
    for (const since of switches) if (since <= at) columns.switches[row]++;
    if (!values || Number.isNaN(values[row])) continue;
    const site = sites.size > 0
      ? sites.get(at)?.find(({ bound }) => Math.abs(bound - values[row]) < ROUNDING)
      : undefined;
    columns.seen[row] = 1;
    columns.value[row] = site?.value ?? values[row];
    columns.extraNoise[row] = at === lastRow?.noise.time ? lastRow.noise.variance : site?.variance ?? 0;
  }
  const tensors = Object.entries(columns).map(([name, data]) => [name, constant(data, [count, 1])]);
  return { ...Object.fromEntries(tensors), inputs: constant(inputs, [count, 1, 1 + width]) };
}

/** The track of every row of `history`. Those that are left out, and those from the row `end` on, are predicted. */
export function maskedTrack(history: History, anomalies: Anomalies, end = Infinity): Track {
  const isSeen = isObserved(history, anomalies);
  const values = history.values.map((value, row) => row < end && isSeen(row) ? value : NaN);
  return trackOf({ ...history, values }, anomalies, history.time[0]);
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
    time: joined([observed.time, extra.time]),
    local: joined([observed.local ?? observed.time, extra.local ?? extra.time]),
    values: joined([observed.values, extra.time.map(() => NaN)]),
    features: stackRows([observed.features, extra.features]),
  };
  const order = ascendingOrder(all.time);
  const placeOf = new Int32Array(order.length);
  order.forEach((source, place) => placeOf[source] = place);
  return { track: trackOf(rowsAt(all, order), anomalies, origin), places: sources.map((source) => placeOf[source]) };
}
