/**
 * One step of the Kalman filter, and of the Bryson-Frazier smoother, which inverts no matrix. In place of the state's
 * covariance, the filter tracks how much of its prior covariance the rows so far have explained. So it needs no process
 * noise. In shapes, d is the size of the state, and c counts the series that share one model.
 */

import { add, div, maximum, mul, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import type { Operand, Tensor } from "../../../../lib/tensor/tensor.ts";
import { concat, expandDims, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";

/** The filter's state. */
export interface Estimate {
  /** [d, c]. */
  readonly mean: Tensor;
  /** [d, d]: the prior covariance less the posterior one. */
  readonly explained: Tensor;
}

/** A square matrix that stands `copies` times on a diagonal. */
export interface Block {
  readonly matrix: Tensor;
  readonly copies: number;
}

/** A transition matrix: diagonal, where leading axes hold separate filters, or block-diagonal. */
export type Transition = { readonly diagonal: Tensor } | { readonly blocks: readonly Block[] };

/** The state-space model at one row. */
export interface Step {
  /** From the row before. */
  readonly transition: Transition;
  /** [d]: the function is this times the state. */
  readonly readout: Tensor;
  /** [d]: the prior covariance of the state with the function. */
  readonly loading: Tensor;
  /** The variance of the observation noise. */
  readonly noise: Tensor;
  /** 1, or 0 where the row is predicted and not observed. */
  readonly seen: Operand;
}

/** One row, given the earlier ones. */
export interface Innovation {
  /** [c]: the observation less its predicted mean. */
  readonly error: Tensor;
  /** The predicted variance of the function. */
  readonly variance: Tensor;
  /** [d]: the function's covariance with the state. */
  readonly gain: Tensor;
  /** One over the variance of the error, or 0 for a row that is not seen. */
  readonly precision: Tensor;
}

/** One row, given all of them. */
export interface Smoothed {
  /** [c]: the observation less the posterior mean of the function, at a row that is not seen. */
  readonly residual: Tensor;
  /** The posterior variance of the function there. */
  readonly variance: Tensor;
  /** [c]: the row's entry of K⁻¹y, at a row that is seen. */
  readonly weights: Tensor;
  /** Its entry on the diagonal of K⁻¹. */
  readonly precision: Tensor;
}

/** A variance below this share of the prior's is rounding error. */
const ROUNDING = 1e-15;

// Products are written as sums, which a small step turns into plain arithmetic on registers.
export const along = (vector: Tensor, matrix: Tensor): Tensor => sum(mul(expandDims(vector, -1), matrix), -2);
export const scaled = (by: Tensor, vector: Tensor): Tensor => mul(expandDims(by, -1), vector);
const inner = (a: Tensor, b: Tensor): Tensor => sum(mul(a, b), -1);
const times = (matrix: Tensor, vector: Tensor): Tensor => inner(matrix, expandDims(vector, -2));
const outer = (a: Tensor, b: Tensor): Tensor => mul(expandDims(a, -1), expandDims(b, -2));

/** The block-diagonal matrix times x [d, c]. */
export function blockTimes(blocks: readonly Block[], x: Tensor): Tensor {
  let end = 0;
  return concat(blocks.map(({ matrix, copies }) => {
    const [size] = matrix.shape;
    const rows = reshape(slice(x, end, end += copies * size), [copies, 1, size, -1]);
    const columns = Array.from(
      { length: size },
      (_, k) => mul(slice(matrix, k, k + 1, 1), reshape(slice(rows, k, k + 1, 2), [copies, 1, -1])),
    );
    return reshape(add(0, ...columns), [copies * size, -1]);
  }));
}

/** A × mean, and A × explained × Aᵀ. */
function propagate(A: Transition, { mean, explained }: Estimate): Estimate {
  if ("diagonal" in A) {
    return { mean: scaled(A.diagonal, mean), explained: mul(outer(A.diagonal, A.diagonal), explained) };
  }
  return {
    mean: blockTimes(A.blocks, mean),
    explained: blockTimes(A.blocks, transpose(blockTimes(A.blocks, explained))),
  };
}

function transposed(A: Transition): Transition {
  return "diagonal" in A ? A : { blocks: A.blocks.map((block) => ({ ...block, matrix: transpose(block.matrix) })) };
}

/**
 * Predicts one row, and updates the state by it. `errorOf` gets the predicted mean and variance of the observation, and
 * gives the observation less that mean: a real one, or a simulated one. The predicted mean is the last result.
 */
export function filterStep(
  last: Estimate,
  { transition, readout, loading, noise, seen }: Step,
  errorOf: (mean: Tensor, variance: Tensor) => Tensor,
): [Estimate, Innovation, mean: Tensor] {
  const prior = propagate(transition, last);
  const mean = along(readout, prior.mean);
  const gain = sub(loading, times(prior.explained, readout));
  const variance = maximum(inner(readout, gain), mul(ROUNDING, inner(readout, loading)));
  const precision = div(seen, add(variance, noise));
  const error = errorOf(mean, add(variance, noise));
  const kalmanGain = scaled(precision, gain);
  const next = {
    mean: add(prior.mean, outer(kalmanGain, error)),
    explained: add(prior.explained, outer(kalmanGain, gain)),
  };
  return [next, { error, variance, gain, precision }, mean];
}

/**
 * One row of the backward pass. Its state is the score and the information, in the model's state, of the later rows.
 * The last result is that pair at this row, this row included.
 */
export function smootherStep(
  later: Estimate,
  { transition, readout }: Step,
  innovation: Innovation,
): [Estimate, Smoothed, adjoint: Estimate] {
  const { gain } = innovation;
  const residual = sub(innovation.error, along(gain, later.mean));
  const informedGain = times(later.explained, gain);
  const reduction = inner(gain, informedGain);
  const weights = scaled(innovation.precision, residual);
  const precision = add(innovation.precision, mul(square(innovation.precision), reduction));
  const cross = outer(readout, sub(scaled(mul(0.5, precision), readout), scaled(innovation.precision, informedGain)));
  const adjoint = {
    mean: add(later.mean, outer(readout, weights)),
    explained: add(later.explained, cross, transpose(cross)),
  };
  const variance = maximum(sub(innovation.variance, reduction), 0);
  return [propagate(transposed(transition), adjoint), { residual, variance, weights, precision }, adjoint];
}
