/** Natural-gradient steps for a Gaussian (Salimbeni et al. 2018). */

import { mul, sub } from "../tensor/elementwise.ts";
import { inverseCholesky, matmul } from "../tensor/linalg.ts";
import { addToDiagonal, knownLower, lowerTriangle } from "../tensor/matrix.ts";
import { lift, type Tensor } from "../tensor/tensor.ts";
import { expandDims, reshape, transpose } from "../tensor/views.ts";

/** A Gaussian N(mean, factor factorᵀ), with a lower-triangular factor. */
export interface Gaussian {
  /** [..., m]. */
  readonly mean: Tensor;
  /** [..., m, m]. */
  readonly factor: Tensor;
}

/**
 * q after a step downhill in its natural parameters, given the loss's gradient in its mean and its factor R. The new
 * precision is R⁻ᵀ (I + rate G) R⁻¹, where G is symmetric with the lower triangle of Rᵀ R̄, so no inverse is formed.
 * If the step is too long for that to be positive definite, the factorisation fails.
 */
export function naturalStep(q: Gaussian, gradient: Gaussian, rate: Tensor): Gaussian {
  const R = knownLower(q.factor);
  const G = lowerTriangle(matmul(transpose(R), gradient.factor));
  const factor = matmul(R, inverseCholesky(addToDiagonal(mul(rate, G), lift(1)), { scale: lift(1e-3) }));
  const direction = matmul(factor, matmul(transpose(factor), expandDims(gradient.mean, -1)));
  return { mean: sub(q.mean, mul(rate, reshape(direction, q.mean.shape))), factor };
}
