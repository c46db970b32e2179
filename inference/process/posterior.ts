/** Building posteriors from checked tensors, and the two densities that they are trained by. */

import type { Gaussian } from "../../lib/optimize/natural.ts";
import { add, div, mul, square, sub } from "../../lib/tensor/elementwise.ts";
import { cholesky, gaussianLogDensity, logDetTriangular, matmul, solveLower } from "../../lib/tensor/linalg.ts";
import { inFloat64 } from "../../lib/tensor/markers.ts";
import { addToDiagonal, eye } from "../../lib/tensor/matrix.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { sizeOf } from "../../lib/tensor/shape.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims, pad, reshape, transpose } from "../../lib/tensor/views.ts";
import {
  covarianceOf,
  loadings,
  type Marginals,
  marginalsOf,
  type Posterior,
  type Process,
  roundingScale,
} from "./process.ts";

/** A process and some points, with the factor of its covariance there. */
export type Basis = Pick<Posterior, "parent" | "points" | "factor" | "added" | "features">;

/** y less the mean of `process`. */
export function residualOf(process: Process, x: Tensor, y: Tensor): Tensor {
  return inFloat64(sub(y, marginalsOf(process, x).mean));
}

/** The Cholesky factor of the covariance at x, with `added` on its diagonal. */
export function factorAt(process: Process, x: Tensor, added: Tensor): Tensor {
  const covariance = addToDiagonal(covarianceOf(process, x), added);
  return cholesky(covariance, process.kind === "gp" ? {} : { scale: roundingScale(process, x) });
}

/** The basis at points [..., m, d] whose values have the variance `added` on top of the process's. */
export function basisAt(parent: Process, points: Tensor, added: Tensor): Basis {
  return {
    parent,
    points,
    factor: factorAt(parent, points, added),
    added: broadcastTo(added, points.shape.slice(0, -1)),
  };
}

/** The basis at inducing points [..., m, d]. `jitter`, relative to the prior variance, is part of the model. */
export function inducingBasis(process: Process, points: Tensor, jitter: number): Basis {
  return basisAt(process, points, expandDims(mul(jitter, roundingScale(process, points)), -1));
}

/** L⁻¹ times each of some vectors [..., m]. */
function solveEach(L: Tensor, vectors: Tensor): Tensor {
  if (vectors.shape.length === 1) return solveLower(L, vectors);
  if (vectors.shape.length === 2 && L.shape.length === 2) return transpose(solveLower(L, transpose(vectors)));
  const solved = solveLower(L, expandDims(vectors, -1));
  return reshape(solved, solved.shape.slice(0, -1));
}

/** `parent`, given y = f(x) + noise (Rasmussen and Williams 2006, algorithm 2.1). */
export function givenObservations(parent: Process, x: Tensor, y: Tensor, noiseVariance: Tensor): Posterior {
  const basis = basisAt(parent, x, noiseVariance);
  const { factor, added } = basis;
  const weights = solveEach(factor, residualOf(parent, x, y));
  if (parent.kind !== "conditional" || parent.spread || weights.shape.length > 1) {
    return { kind: "conditional", ...basis, weights };
  }
  // More observations add rows to the factor, so a long sequence of them is no deeper than one batch.
  const below = concat([transpose(loadings(parent, x).A), factor], 1);
  return {
    ...parent,
    points: concat([parent.points, x]),
    factor: concat([pad(parent.factor, 0, x.shape[0], 1), below]),
    added: concat([parent.added, added]),
    weights: concat([parent.weights, weights]),
  };
}

/** The basis's process, given the whitened Gaussian q over its values at the basis's points. */
export function givenInducing(basis: Basis, q: Gaussian): Posterior {
  return { kind: "conditional", ...basis, weights: q.mean, spread: q.factor };
}

/** log N(y | mean, covariance + noise). */
export function evidence(process: Process, x: Tensor, y: Tensor, noiseVariance: Tensor): Tensor {
  return gaussianLogDensity(residualOf(process, x, y), addToDiagonal(covarianceOf(process, x), noiseVariance));
}

/** A Gaussian over the values at the basis's points, less their prior mean, as one over v. */
export function whitened({ factor: L }: Pick<Basis, "factor">, { mean, factor }: Gaussian): Gaussian {
  return { mean: reshape(solveLower(L, expandDims(mean, -1)), mean.shape), factor: solveLower(L, factor) };
}

/** KL(q ‖ N(0, I)), summed over any leading axes. */
export function divergence({ mean, factor }: Gaussian): Tensor {
  return sub(mul(0.5, add(sum(square(mean)), sum(square(factor)), -sizeOf(mean.shape))), sum(logDetTriangular(factor)));
}

/**
 * Each row of `targets` [..., n, c] given the others, from the inverse of their covariance's Cholesky factor (Rasmussen
 * and Williams 2006, section 5.4.2). The variance [..., n] includes the noise.
 */
export function leaveOneOutFrom(inverse: Tensor, targets: Tensor): Marginals {
  const precision = sum(square(inverse), -2); // the diagonal of K⁻¹
  const weights = matmul(transpose(inverse), matmul(inverse, targets));
  return { mean: leftOutMean(targets, weights, expandDims(precision, -1)), variance: div(1, precision) };
}

/** The mean of each of some `targets` given all others, from its entry of K⁻¹ (y − mean) and of the diagonal of K⁻¹. */
export function leftOutMean(targets: Tensor, weights: Tensor, precision: Tensor): Tensor {
  return sub(targets, div(weights, precision));
}

/** The marginals of each noisy y, given all the others. */
export function leftOutMarginals(prior: Process, x: Tensor, y: Tensor, noise: Tensor): Marginals {
  const inverse = solveLower(factorAt(prior, x, noise), eye(y.shape.at(-1)!));
  const { mean, variance } = leaveOneOutFrom(inverse, expandDims(residualOf(prior, x, y), -1));
  return { mean: add(marginalsOf(prior, x).mean, reshape(mean, y.shape)), variance: broadcastTo(variance, y.shape) };
}

/** The KL divergence of a posterior's inducing values from their prior. `caller` names the function in errors. */
export function inducingDivergence(posterior: Process, caller: string): Tensor {
  if (posterior.kind === "rescaled") return inducingDivergence(posterior.parent, caller);
  if (posterior.kind === "conditional" && posterior.spread) {
    return divergence({ mean: posterior.weights, factor: posterior.spread });
  }
  throw new TypeError(
    `${caller}() got a process without inducing values: pass conditional(prior, { inducing, mean, factor }), ` +
      "or call logMarginalLikelihood()",
  );
}
