/** A GPLVM's map from its latent space to whole rows: the columns of x, and then those of y. */

import type { Hyperparameter } from "../../../../kernels/hyperparameter.ts";
import { full } from "../../../../lib/tensor/create.ts";
import { add, mul, sub } from "../../../../lib/tensor/elementwise.ts";
import type { Parameter } from "../../../../lib/tensor/parameter.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { concat, pad, transpose } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import { channelsOf } from "../../../model/channels.ts";
import type { Dataset } from "../../../model/data.ts";
import type { GpModel } from "../../../model/model.ts";
import { type Basis, givenInducing, inducingBasis } from "../../../process/posterior.ts";
import { gp, type Marginals, type Posterior } from "../../../process/process.ts";
import { JITTER, type Trainable, variationalOf } from "../../sparse/inducing.ts";
import type { Covariance, Free, RowGaussians } from "../uncertain/gaussians.ts";
import { expectedMarginals, type Targets } from "../uncertain/regression.ts";

/** A Bayesian GPLVM. */
export interface Gplvm extends GpModel {
  /** How many dimensions the latent space has. By default it is settled when the model sees its columns. */
  readonly latent?: number;
  readonly covariance: Covariance;
  /** How many inducing points it asks for. */
  readonly pointCount: number;
  readonly pruning: boolean;
  readonly sharedNoise: boolean;
  /** Unless they share it: each column's noise variance, over the likelihood's. */
  readonly noiseRatios?: Hyperparameter;
  /** The variance that held-out rows showed the predictions of the targets to lack. */
  readonly missingVariance?: number;
  readonly jitter?: number;
  /** The inducing points, [m, latent]. */
  readonly latentPoints?: Parameter;
  /** Where its training rows are. */
  readonly free?: Free;
  /** The mean of each column, [columns, 1]. */
  readonly levels?: Tensor;
  /** Once trained: the whitened inducing values of each column. */
  readonly variational?: Trainable;
}

/** Whole rows, and 1 where they were seen: each [columns, n]. */
export function wholeRows(data: Dataset): Targets {
  const { y, seen } = channelsOf(data);
  const x = transpose(data.x);
  return { y: concat([x, y]), seen: concat([full(x.shape, 1), seen]) };
}

/** Whole rows less the columns' means, with 0 at their gaps. */
export function centred({ levels }: Gplvm, { y, seen }: Targets): Targets {
  return { y: mul(seen, sub(y, levels!)), seen };
}

/** The variance of the noise: [columns], or one number if they share it. */
export function noiseOf({ likelihood, noiseRatios }: Gplvm): Tensor {
  const { value } = (likelihood as Noisy).noiseVariance;
  return noiseRatios ? mul(value, noiseRatios.value) : value;
}

/** The noise of each column of a new row, [columns]. The targets' has any variance that their predictions were found to lack. */
export function predictiveNoise(model: Gplvm): Tensor {
  const { levels, channels = 1, missingVariance = 0 } = model;
  return add(noiseOf(model), pad(full([channels], missingVariance), levels!.shape[0] - channels, 0));
}

/** The prior at the inducing points. */
export function basisOf({ kernel, latentPoints, jitter = JITTER.float64 }: Gplvm): Basis {
  return inducingBasis(gp(kernel), latentPoints!.value, jitter);
}

/** The posterior of the centred columns, as functions of the latent space. */
export function decoderOf(model: Gplvm): Posterior {
  return givenInducing(basisOf(model), variationalOf(model));
}

/** The noiseless rows [columns, n] at uncertain places. */
export function decoded(model: Gplvm, places: RowGaussians): Marginals {
  const { mean, variance } = expectedMarginals(decoderOf(model), [places]);
  return { mean: add(model.levels!, mean), variance };
}
