/** Gaussian noise. */

import { type Hyperparameter, hyperparameter, type Numbers } from "../../kernels/hyperparameter.ts";
import { add, div, log, mul, square, sub } from "../../lib/tensor/elementwise.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { Marginals } from "../process.ts";

/** How targets scatter about the function. */
export interface Likelihood {
  /** Which distribution it is. */
  readonly kind: string;
  /** The variance of the noise. */
  readonly noiseVariance: Hyperparameter;
}

/** Noise-free data would drive the variance to 0 and the covariance to singularity, so training stops here. */
const NOISE_FLOOR = 1e-6;

/** y = f + noise. */
export function gaussian(noiseVariance?: Numbers): Likelihood {
  const declaration = { unit: "variance", initial: 0.1, floor: NOISE_FLOOR } as const;
  return { kind: "gaussian", noiseVariance: hyperparameter("noiseVariance", noiseVariance, declaration) };
}

/** log N(y | mean, variance). */
export function normalLogDensity(y: Tensor, mean: Tensor, variance: Tensor): Tensor {
  return mul(-0.5, add(log(mul(2 * Math.PI, variance)), div(square(sub(y, mean)), variance)));
}

/** E log N(y | f, noise) under the marginals of f. */
export function expectedLogDensity({ mean, variance }: Marginals, y: Tensor, noise: Tensor): Tensor {
  return sub(normalLogDensity(y, mean, noise), div(variance, mul(2, noise)));
}

/** log E N(y | f, noise) under the marginals of f. */
export function predictiveLogDensity({ mean, variance }: Marginals, y: Tensor, noise: Tensor): Tensor {
  return normalLogDensity(y, mean, add(variance, noise));
}
