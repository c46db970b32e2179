/**
 * Rows that do not count, such as those that pad data to a size that has been compiled already. A mask `present`
 * [..., n] is 1 for a row and 0 for an absent one, whose inputs and targets may be any finite numbers.
 */

import { add, mul, square, sub, where } from "../../lib/tensor/elementwise.ts";
import { cholesky, gaussianLogDensities, solveLower } from "../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../lib/tensor/matrix.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import type { Operand, Tensor } from "../../lib/tensor/tensor.ts";
import { expandDims } from "../../lib/tensor/views.ts";
import { residualOf } from "./posterior.ts";
import { covarianceOf, type Posterior, type Prior } from "./process.ts";

/** In a posterior's factor, this standard deviation takes an absent row's loadings to 0. Its square fits in float32. */
const ABSENT_DEVIATION = 1e15;

/**
 * `covariance` [..., n, n] plus `noise` on its diagonal, in which each absent row is an independent standard normal
 * variable. With its residual set to 0, such a row changes no solve and no log determinant.
 */
export function maskedCovariance(covariance: Tensor, noise: Operand, present: Tensor): Tensor {
  const masked = mul(covariance, expandDims(present, -2), expandDims(present, -1));
  return addToDiagonal(masked, add(mul(present, noise), sub(1, present)));
}

/** `noise`, made so large for absent rows that they have no weight in a regression. It spares masking a covariance. */
export function maskedNoise(noise: Operand, absent: Tensor): Tensor {
  return where(absent, ABSENT_DEVIATION ** 2, noise);
}

/** The log density of the present rows of `residuals` [..., n, c], whose columns are independent, under that covariance. */
export function maskedLogDensity(residuals: Tensor, covariance: Tensor, noise: Operand, present: Tensor): Tensor {
  const all = gaussianLogDensities(
    mul(expandDims(present, -1), residuals),
    maskedCovariance(covariance, noise, present),
  );
  const absent = mul(residuals.shape.at(-1)!, sum(sub(1, present), -1));
  return add(all, mul(absent, Math.log(2 * Math.PI) / 2));
}

/** The log marginal likelihood of the present rows. */
export function maskedEvidence(prior: Prior, x: Tensor, y: Tensor, noise: Operand, present: Tensor): Tensor {
  return maskedLogDensity(expandDims(residualOf(prior, x, y), -1), covarianceOf(prior, x), noise, present);
}

/** `prior`, given the present rows. */
export function maskedPosterior(prior: Prior, x: Tensor, y: Tensor, noise: Operand, present: Tensor): Posterior {
  const factor = cholesky(maskedCovariance(covarianceOf(prior, x), noise, present));
  const absent = mul(ABSENT_DEVIATION, sub(1, present));
  return {
    kind: "conditional",
    parent: prior,
    points: x,
    factor: addToDiagonal(factor, absent),
    added: add(noise, square(absent)),
    weights: solveLower(factor, mul(present, residualOf(prior, x, y))),
  };
}
