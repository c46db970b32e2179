/**
 * The quick solver, for learning the hyperparameters of a series on a regular grid. Its differences are stationary, so
 * their innovations cost the number of terms and not its square. Regressors and level shifts go through the same
 * recursion, and then through recursive least squares. That is exact, but for three things:
 *
 * - A harmonic's random walk is taken as an Ornstein-Uhlenbeck process with the same variance and the same steps.
 * - A few missing steps are filled by their predictions.
 * - After a longer gap or a switch of the seasons, the recursion starts anew.
 */

import { addOuter, matrixOf, times } from "../../../lib/dense.ts";
import { addTo, dot } from "../../../lib/optimize/vectors.ts";
import { type Autocovariance, Innovations } from "../../../lib/toeplitz.ts";
import type { History } from "./history.ts";
import { FEATURES, type Kernel } from "./kernel.ts";
import { type Anomalies, logShareAt } from "./track.ts";
import { TUNING } from "./tuning.ts";

/** Rows on whole steps. */
export interface Regular {
  /** The steps from the row before, or 0 where the recursion starts. Such a row only sets the level, and is not scored. */
  readonly steps: Int32Array;
  readonly values: Float64Array;
  /** The working values of the mean function, if there is one. */
  readonly curve?: Float64Array;
  /** [n, k]: the regressors, and then a step for each level shift. */
  readonly inputs: Float64Array;
  readonly shiftVariances: readonly number[];
  /** The places in the history of the rows that are scored. */
  readonly scored: Int32Array;
}

/** Each scored row less its mean given the earlier ones, and its variance. */
export type Errors = Readonly<Record<"error" | "variance", Float64Array>>;

/** The last `count` rows of `history`, if they are regular enough. */
export function regularOf(history: History, anomalies: Anomalies, count: number): Regular | undefined {
  const { longestGap, mostMissing, leastRun } = TUNING.regular;
  const { shifts, switches = [], disturbances = [], censored, lastRow, saturation } = anomalies;
  const { time, local = time, values, features } = history;
  if (censored || lastRow) return undefined;
  const rows: number[] = [];
  const steps: number[] = [];
  const first = Math.max(0, time.length - count);
  for (let row = first; row < time.length; row++) {
    const before = rows.at(-1) ?? -1;
    const gap = local[row] - local[before];
    if (gap <= 0) continue; // a repeated time, as when the clocks go back
    const isNear = Number.isInteger(gap) && gap <= longestGap;
    steps.push(isNear && !switches.some((at) => time[before] < at && at <= time[row]) ? gap : 0);
    rows.push(row);
  }
  const scored = Int32Array.from(rows.filter((_, i) => steps[i] > 0));
  const spanned = steps.reduce((a, b) => a + b);
  const restarts = Math.max(0, rows.length - scored.length - 1 - switches.length - disturbances.length);
  const repeats = time.length - first - rows.length;
  if (spanned - scored.length > mostMissing * spanned || (restarts + repeats) * leastRun > rows.length) {
    return undefined;
  }

  const [, regressors] = features.shape;
  const width = regressors + shifts.length;
  const inputs = new Float64Array(rows.length * width).map((_, at) => {
    const [row, j] = [rows[Math.floor(at / width)], at % width];
    return j < regressors ? features.data![row * regressors + j] : Number(time[row] >= shifts[j - regressors].time);
  });
  return {
    steps: Int32Array.from(steps),
    values: Float64Array.from(rows, (row) => values[row]),
    curve: saturation && Float64Array.from(rows, (row) => saturation.level + logShareAt(saturation, time[row])),
    inputs,
    shiftVariances: shifts.map(({ variance }) => variance),
    scored,
  };
}

/** The autocovariance of the differences. A term of variance S and pole λ adds −S (1 − λ)² λ^(τ − 1) at a lag τ ≥ 1. */
function ofDifferences({ terms, noise }: Kernel, duration: number): Autocovariance {
  const [level, ...others] = terms;
  const parts = [0, 0, -noise, 0];
  let variance = level.growth + 2 * noise;
  for (const { component, start, growth, rate, wave } of others) {
    if (!wave && component !== FEATURES) { // the drift
      parts.push(1, 0, start, 0);
      variance += start;
    }
    if (!wave || wave[1] !== 0) continue; // a sine is the other half of its cosine's term
    const size = start + growth * duration / 2;
    const lost = -Math.expm1(-rate - (growth && growth / (2 * size)));
    const im = (1 - lost) * Math.sin(wave[0]);
    const short = lost + 2 * (1 - lost) * Math.sin(wave[0] / 2) ** 2; // 1 − Re λ, without cancellation
    parts.push(1 - short, im, -size * (short * short - im * im), 2 * size * short * im);
    variance += 2 * size * short;
  }
  return { variance, terms: parts };
}

/** The innovations of `z`, which holds the rows' values on the scale of the process. */
export function regularErrors(kernel: Kernel, duration: number, regular: Regular, z: Float64Array): Errors {
  const { steps, inputs, shiftVariances, scored } = regular;
  const autocovariance = ofDifferences(kernel, duration);
  const priors = kernel.terms.filter(({ component }) => component === FEATURES).map(({ start }) => start);
  priors.push(...shiftVariances);
  const width = priors.length;
  const weights = new Float64Array(width);
  const covariance = matrixOf(width, (i, j) => i === j ? priors[i] : 0);
  const [error, variance] = [new Float64Array(scored.length), new Float64Array(scored.length)];
  const [last, errors] = [new Float64Array(1 + width), new Float64Array(1 + width)];
  const regressors = errors.subarray(1);
  let filter!: Innovations;
  for (let row = 0, at = 0; row < steps.length; row++) {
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
    error[at] = errors[0];
    variance[at] = inflation * filter.variance;
    if (width > 0) {
      const gain = times(covariance, regressors);
      error[at] -= dot(weights, regressors);
      variance[at] += dot(gain, regressors);
      addTo(weights, error[at] / variance[at], gain);
      addOuter(covariance, -1 / variance[at], gain);
    }
    at++;
    for (let j = 0; inflation > 1 && j <= width; j++) errors[j] /= inflation;
    filter.advance(errors);
  }
  return { error, variance };
}
