/** Distributions of counts and amounts that have a given mean and variance. */

import { betaCdf, gammaCdf, invert } from "./distributions.ts";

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

/** Beyond this mean, a count is a rounded amount. */
const LARGE = 1e4;

/** The quantile p of a count if it is `whole`, or else of a gamma variable. Both moments are above 0. */
export function matchedQuantile(p: number, mean: number, variance: number, whole: boolean): number {
  const deviation = Math.sqrt(variance);
  if (whole && mean < LARGE) return invert((k) => countCdf(k, mean, variance), p, mean, deviation, true);
  const shape = Math.min(mean * mean / variance, LARGE * LARGE);
  // In the logarithm, since a small shape puts most of the mass very near 0.
  const amount = mean * Math.exp(invert((u) => gammaCdf(shape * Math.exp(u), shape), p, 0, deviation / mean));
  return whole ? Math.round(amount) : amount;
}
