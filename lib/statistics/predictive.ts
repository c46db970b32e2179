/** Distributions of observations, one for each row, on the host. */

import { invert, normalCdf, normalQuantile } from "./distributions.ts";

/** The distribution of a new observation at each row. */
export interface Predictive {
  readonly mean: Float64Array;
  readonly variance: Float64Array;
  /** `"normal"` if the mean and the variance say it all, and `"whole"` if observations are whole numbers. */
  readonly shape: "normal" | "continuous" | "whole";
  /** For classes: [rows, classes]. */
  readonly probabilities?: Float64Array;
  /** If it is a transform of another distribution: that, and the way to it. */
  readonly transform?: { readonly base: Predictive; readonly bijection: Bijection };
  /** P(observation ≤ y), or NaN if that is not known. */
  cdf(row: number, y: number): number;
  /** The inverse of that, where it has a closed form. `z` is the standard normal quantile, if that is at hand. */
  quantile?(row: number, p: number, z?: number): number;
  /** The log density, or log probability, of one observation for each row. */
  logDensity(y: Float64Array): Float64Array | Promise<Float64Array>;
}

export type Moments = Pick<Predictive, "mean" | "variance">;

/** A rising function of a number. */
export interface Bijection {
  forward(y: number): number;
  inverse(t: number): number;
  /** The logarithm of the slope of `forward`. */
  logJacobian(y: number): number;
  /** The moments of y, if those of `forward(y)` give them in closed form. `isNormal` says whether that is normal. */
  moments?(moments: Moments, isNormal: boolean): Moments | undefined;
}

export function normals(mean: Float64Array, variance: Float64Array): Predictive {
  return {
    mean,
    variance,
    shape: "normal",
    cdf: (row, y) => normalCdf((y - mean[row]) / Math.sqrt(variance[row])),
    logDensity: (y) =>
      y.map((value, row) => -0.5 * (Math.log(2 * Math.PI * variance[row]) + (value - mean[row]) ** 2 / variance[row])),
  };
}

/** Over the numbers 0 to `classes` − 1, given [rows, classes]. */
export function categoricals(logProbabilities: Float64Array, classes: number): Predictive {
  const probabilities = new Float64Array(logProbabilities.length);
  const mean = new Float64Array(probabilities.length / classes);
  const variance = new Float64Array(mean.length);
  for (let row = 0, first = 0; row < mean.length; row++, first += classes) {
    for (let k = 0; k < classes; k++) probabilities[first + k] = Math.exp(logProbabilities[first + k]);
    for (let k = 0; k < classes; k++) mean[row] += probabilities[first + k] * k;
    for (let k = 0; k < classes; k++) variance[row] += probabilities[first + k] * (k - mean[row]) ** 2;
  }
  return {
    mean,
    variance,
    shape: "whole",
    probabilities,
    cdf(row, y) {
      if (y >= classes - 1) return 1;
      let total = 0;
      for (let k = 0; k <= y; k++) total += probabilities[row * classes + k];
      return total;
    },
    logDensity: (y) => y.map((k, row) => logProbabilities[row * classes + k]),
  };
}

/** offset + scale × the observation, where row r takes entry r modulo their length. */
export function rescaled(inner: Predictive, offset: readonly number[], scale: readonly number[]): Predictive {
  if (offset.every((value, i) => value === 0 && scale[i] === 1)) return inner;
  const { length } = scale;
  const back = (y: number, row: number): number => (y - offset[row % length]) / scale[row % length];
  return {
    mean: inner.mean.map((value, row) => offset[row % length] + scale[row % length] * value),
    variance: inner.variance.map((value, row) => scale[row % length] ** 2 * value),
    shape: inner.shape,
    cdf: (row, y) => inner.cdf(row, back(y, row)),
    logDensity: async (y) =>
      (await inner.logDensity(y.map(back))).map((value, row) => value - Math.log(scale[row % length])),
  };
}

/** Row-major [rows, columns], from its columns. */
export function interleave(columns: readonly Float64Array[]): Float64Array {
  const { length } = columns;
  const rows = columns[0].length;
  const table = new Float64Array(rows * length);
  for (let row = 0, at = 0; row < rows; row++) {
    for (let j = 0; j < length; j++) table[at++] = columns[j][row];
  }
  return table;
}

/** The rows of `parts`, taken in turn. */
export function interleaved(parts: readonly Predictive[]): Predictive {
  const { length } = parts;
  return {
    mean: interleave(parts.map(({ mean }) => mean)),
    variance: interleave(parts.map(({ variance }) => variance)),
    shape: parts[0].shape,
    cdf: (row, y) => parts[row % length].cdf(Math.floor(row / length), y),
    logDensity: async (y) =>
      interleave(await Promise.all(parts.map((part, i) => part.logDensity(y.filter((_, at) => at % length === i))))),
  };
}

/** The quantile p of one row. `z` is that of a standard normal variable. */
export function quantileAt(all: Predictive, row: number, p: number, z?: number): number {
  const { mean, variance, shape, cdf, quantile } = all;
  if (quantile) return quantile(row, p, z);
  const deviation = Math.sqrt(variance[row]);
  const guess = mean[row] + (z ?? normalQuantile(p)) * deviation;
  return shape === "normal" ? guess : invert((y) => cdf(row, y), p, guess, deviation || 1, shape === "whole");
}

/** The quantile p of each row. */
export function quantileOf(all: Predictive, p: number): Float64Array {
  const z = normalQuantile(p);
  return all.mean.map((_, row) => quantileAt(all, row, p, z));
}

/** P(observation < y). It differs from the cdf at a whole number, and at a bound that observations pile up on. */
export function chanceBelow({ shape, cdf }: Predictive, row: number, y: number): number {
  return cdf(row, shape === "whole" ? y - 1 : y - Math.max(Number.EPSILON * Math.abs(y), Number.MIN_VALUE));
}
