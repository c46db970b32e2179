/**
 * The quick solver, for learning the hyperparameters of a series on a regular grid. Its differences are stationary, so
 * their innovations cost the number of terms and not its square. Regressors and level shifts go through the same
 * recursion, and then through recursive least squares. That is exact, but for three things:
 *
 * - A harmonic's random walk is taken as an Ornstein-Uhlenbeck process with the same variance and the same steps.
 * - A few missing steps are filled by their predictions.
 * - After a longer gap or a switch of the seasons, the recursion starts anew.
 *
 * A long series is taken at several resolutions, each for its latest rows, and their likelihoods are multiplied (Varin et
 * al. 2011). That is quicker. It also weighs every time scale alike, where the exact one is ruled by the shortest.
 */

import { addOuter, matrixOf, times } from "../../../lib/dense.ts";
import { addTo } from "../../../lib/optimize/vectors.ts";
import { type Autocovariance, Innovations } from "../../../lib/toeplitz.ts";
import { coarsestStride, type History, rareRows } from "./history.ts";
import { FEATURES, type Kernel, type Structure } from "./kernel.ts";
import { CYCLE } from "./seasons.ts";
import { type Anomalies, logShareAt } from "./track.ts";
import { TUNING } from "./tuning.ts";

/** Rows on whole strides. */
export interface Regular {
  /** The steps of the calendar in a stride. */
  readonly stride: number;
  /** The strides from the row before, or 0 where the recursion starts. Such a row only sets the level, and is not scored. */
  readonly steps: Int32Array;
  readonly values: Float64Array;
  /** The working values of the mean function, if there is one. */
  readonly curve?: Float64Array;
  /** [n, k]: the regressors, and then a step for each level shift. */
  readonly inputs: Float64Array;
  readonly shiftVariances: readonly number[];
  /** How many rows are scored. */
  readonly scored: number;
}

/** Each scored row less its mean given the earlier ones, and its variance. */
export type Errors = Readonly<Record<"error" | "variance", Float64Array>>;

/** The last `count` rows of `history` that are whole strides from the time `anchor`, if they are regular enough. */
function regularOf(
  history: History,
  anomalies: Anomalies,
  stride: number,
  anchor: number,
  count: number,
): Regular | undefined {
  const { longestGap, mostMissing, leastRun } = TUNING.regular;
  const { shifts, switches = [], disturbances = [], saturation } = anomalies;
  const { time, local = time, values, features } = history;
  const rows: number[] = [];
  let repeats = 0;
  for (let row = time.length - 1; row >= 0 && rows.length < count; row--) {
    if (stride > 1 && (anchor - local[row]) % stride !== 0) continue;
    if (local[row] >= local[rows.at(-1) ?? -1]) repeats++; // as when the clocks go back
    else rows.push(row);
  }
  rows.reverse();
  const steps = rows.map((row, i) => {
    const before = rows[i - 1] ?? -1;
    const gap = (local[row] - local[before]) / stride;
    const isNear = Number.isInteger(gap) && gap <= longestGap;
    return isNear && !switches.some((at) => time[before] < at && at <= time[row]) ? gap : 0;
  });
  const scored = steps.filter((step) => step > 0).length;
  const spanned = steps.reduce((a, b) => a + b, 0);
  const restarts = Math.max(0, rows.length - scored - 1 - switches.length - disturbances.length);
  if (spanned - scored > mostMissing * spanned || (restarts + repeats) * leastRun > rows.length) return undefined;

  const [, regressors] = features.shape;
  const width = regressors + shifts.length;
  const inputs = new Float64Array(rows.length * width).map((_, at) => {
    const [row, j] = [rows[Math.floor(at / width)], at % width];
    return j < regressors ? features.data![row * regressors + j] : Number(time[row] >= shifts[j - regressors].time);
  });
  return {
    stride,
    steps: Int32Array.from(steps),
    values: Float64Array.from(rows, (row) => values[row]),
    curve: saturation && Float64Array.from(rows, (row) => saturation.level + logShareAt(saturation, time[row])),
    inputs,
    shiftVariances: shifts.map(({ variance }) => variance),
    scored,
  };
}

const areCoprime = (a: number, b: number): boolean => b === 0 ? a === 1 : areCoprime(b, a % b);

