/** Predictive distributions with an atom: at a bound, or at zero. */

import { chanceBelow, type Predictive, quantileAt } from "./predictive.ts";

/** A bound further than this many standard deviations from the mean is not checked for an atom. */
const FAR = 5;

/**
 * The observation, moved to the nearer bound if it is outside them. The moments are left as they are, so `inner` should
 * allow for the bounds in them if it has much mass outside.
 */
export function censored(inner: Predictive, low: number, high = Infinity): Predictive {
  const { mean, variance } = inner;
  return {
    mean,
    variance,
    shape: inner.shape === "whole" ? "whole" : "continuous",
    cdf: (row, y) => y < low ? 0 : y >= high ? 1 : inner.cdf(row, y),
    quantile(row, p, z) {
      const reach = FAR * Math.sqrt(variance[row]);
      if (mean[row] - reach < low && inner.cdf(row, low) >= p) return low;
      if (mean[row] + reach > high && inner.cdf(row, high) <= p) return high;
      return Math.max(low, Math.min(high, quantileAt(inner, row, p, z)));
    },
    logDensity: async (y) =>
      (await inner.logDensity(y)).map((log, row) => {
        if (y[row] === low) return Math.log(inner.cdf(row, low));
        if (y[row] === high) return Math.log1p(-chanceBelow(inner, row, high));
        return y[row] > low && y[row] < high ? log : -Infinity;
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
