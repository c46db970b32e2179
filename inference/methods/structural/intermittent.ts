/** The predictive distributions of intermittent demand, from the mean and the variance that the process gives it. */

import { tabulated } from "../../../lib/optimize/vectors.ts";
import { counts, gammas } from "../../../lib/statistics/amounts.ts";
import { zeroInflated } from "../../../lib/statistics/censored.ts";
import { invert } from "../../../lib/statistics/distributions.ts";
import type { Moments } from "../../../lib/statistics/mixtures.ts";
import type { Predictive } from "../../../lib/statistics/predictive.ts";
import type { Support } from "./support.ts";
import type { OneStepAhead } from "./system.ts";
import { TUNING } from "./tuning.ts";

/** A function of the mean, as a share of the series' mean so far. */
type OfMean = (mean: number) => number;

const average = (values: Float64Array): number => values.reduce((a, b) => a + b) / values.length;

/** The variance function, as a factor: a line through the past `squares` of the standardised errors. */
function varianceFunction(means: Float64Array, squares: Float64Array): OfMean {
  const covariance = average(means.map((mean, i) => (mean - 1) * squares[i])) / average(squares);
  const slope = Math.max(0, Math.min(1, covariance / average(means.map((mean) => (mean - 1) ** 2)) || 0));
  return (mean) => 1 - slope + slope * mean;
}

/**
 * The probability of 0. As for a Tweedie variable, its logarithm goes as the squared mean over the variance. Over the
 * past `means` it averages to the `share` of zeros.
 */
function zeroFunction(means: Float64Array, factor: OfMean, share: number): OfMean {
  const at = (steepness: number): OfMean => (mean) => Math.exp(-Math.exp(steepness) * mean * mean / factor(mean));
  return at(invert((steepness) => 1 - average(means.map(at(steepness))), 1 - share, 0, 4, false, 1e-3));
}

/** Counts, or zero-inflated counts or gamma variables, with about these `moments`. `past` is the filter's, over the data. */
export function intermittentDemand(support: Support, moments: Moments, past: OneStepAhead): Predictive {
  const { offset, scale, whole } = support;
  const { share, mean: usual } = support.intermittent!;
  const { leastMeanShare, largeCount, mostVarianceShare } = TUNING.zeros;
  const [rows, settings] = past.mean.shape;
  const afterFirst = (of: (at: number) => number): Float64Array => tabulated(rows - 1, (i) => of((i + 1) * settings));
  const pastMeans = afterFirst((at) => Math.max(leastMeanShare, (offset + scale * past.mean.data![at]) / usual));
  const factor = varianceFunction(pastMeans, afterFirst((at) => past.error.data![at] ** 2 / past.variance.data![at]));

  const mean = moments.mean.map((centre, row) =>
    Math.max(centre, leastMeanShare * Math.min(usual, Math.sqrt(moments.variance[row])))
  );
  const variance = moments.variance.map((value, row) => value * factor(mean[row] / usual));
  if (whole && usual < largeCount) return counts(mean, variance);

  const zeroAt = zeroFunction(pastMeans, factor, share);
  const meanSquare = variance.map((value, row) => value + mean[row] ** 2);
  const zero = mean.map((centre, row) =>
    Math.min(zeroAt(centre / usual), mostVarianceShare * variance[row] / meanSquare[row])
  );
  const restMean = mean.map((centre, row) => centre / (1 - zero[row]));
  const restVariance = meanSquare.map((value, row) => value / (1 - zero[row]) - restMean[row] ** 2);
  return zeroInflated((whole ? counts : gammas)(restMean, restVariance), zero);
}
