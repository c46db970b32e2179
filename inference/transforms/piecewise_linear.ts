/** Rising piecewise linear functions. */

import type { Bijection } from "../../lib/statistics/predictive.ts";

/** The segment that `value` falls on, among the rising `knots`. */
export function segmentOf(knots: readonly number[], value: number): number {
  let segment = 0;
  for (let span = knots.length - 1; span > 1; span -= span >> 1) { // bisection, with no branch to mispredict
    segment += (span >> 1) * Number(value > knots[segment + (span >> 1)]);
  }
  return segment;
}

/** The function through the points (`from`, `to`), at `value`. It goes on along its outermost segments. */
export function interpolate(from: readonly number[], to: readonly number[], value: number): number {
  const k = segmentOf(from, value);
  return to[k] + (value - from[k]) / (from[k + 1] - from[k]) * (to[k + 1] - to[k]);
}

/** The logarithm of its slope there. */
export function logSlope(from: readonly number[], to: readonly number[], value: number): number {
  const k = segmentOf(from, value);
  return Math.log((to[k + 1] - to[k]) / (from[k + 1] - from[k]));
}

/** That function with its inverse. */
export function piecewiseLinear(from: readonly number[], to: readonly number[]): Bijection {
  return {
    forward: (y) => interpolate(from, to, y),
    inverse: (t) => interpolate(to, from, t),
    logJacobian: (y) => logSlope(from, to, y),
  };
}
