/** The distributions of a series that is often 0, from the mean and the variance that the process gives it. */

import { tabulated } from "../../lib/optimize/vectors.ts";
import { matchedQuantile } from "../../lib/statistics/amounts.ts";
import { invert } from "../../lib/statistics/distributions.ts";
import type { Foresight } from "./filter.ts";
import { type Marginal, orZero } from "./marginals.ts";
import type { Support } from "./support.ts";

/** A mean is at least this share of the mean so far, or of its own sd if that is less. */
const LEAST_SHARE = 0.01;
/** Counts whose mean is below this have their zeros as any count has. */
export const LARGE_COUNT = 10;
/** Zeros leave the other values at least a little of the variance. */
const MOST_OF_VARIANCE = 0.98;

const average = (values: Float64Array): number => values.reduce((a, b) => a + b) / values.length;

/** How the variance follows the mean, as a factor: a line through the past `squares` of the errors. Means are relative. */
function varianceLine(means: Float64Array, squares: Float64Array): (mean: number) => number {
  const covariance = average(means.map((mean, i) => (mean - 1) * squares[i])) / average(squares);
  const slope = Math.max(0, Math.min(1, covariance / average(means.map((mean) => (mean - 1) ** 2)) || 0));
  return (mean) => 1 - slope + slope * mean;
}

/**
 * The chance of 0 at a relative mean. As for a Poisson sum of gamma variables, its logarithm goes as the squared mean
 * over the variance. Over the past `means` it averages to the `share` of zeros.
 */
function zeroCurve(means: Float64Array, factor: (mean: number) => number, share: number): (mean: number) => number {
  const at = (steepness: number) => (mean: number): number =>
    Math.exp(-Math.exp(steepness) * mean * mean / factor(mean));
  return at(invert((steepness) => 1 - average(means.map(at(steepness))), 1 - share, 0, 4, false, 1e-3));
}

function plain(mean: number, variance: number, whole: boolean): Marginal {
  return { mean, sd: Math.sqrt(variance), quantile: (p) => matchedQuantile(p, mean, variance, whole) };
}

/** Distributions with about the moments of `normals`. `past` is what the filter foresaw of the rows so far. */
export function sparseMarginals(
  { offset, scale, whole, sparse }: Support,
  normals: readonly Marginal[],
  past: Foresight,
): Marginal[] {
  const { share, mean: usual } = sparse!;
  const [rows, count] = past.mean.shape;
  const later = (of: (at: number) => number): Float64Array => tabulated(rows - 1, (i) => of((i + 1) * count));
  const means = later((at) => Math.max(LEAST_SHARE, (offset + scale * past.mean.data![at]) / usual));
  const factor = varianceLine(means, later((at) => past.error.data![at] ** 2 / past.variance.data![at]));
  const chanceAt = zeroCurve(means, factor, share);
  return normals.map((normal) => {
    const mean = Math.max(normal.mean, LEAST_SHARE * Math.min(usual, normal.sd));
    const variance = normal.sd ** 2 * factor(mean / usual);
    if (whole && usual < LARGE_COUNT) return plain(mean, variance, true);
    const second = variance + mean * mean;
    const chance = Math.min(chanceAt(mean / usual), MOST_OF_VARIANCE * variance / second);
    const rest = mean / (1 - chance);
    return orZero(plain(rest, second / (1 - chance) - rest * rest, whole), chance);
  });
}
