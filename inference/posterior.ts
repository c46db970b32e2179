/** Building posteriors from checked tensors, and the two densities that they are trained by. */

import { add, mul, square, sub } from "../lib/tensor/elementwise.ts";
import { cholesky, gaussianLogDensity, logDetTriangular, solveLower } from "../lib/tensor/linalg.ts";
import { inFloat64 } from "../lib/tensor/markers.ts";
import { addToDiagonal } from "../lib/tensor/matrix.ts";
import { sum } from "../lib/tensor/reduce.ts";
import { sizeOf } from "../lib/tensor/shape.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { concat, pad, transpose } from "../lib/tensor/views.ts";
import { covarianceOf, loadings, marginalsOf, type Posterior, type Process, roundingScale } from "./process.ts";

/** A Gaussian N(mean, factor factorᵀ), with a lower-triangular factor. */
export interface Gaussian {
  /** [..., m]. */
  readonly mean: Tensor;
  /** [..., m, m]. */
  readonly factor: Tensor;
}

/** y less the mean of `process`. */
export function residualOf(process: Process, x: Tensor, y: Tensor): Tensor {
  return inFloat64(sub(y, marginalsOf(process, x).mean));
}

/** The Cholesky factor of the covariance at x, with `added` on its diagonal. */
export function factorAt(process: Process, x: Tensor, added: Tensor): Tensor {
  const covariance = addToDiagonal(covarianceOf(process, x), added);
  return cholesky(covariance, process.kind === "gp" ? {} : { scale: roundingScale(process, x) });
}

/** The factor at inducing points. `jitter`, relative to the prior variance, is part of the model. */
export function inducingFactor(process: Process, points: Tensor, jitter: number): Tensor {
  return factorAt(process, points, mul(jitter, roundingScale(process, points)));
}

/** `parent`, given y = f(x) + noise (Rasmussen and Williams 2006, algorithm 2.1). */
export function givenObservations(parent: Process, x: Tensor, y: Tensor, noiseVariance: Tensor): Posterior {
  const factor = factorAt(parent, x, noiseVariance);
  const weights = solveLower(factor, residualOf(parent, x, y));
  if (parent.kind !== "conditional" || parent.spread) {
    return { kind: "conditional", parent, points: x, factor, weights };
  }
  // More observations add rows to the factor, so a long sequence of them is no deeper than one batch.
  const below = concat([transpose(loadings(parent, x).A), factor], 1);
  return {
    ...parent,
    points: concat([parent.points, x]),
    factor: concat([pad(parent.factor, 0, x.shape[0], 1), below]),
    weights: concat([parent.weights, weights]),
  };
}

/** `parent`, given the whitened Gaussian q over its values at `points`, where its covariance has the factor L. */
export function givenInducing(parent: Process, points: Tensor, L: Tensor, q: Gaussian): Posterior {
  return { kind: "conditional", parent, points, factor: L, weights: q.mean, spread: q.factor };
}

/** log N(y | mean, covariance + noise). */
export function evidence(process: Process, x: Tensor, y: Tensor, noiseVariance: Tensor): Tensor {
  return gaussianLogDensity(residualOf(process, x, y), addToDiagonal(covarianceOf(process, x), noiseVariance));
}

/** KL(q ‖ N(0, I)), summed over any leading axes. */
export function divergence({ mean, factor }: Gaussian): Tensor {
  return sub(mul(0.5, add(sum(square(mean)), sum(square(factor)), -sizeOf(mean.shape))), sum(logDetTriangular(factor)));
}
