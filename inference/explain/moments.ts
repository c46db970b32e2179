/** Moments of samples, and intervals from them. */

import { average, dot } from "../../lib/optimize/vectors.ts";
import { normalQuantile } from "../../lib/statistics/distributions.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";

export function shifted(values: Float64Array, by: number): Float64Array {
  const result = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) result[i] = values[i] + by;
  return result;
}

export function centred(values: Float64Array): Float64Array {
  return shifted(values, -average(values));
}

export function meanSquare(values: Float64Array): number {
  return dot(values, values) / values.length;
}

/** The variance of the values themselves, with their number as the divisor. */
export function varianceOf(values: Float64Array): number {
  return meanSquare(centred(values));
}

/** The variance of the mean of a sample that was drawn without replacement from a `population` of that size. */
export function samplingVariance(sample: Float64Array, population = Infinity): number {
  const { length } = sample;
  return length < 2 ? 0 : varianceOf(sample) / (length - 1) * Math.max(0, 1 - length / population);
}

/**
 * The central interval about `estimate`, given posterior draws of its `errors` and an independent Monte Carlo
 * `variance`. It always holds the estimate.
 */
export function intervalAbout(
  estimate: number,
  errors: Float64Array,
  variance: number,
  level: number,
): [lower: number, upper: number] {
  const sorted = errors.toSorted();
  const tail = (1 - level) / 2;
  const margin = normalQuantile(tail) * Math.sqrt(variance);
  const below = Math.min(0, quantileIn(sorted, tail));
  const above = Math.max(0, quantileIn(sorted, 1 - tail));
  return [estimate - Math.hypot(below, margin), estimate + Math.hypot(above, margin)];
}