/** `history` at each of its resolutions, the finest first, if it is regular enough. A stride visits every phase of a season. */
export function resolutionsOf(
  history: History,
  anomalies: Anomalies,
  { seasons, duration }: Structure,
): Regular[] | undefined {
  const { wholeRows, share, coarsening } = TUNING.regular;
  if (anomalies.censored || anomalies.lastRow) return undefined;
  // Thinning has left only the later half of a very long record regular.
  const length = Math.min(history.time.length, TUNING.learning.mostRows / 2);
  // A cycle has no say in the strides, so that candidates with and without it score the same rows.
  const periods = seasons.flatMap(({ name, period }) => name !== CYCLE && Number.isInteger(period) ? [period] : []);
  const strides = [1];
  const rows = Math.max(TUNING.regular.rows, share * length);
  // Strides would pass over the few rows that show the effect of a rare event.
  const hasRareRows = rareRows(history.features, TUNING.learning.rareShare * length).size > 0;
  if (hasRareRows && length < history.time.length) return undefined;
  const levels = length <= wholeRows || hasRareRows ? 0 : Math.ceil(Math.log(length / rows) / Math.log(coarsening));
  for (let level = 1; level <= levels; level++) {
    let stride = Math.max(strides.at(-1)! + 1, Math.round((length / rows) ** (level / levels)));
    while (!periods.every((period) => areCoprime(period, stride))) stride++;
    strides.push(stride);
  }
  const countAt = (stride: number): number =>
    stride > 1 ? Math.min(1.5 * rows, length / stride) : TUNING.regular.fineShare * rows;
  const last = (history.local ?? history.time).at(-1)!;
  const all = strides.map((stride) =>
    regularOf(history, anomalies, stride, last, levels > 0 ? countAt(stride) : length)
  );
  if (!all.every((regular) => regular !== undefined)) return undefined;
  // Only the whole of a very long record can tell a long season from the trend.
  const whole = length < history.time.length && regularOf(history, anomalies, coarsestStride(duration), 0, Infinity);
  return whole && whole.scored > 0 ? [...all, whole] : all;
}

/** The autocovariance of the differences. A term of variance S and pole λ adds −S (1 − λ)² λ^(τ − 1) at a lag τ ≥ 1. */
function ofDifferences({ terms, noise }: Kernel, duration: number, stride: number): Autocovariance {
  const [level, ...others] = terms;
  const parts = [0, 0, -noise, 0];
  let variance = stride * level.growth + 2 * noise;
  for (const { component, start, growth, rate, wave } of others) {
    if (!wave && component !== FEATURES) { // the drift
      parts.push(1, 0, stride ** 2 * start, 0);
      variance += stride ** 2 * start;
    }
    if (!wave || wave[1] !== 0) continue; // a sine is the other half of its cosine's term
    const size = start + growth * duration / 2;
    const lost = -Math.expm1(-stride * (rate + (growth && growth / (2 * size))));
    const im = (1 - lost) * Math.sin(stride * wave[0]);
    const short = lost + 2 * (1 - lost) * Math.sin(stride * wave[0] / 2) ** 2; // 1 − Re λ, without cancellation
    parts.push(1 - short, im, -size * (short * short - im * im), 2 * size * short * im);
    variance += 2 * size * short;
  }
  return { variance, terms: parts };
}

/** Recursive least squares, on the innovations of the regressors. */
class Regression {
  readonly #weights: Float64Array;
  readonly #covariance: Float64Array;
  readonly #gain: Float64Array;

  constructor(priors: readonly number[]) {
    this.#weights = new Float64Array(priors.length);
    this.#gain = new Float64Array(priors.length);
    this.#covariance = matrixOf(priors.length, (i, j) => i === j ? priors[i] : 0);
  }

  /** Takes the regression out of the innovation at `at`, in place, and learns from it. */
  absorb({ error, variance }: Errors, at: number, regressors: Float64Array): void {
    const gain = times(this.#covariance, regressors, this.#gain);
    for (let j = 0; j < gain.length; j++) {
      error[at] -= this.#weights[j] * regressors[j];
      variance[at] += gain[j] * regressors[j];
    }
    addTo(this.#weights, error[at] / variance[at], gain);
    addOuter(this.#covariance, -1 / variance[at], gain);
  }
}

/** The innovations of `z`, which holds the rows' values on the scale of the process, written to `into` from `first` on. */
export function writeErrors(
  kernel: Kernel,
  duration: number,
  { stride, steps, inputs, shiftVariances }: Regular,
  z: Float64Array,
  into: Errors,
  first: number,
): void {
  const autocovariance = ofDifferences(kernel, duration, stride);
  const width = inputs.length / steps.length;
  const priors = kernel.terms.slice(kernel.terms.length - width + shiftVariances.length).map(({ start }) => start);
  const regression = width > 0 ? new Regression([...priors, ...shiftVariances]) : undefined;
  const last = new Float64Array(1 + width);
  const errors = new Float64Array(1 + width);
  const regressors = regression && errors.subarray(1);
  let filter!: Innovations;
  for (let row = 0, at = first; row < steps.length; row++) {
    if (steps[row] === 0) filter = new Innovations(autocovariance, 1 + width);
    let inflation = 1;
    for (let missing = 1; missing < steps[row]; missing++) {
      inflation += (1 + filter.carryOver()) ** 2;
      addTo(last, 1, filter.means);
      filter.advance(errors.fill(0));
    }
    for (let j = 0; j <= width; j++) {
      const value = j === 0 ? z[row] : inputs[row * width + j - 1];
      errors[j] = value - last[j] - filter.means[j];
      last[j] = value;
    }
    if (steps[row] === 0) continue;
    into.error[at] = errors[0];
    into.variance[at] = inflation * filter.variance;
    regression?.absorb(into, at, regressors!);
    at++;
    for (let j = 0; inflation > 1 && j <= width; j++) errors[j] /= inflation;
    filter.advance(errors);
  }
}
