/** The predictive distributions of intermittent demand, from the mean and the variance that the process gives it. */

import { average } from "../../../lib/optimize/vectors.ts";
import { counts, gammas } from "../../../lib/statistics/amounts.ts";
import { zeroInflated } from "../../../lib/statistics/censored.ts";
import { invert } from "../../../lib/statistics/distributions.ts";
import type { Moments, Predictive } from "../../../lib/statistics/predictive.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import type { Support } from "./support.ts";
import type { OneStepAhead } from "./system.ts";
import { TUNING } from "./tuning.ts";

/** A function of the mean, as a share of the series' mean so far. */
type OfMean = (mean: number) => number;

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

/** Counts, or zero-inflated counts or gamma variables, with about these `moments`. `past` is the filter's, over the `working` values. */
export function intermittentDemand(
  support: Support,
  moments: Moments,
  working: Float64Array,
  past: OneStepAhead,
): Predictive {
  const { offset, scale, whole } = support;
  const { share, mean: usual } = support.intermittent!;
  const { leastMeanShare, largeCount, mostVarianceShare } = TUNING.zeros;
  // Under the first setting of the hyperparameters. The first row only sets the level.
  const [errors, variances] = [past.error, past.variance].map((all) => columnValues(all, 0).subarray(1));
  const pastMeans = errors.map((error, i) =>
    Math.max(leastMeanShare, (offset + scale * (working[i + 1] - error)) / usual)
  );
  const factor = varianceFunction(pastMeans, errors.map((error, i) => error ** 2 / variances[i]));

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
