/** Sparse regression of several columns on Gaussian inputs, with the inducing values integrated out (Titsias and Lawrence 2010). */

import type { Gaussian } from "../../../../lib/optimize/natural.ts";
import { add, div, log, maximum, mul, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { matmul, solveLower, solveUpper } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal, diagonal, eye, symmetrize } from "../../../../lib/tensor/matrix.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { expandDims, reshape, transpose } from "../../../../lib/tensor/views.ts";
import type { Dataset } from "../../../model/data.ts";
import type { Basis } from "../../../process/posterior.ts";
import type { Marginals, Posterior, Prior } from "../../../process/process.ts";
import { collapsedBound, optimum, type Regression } from "../../../process/regression.ts";
import { type Expectations, expectationsOf, pairWeights, type Uncertain, unpacked } from "./expectations.ts";

/** Targets less their prior mean, and 1 where they were seen: each [columns, n]. */
export interface Targets {
  readonly y: Tensor;
  readonly seen: Tensor;
}

/** Why a model that uses these sums needs float64. It completes "This model …". */
export const NEEDS_FLOAT64 = "whitens sums of kernel products, which magnifies their rounding a millionfold";

/** A step holds several [m (m + 1) / 2, n] matrices. */
const MAX_ELEMENTS = 3e7;

/** The most rows for `m` inducing points. */
export function mostRows(m: number): number {
  return Math.floor(2 * MAX_ELEMENTS / (m * (m + 1)));
}

/** Whether the data is known to have no gaps. */
export function isWhole({ seen }: Dataset): boolean {
  return !seen || (seen.data?.every((mark) => mark === 1) ?? false);
}

function expectationsAt({ parent, points }: Basis, inputs: Uncertain): Expectations {
  return expectationsOf((parent as Prior).kernel, points, inputs);
}

/**
 * Each column's sums, expected over the inputs. `noise` is one variance, or one for each column. With one, targets that are
 * `whole`, with no gaps, all share one precision.
 */
export function expectedSums(
  basis: Basis,
  inputs: Uncertain,
  { y, seen }: Targets,
  noise: Tensor,
  whole: boolean,
): Regression {
  const { factor: L, points: { shape: [m] } } = basis;
  const { prior, first, second } = expectationsAt(basis, inputs);
  const products = unpacked(whole ? expandDims(sum(second, 1), 1) : matmul(second, transpose(seen)), m);
  const gram = symmetrize(solveLower(L, transpose(solveLower(L, products)))); // Σ E a aᵀ, for a = L⁻¹ k
  const unexplained = maximum(sub(sum(mul(seen, prior), 1), sum(diagonal(gram), -1)), 0);
  const known = mul(seen, y);
  return {
    precision: addToDiagonal(div(gram, reshape(noise, [-1, 1, 1])), lift(1)),
    shift: div(transpose(solveLower(L, matmul(first, transpose(known)))), reshape(noise, [-1, 1])),
    misfit: add(div(add(sum(square(known), 1), unexplained), noise), mul(sum(seen, 1), log(mul(2 * Math.PI, noise)))),
  };
}

/** The bound over all columns, before the inputs' KL divergence is taken off. */
export function expectedBound(sums: Regression): Tensor {
  return sum(collapsedBound(sums));
}

/** The whitened inducing values that reach it: means [columns, m], and factors [columns or 1, m, m]. */
export function expectedOptimum({ precision, shift }: Regression): Gaussian {
  const { mean, factor } = optimum({ precision, shift: expandDims(shift, -1) });
  return { mean: reshape(mean, shift.shape), factor };
}

/** A posterior's functions in terms of the expectations: E f = linearᵀ first, and E f² = prior + quadraticᵀ second. */
interface Coefficients {
  /** [m, columns]. */
  readonly linear: Tensor;
  /** [pairs, columns]. */
  readonly quadratic: Tensor;
}

function coefficientsOf({ factor: L, weights, spread }: Posterior): Coefficients {
  const U = transpose(L);
  const linear = solveUpper(U, transpose(weights));
  const learned = sub(matmul(spread!, transpose(spread!)), eye(L.shape[0]));
  const outer = mul(expandDims(transpose(linear), 1), expandDims(transpose(linear), 2));
  return { linear, quadratic: pairWeights(add(outer, solveUpper(U, transpose(solveUpper(U, learned))))) };
}

/** The means and variances [columns, n] of the posterior's functions, over both them and their inputs. */
export function expectedMarginals(posterior: Posterior, inputs: Uncertain): Marginals {
  const { linear, quadratic } = coefficientsOf(posterior);
  const { prior, first, second } = expectationsAt(posterior, inputs);
  const mean = matmul(transpose(linear), first);
  return { mean, variance: maximum(sub(add(prior, matmul(transpose(quadratic), second)), square(mean)), 0) };
}

/** Each row's expected squared error, weighted by `seen`, as a function of its inputs, whose cost does not grow with the columns. */
export function expectedMisfit(posterior: Posterior, { y, seen }: Targets): (inputs: Uncertain) => Tensor {
  const coefficients = coefficientsOf(posterior);
  const known = mul(seen, y);
  const linear = matmul(coefficients.linear, known);
  const quadratic = matmul(coefficients.quadratic, seen);
  return (inputs) => {
    const { prior, first, second } = expectationsAt(posterior, inputs);
    const squares = add(mul(prior, sum(seen, 0)), sum(mul(quadratic, second), 0));
    return add(sum(mul(known, y), 0), mul(-2, sum(mul(linear, first), 0)), squares);
  };
}
