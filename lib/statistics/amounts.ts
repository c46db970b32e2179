/** Distributions of counts and amounts that have a given mean and variance. */

import { betaCdf, gammaCdf, invert, logGamma } from "./distributions.ts";
import type { Predictive } from "./predictive.ts";

/** Within this share of its mean, a count's variance is taken to be Poisson's. */
const NEARLY = 1e-3;

/** P(count ≤ k): binomial, Poisson or negative binomial, as the variance is below the mean, at it or above. */
function countCdf(k: number, mean: number, variance: number): number {
  if (k < 0) return 0;
  if (variance > (1 + NEARLY) * mean) return betaCdf(mean / variance, mean * mean / (variance - mean), k + 1);
  if (variance > (1 - NEARLY) * mean) return 1 - gammaCdf(mean, k + 1);
  const trials = Math.max(Math.ceil(mean), Math.round(mean * mean / (mean - variance)));
  return k >= trials ? 1 : betaCdf(1 - mean / trials, trials - k, k + 1);
}

/** Beyond this mean, a count is a rounded gamma variable. */
const LARGE = 1e4;

/** Gamma variables with these moments, which are above 0. */
export function gammas(mean: Float64Array, variance: Float64Array): Predictive {
  const shapes = mean.map((centre, row) => Math.min(centre * centre / variance[row], LARGE * LARGE));
  return {
    mean,
    variance,
    shape: "continuous",
    cdf: (row, y) => gammaCdf(shapes[row] * y / mean[row], shapes[row]),
    quantile(row, p) {
      // In the logarithm, since a small shape puts most of the mass very near 0.
      const cdf = (log: number): number => gammaCdf(shapes[row] * Math.exp(log), shapes[row]);
      return mean[row] * Math.exp(invert(cdf, p, 0, Math.sqrt(variance[row]) / mean[row]));
    },
    logDensity: (y) =>
      y.map((value, row) => {
        const standard = shapes[row] * value / mean[row];
        return value > 0
          ? shapes[row] * Math.log(standard) - standard - logGamma(shapes[row]) - Math.log(value)
          : -Infinity;
      }),
  };
}

/** Counts with these moments, which are above 0. */
export function counts(mean: Float64Array, variance: Float64Array): Predictive {
  const large = gammas(mean, variance);
  const cdf = (row: number, y: number): number =>
    mean[row] < LARGE ? countCdf(Math.floor(y), mean[row], variance[row]) : large.cdf(row, Math.floor(y) + 0.5);
  return {
    mean,
    variance,
    shape: "whole",
    cdf,
    quantile: (row, p) => invert((k) => cdf(row, k), p, mean[row], Math.sqrt(variance[row]), true),
    logDensity: (y) => y.map((k, row) => Math.log(Math.max(cdf(row, k) - cdf(row, k - 1), Number.MIN_VALUE))),
  };
}
