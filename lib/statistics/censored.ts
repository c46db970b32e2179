/** Predictive distributions with an atom: at a lower bound, or at zero. */

import { type Predictive, quantileAt } from "./predictive.ts";

/** A bound further than this many standard deviations below the mean is not checked for an atom. */
const FAR = 5;

/**
 * max(bound, the observation). The moments are left as they are, so `inner` should allow for the bound in them if it
 * has much mass below.
 */
export function censored(inner: Predictive, bound: number): Predictive {
  const { mean, variance } = inner;
  return {
    mean,
    variance,
    shape: inner.shape === "whole" ? "whole" : "continuous",
    cdf: (row, y) => y < bound ? 0 : inner.cdf(row, y),
    quantile(row, p) {
      const isNear = mean[row] - FAR * Math.sqrt(variance[row]) < bound;
      return isNear && inner.cdf(row, bound) >= p ? bound : Math.max(bound, quantileAt(inner, row, p));
    },
    logDensity: async (y) =>
      (await inner.logDensity(y)).map((log, row) => {
        if (y[row] > bound) return log;
        return y[row] === bound ? Math.log(inner.cdf(row, bound)) : -Infinity;
      }),
  };
}

/** 0 with each row's `probability`, and otherwise `inner`, which is never below 0. */
export function zeroInflated(inner: Predictive, probability: Float64Array): Predictive {
  if (probability.every((p) => p === 0)) return inner;
  const cdf = (row: number, y: number): number =>
    y < 0 ? 0 : probability[row] + (1 - probability[row]) * inner.cdf(row, y);
  return {
    mean: probability.map((p, row) => (1 - p) * inner.mean[row]),
    variance: probability.map((p, row) => (1 - p) * (inner.variance[row] + p * inner.mean[row] ** 2)),
    shape: inner.shape === "whole" ? "whole" : "continuous",
    cdf,
    quantile(row, p) {
      const zero = probability[row];
      return p <= zero ? 0 : quantileAt(inner, row, (p - zero) / (1 - zero));
    },
    logDensity: async (y) =>
      (await inner.logDensity(y)).map((log, row) =>
        y[row] === 0 && probability[row] > 0 ? Math.log(cdf(row, 0)) : log + Math.log1p(-probability[row])
      ),
  };
}
