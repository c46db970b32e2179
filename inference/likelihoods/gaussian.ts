/** Gaussian noise: of one variance, of one for each output, or of a variance that is itself a Gaussian process. */

import { unitless } from "../../kernels/combine.ts";
import { type Hyperparameter, hyperparameter, type Numbers } from "../../kernels/hyperparameter.ts";
import { checkKernel, type Kernel } from "../../kernels/kernel.ts";
import { matern52 } from "../../kernels/matern.ts";
import { checkOptions } from "../../lib/check.ts";
import { mixture } from "../../lib/statistics/mixtures.ts";
import { normals } from "../../lib/statistics/predictive.ts";
import { normalLogDensity } from "../../lib/statistics/priors.ts";
import { hermite } from "../../lib/statistics/quadrature.ts";
import { add, div, exp, mul, sub } from "../../lib/tensor/elementwise.ts";
import { matmul } from "../../lib/tensor/linalg.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { slice } from "../../lib/tensor/views.ts";
import type { Marginals } from "../process/process.ts";
import { type Likelihood, type LikelihoodRules, logExpectation, numberOf } from "./likelihood.ts";

/** Options of {@linkcode gaussian}. */
export interface GaussianOptions {
  /** Where training starts. Default: a tenth of the targets' variance. */
  readonly noiseVariance?: Numbers;
}

/** Options of {@linkcode heteroscedastic}. `noiseVariance` is the typical one. */
export interface HeteroscedasticOptions extends GaussianOptions {
  /** The prior of the noise variance's logarithm. Default: `matern52()`. */
  readonly kernel?: Kernel;
}

/** A likelihood with a variance for its noise. With several outputs, the variance is a vector. */
export interface Noisy extends Likelihood {
  readonly noiseVariance: Hyperparameter;
}

/** Noise-free data would drive the variance to 0 and the covariance to singularity, so training stops here. */
const NOISE_FLOOR = 1e-6;

function noisy(kind: string, options: GaussianOptions, more: readonly string[] = []): Noisy {
  checkOptions(kind, options, ["noiseVariance", ...more]);
  const declaration = { unit: "variance", initial: 0.1, floor: NOISE_FLOOR } as const;
  return { kind, noiseVariance: hyperparameter("noiseVariance", options.noiseVariance, declaration) };
}

/** y = f + normal noise. It is the default. If the data has a `noiseVariance` for each row, that is used instead. */
export function gaussian(options: GaussianOptions = {}): Likelihood {
  return noisy("gaussian", options);
}

/** Normal noise whose variance is noiseVariance × exp g(x), for a second Gaussian process g (Saul et al. 2016). */
export function heteroscedastic(options: HeteroscedasticOptions = {}): Likelihood {
  const base = noisy("heteroscedastic", options, ["kernel"]);
  const { kernel = matern52() } = options;
  checkKernel("kernel", kernel);
  return { ...base, kernel: unitless(kernel) };
}

/** E log N(y | f, noise) under the marginals of f. */
export function expectedLogDensity({ mean, variance }: Marginals, y: Tensor, noise: Tensor): Tensor {
  return sub(normalLogDensity(y, mean, noise), div(variance, mul(2, noise)));
}

export const GAUSSIAN: LikelihoodRules<Noisy> = {
  support: () => "real",
  // With several outputs, the last columns of x mark each row's own.
  noise: ({ noiseVariance: { value } }, x) =>
    value.shape.length === 0 ? value : matmul(slice(x, x.shape[1] - value.shape[0], x.shape[1], 1), value),
  expected: (_, latent, y) => expectedLogDensity(latent, y, latent.noise!),
  marginal: (_, { mean, variance, noise }, y) => normalLogDensity(y, mean, add(variance, noise!)),
  predictive: (_, { mean, variance, noise }) =>
    normals(mean.data!, variance.data!.map((value, row) => value + noise!.data![row])),
};

export const HETEROSCEDASTIC: LikelihoodRules<Noisy> = {
  support: () => "real",
  expected({ noiseVariance }, latent, y) {
    const { mean, variance } = latent.second!;
    const harmonic = mul(noiseVariance.value, exp(sub(mean, mul(0.5, variance)))); // 1 / E(1 / noise)
    return sub(expectedLogDensity(latent, y, harmonic), mul(0.25, variance));
  },
  marginal: ({ noiseVariance }, { mean, variance, second }, y) =>
    logExpectation(second!, (g) => normalLogDensity(y, mean, add(variance, mul(noiseVariance.value, exp(g))))),
  predictive({ noiseVariance }, { mean, variance, second }) {
    const { nodes, weights } = hermite(40);
    const noise = (z: number, row: number): number =>
      numberOf(noiseVariance) * Math.exp(second!.mean.data![row] + z * Math.sqrt(second!.variance.data![row]));
    return mixture(
      [...nodes].map((z) => normals(mean.data!, variance.data!.map((value, row) => value + noise(z, row)))),
      weights,
    );
  },
};
