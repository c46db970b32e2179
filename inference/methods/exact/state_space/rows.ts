/**
 * What one row does to the Kalman filter, and to the smoother of Bryson and Frazier, which inverts no matrix. The filter
 * follows only what the rows so far have explained of the state's prior covariance. Leading axes hold separate filters.
 */

import { add, div, maximum, mul, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import type { Operand, Tensor } from "../../../../lib/tensor/tensor.ts";
import { expandDims, transpose } from "../../../../lib/tensor/views.ts";

export interface Estimate {
  /** [d, c], for c series at once. */
  readonly mean: Tensor;
  /** [d, d]. */
  readonly explained: Tensor;
}

/** What the filter expects of one row, given the earlier ones. */
export interface Expectation {
  /** [c]: the function's mean. */
  readonly mean: Tensor;
  /** Its variance. */
  readonly variance: Tensor;
  /** [d]: its covariance with the state. */
  readonly gain: Tensor;
  /** One over the variance of an observation, or 0 for a row that is not seen. */
  readonly precision: Tensor;
}

/** The same, once the row has come. */
export interface Innovation extends Omit<Expectation, "mean"> {
  /** [c]: the row less its expected value. */
  readonly error: Tensor;
}

/** A variance below this share of the prior's is rounding error. */
const ROUNDING = 1e-15;

// Products are written as sums, which a small step turns into plain arithmetic on registers.
export const along = (vector: Tensor, matrix: Tensor): Tensor => sum(mul(expandDims(vector, -1), matrix), -2);
export const inner = (a: Tensor, b: Tensor): Tensor => sum(mul(a, b), -1);
const times = (matrix: Tensor, vector: Tensor): Tensor => inner(matrix, expandDims(vector, -2));
export const outer = (a: Tensor, b: Tensor): Tensor => mul(expandDims(a, -1), expandDims(b, -2));
export const scaled = (by: Tensor, vector: Tensor): Tensor => mul(expandDims(by, -1), vector);

/** The function is `h` times the state. Under the prior, `loading` is its covariance with the state. */
export function expectation(prior: Estimate, h: Tensor, loading: Tensor, noise: Tensor, seen: Operand): Expectation {
  const gain = sub(loading, times(prior.explained, h));
  const variance = maximum(inner(h, gain), mul(ROUNDING, inner(h, loading)));
  return { mean: along(h, prior.mean), variance, gain, precision: div(seen, add(variance, noise)) };
}

/** The estimate with one more row. */
export function absorbed({ mean, explained }: Estimate, { gain, precision, error }: Innovation): Estimate {
  const weighted = scaled(precision, gain);
  return { mean: add(mean, outer(weighted, error)), explained: add(explained, outer(weighted, gain)) };
}

/** What the later rows add to what the filter made of one. */
export interface Hindsight {
  /** The slope and the curvature, in the state, of the log density of this row and the later ones. */
  readonly here: Estimate;
  /** [c]: how far they move the function's mean. */
  readonly pulled: Tensor;
  /** How much they take from its variance. */
  readonly narrowed: Tensor;
  /** [c]: this row's entry of K⁻¹ times the residuals. */
  readonly weights: Tensor;
  /** Its entry on the diagonal of K⁻¹. */
  readonly precision: Tensor;
}

/** One row of the way back. `later` is the `here` of the next row, taken back to this one's time. */
export function hindsight(later: Estimate, h: Tensor, own: Omit<Innovation, "variance">): Hindsight {
  const pulled = along(own.gain, later.mean);
  const bent = times(later.explained, own.gain);
  const narrowed = inner(own.gain, bent);
  const weights = scaled(own.precision, sub(own.error, pulled));
  const precision = add(own.precision, mul(square(own.precision), narrowed));
  const cross = outer(h, sub(scaled(mul(0.5, precision), h), scaled(own.precision, bent)));
  const here = { mean: add(later.mean, outer(h, weights)), explained: add(later.explained, cross, transpose(cross)) };
  return { here, pulled, narrowed, weights, precision };
}
