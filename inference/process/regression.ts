/** The linear regression r = Aᵀ v + noise with v ~ N(0, I), which every collapsed bound comes down to. */

import type { Gaussian } from "../../lib/optimize/natural.ts";
import { add, div, log, mul, sqrt, square, sub } from "../../lib/tensor/elementwise.ts";
import { cholesky, inverseCholesky, logDetTriangular, matmul, solveLower } from "../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../lib/tensor/matrix.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { lift, type Operand, type Tensor } from "../../lib/tensor/tensor.ts";
import { expandDims, transpose } from "../../lib/tensor/views.ts";

/** Data, as a basis sees it. */
export interface Design {
  /** [m, n]. */
  readonly A: Tensor;
  /** The targets less their prior mean. */
  readonly residual: Tensor;
  readonly noise: Tensor;
  /** The prior variance of each row that v leaves. */
  readonly unexplained: Tensor;
}

/** The regression's sums over the rows. */
export interface Regression {
  /** Of v, given the data. */
  readonly precision: Tensor;
  /** The precision times v's mean. */
  readonly shift: Tensor;
  /** Twice what the bound would lose with v at 0. */
  readonly misfit: Tensor;
}

/** The design that counts the unexplained variance as noise, and not as a penalty (Snelson and Ghahramani 2006). */
export function asNoise(design: Design): Design {
  return { ...design, noise: add(design.noise, design.unexplained), unexplained: lift(0) };
}

/** Each row's log likelihood counts as often as its weight. Nothing is divided by a weight, so it may be 0. */
export function regression({ A, residual, noise, unexplained }: Design, weights: Operand = 1): Regression {
  const root = div(sqrt(weights), sqrt(noise));
  const scaled = mul(A, root);
  return {
    precision: addToDiagonal(matmul(scaled, transpose(scaled)), lift(1)),
    shift: matmul(scaled, mul(residual, root)),
    misfit: sum(mul(weights, add(div(add(square(residual), unexplained), noise), log(mul(2 * Math.PI, noise))))),
  };
}

/** The bound on the evidence, with v integrated out (Titsias 2009). */
export function collapsedBound({ precision, shift, misfit }: Regression): Tensor {
  const L = cholesky(precision);
  const explained = sum(square(solveLower(L, expandDims(shift, -1))), [-2, -1]);
  return sub(mul(0.5, sub(explained, misfit)), logDetTriangular(L));
}

/** The distribution of v that reaches that bound. */
export function optimum({ precision, shift }: Omit<Regression, "misfit">): Gaussian {
  const factor = inverseCholesky(precision);
  return { mean: matmul(factor, matmul(transpose(factor), shift)), factor };
}
