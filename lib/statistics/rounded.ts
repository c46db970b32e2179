/** The nearest whole number to an observation. */

import { type Predictive, quantileAt } from "./predictive.ts";

/** The moments are left as they are. */
export function rounded(inner: Predictive): Predictive {
  const cdf = (row: number, y: number): number => inner.cdf(row, Math.floor(y) + 0.5);
  return {
    mean: inner.mean,
    variance: inner.variance,
    shape: "whole",
    cdf,
    quantile: (row, p) => Math.round(quantileAt(inner, row, p)),
    logDensity: (y) => y.map((k, row) => Math.log(Math.max(cdf(row, k) - cdf(row, k - 1), Number.MIN_VALUE))),
  };
}
