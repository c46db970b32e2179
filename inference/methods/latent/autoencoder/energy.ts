/** The joint density of a Bayesian autoencoder, whose codes have a Gaussian-process prior (Tran et al. 2023). */

import type { Hyperparameter } from "../../../../kernels/hyperparameter.ts";
import { forward, type Network } from "../../../../lib/nn/network.ts";
import { normalLogDensity } from "../../../../lib/statistics/priors.ts";
import { full, zeros } from "../../../../lib/tensor/create.ts";
import { abs, add, less, mul, sqrt, square, sub, where } from "../../../../lib/tensor/elementwise.ts";
import { cholesky, gaussianLogDensity, matmul, solveLower } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../../../lib/tensor/matrix.ts";
import { isParameter, type Parameter } from "../../../../lib/tensor/parameter.ts";
import { mean, sum } from "../../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { leavesOf, mapTensors } from "../../../../lib/tensor/tree.ts";
import { broadcastTo, concat, expandDims, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import type { Draws } from "../../../likelihoods/likelihood.ts";
import { channelsOf } from "../../../model/channels.ts";
import type { Dataset } from "../../../model/data.ts";
import { toMean } from "../../../process/means.ts";
import { givenObservations } from "../../../process/posterior.ts";
import { covarianceOf, gp, type Marginals, marginalsOf, type Posterior } from "../../../process/process.ts";
import type { Sampled } from "../../../training/chains.ts";
import type { Batching } from "../../../training/method.ts";
import { type Composition, drawThrough, propagate } from "../../deep/composition.ts";
import { givenValues, type Stack } from "../../deep/stack.ts";
import type { Architecture } from "./networks.ts";

export interface Autoencoder extends Stack, Omit<Sampled, "components">, Architecture {
  /** By default it is chosen when the model sees its rows. */
  readonly inference?: "hmc" | "sghmc";
  readonly prior: "sparse" | "exact" | "normal";
  readonly sequences: boolean;
  readonly persistent: boolean;
  readonly temperature?: number;
  readonly stepSize: number;
  readonly friction: number;
  readonly steps: number;
  /** Left out, the sampler adapts for the whole warm-up. */
  readonly adaptation?: number;
  readonly hyperpriors: boolean;
  /** The variance of a code about its process. */
  readonly codeNoise: Hyperparameter;
  readonly encoder?: Network;
  readonly decoder?: Network;
  /** For each layer, its whitened inducing values: [sequences, functions, m]. */
  readonly values?: readonly Parameter[];
  /** The values of the first input that name the sequences. */
  readonly names?: Tensor;
  /** How near an input must be to a name. */
  readonly tolerance?: number;
  /** With persistent codes: those of the training rows [N, latent], and the rows' inputs. */
  readonly codes?: Parameter;
  readonly inputs?: Tensor;
}

/** How far a gap shifts its noise, which tells the encoder that it is no 0. */
const GAP = 4;

/** A draw of each row's code. */
export function encode({ encoder }: Autoencoder, data: Dataset, noise: Tensor): Tensor {
  const { y, seen } = mapTensors(channelsOf(data), (table) => transpose(table));
  const pairs = [mul(seen, y), add(noise, mul(GAP, sub(1, seen)))].map((table) => expandDims(table, -1));
  return forward(encoder!, reshape(concat(pairs, -1), [y.shape[0], -1]));
}

/** The outputs [..., channels, n] for the codes [..., latent, n]. */
export function decode({ decoder, mean }: Autoencoder, codes: Tensor): Tensor {
  const rows = transpose(codes);
  return add(
    mean.level!.value,
    transpose(reshape(forward(decoder!, reshape(rows, [-1, rows.shape.at(-1)!])), rows.shape.with(-1, -1))),
  );
}

/** Of each of the codes' numbers among the rows of x, under the exact prior. */
export function codeCovariance({ kernel, codeNoise }: Autoencoder, x: Tensor): Tensor {
  return addToDiagonal(covarianceOf(gp(kernel), x), codeNoise.value);
}

/** The exact prior, given the training rows' codes. */
function givenCodes({ kernel, inputs, codes, codeNoise }: Autoencoder): Posterior {
  const basis = givenObservations(gp(kernel), inputs!, zeros([inputs!.shape[0]]), codeNoise.value);
  return { ...basis, weights: transpose(solveLower(basis.factor, codes!.value)) };
}

/** The sparse prior, given its inducing values. */
const givenState = (model: Autoencoder, values = model.values!.map(({ value }) => value)): Composition => ({
  ...givenValues(model, values),
  mean: toMean(0),
});

/** [names, n]: 1 where the row's first input is the name. */
const named = ({ tolerance }: Autoencoder, names: Tensor, x: Tensor): Tensor =>
  less(abs(sub(reshape(names, [-1, 1]), transpose(slice(x, 0, 1, 1)))), tolerance!);

/** The prior's marginals [..., latent, n] of the codes at x, given the rest of the state and `count` draws of hidden layers. */
export function codesAt(model: Autoencoder, x: Tensor, count: number, noise: Draws): Marginals {
  const { latent, names, codeNoise } = model;
  const n = x.shape[0];
  if (model.prior === "normal") return { mean: zeros([latent, n]), variance: full([latent, n], 1) };
  if (model.prior === "exact") {
    const { mean, variance } = marginalsOf(givenCodes(model), x);
    return { mean, variance: add(variance, codeNoise.value) };
  }
  const each = propagate(givenState(model), x, names?.shape[0] ?? count, noise);
  if (!names) return { mean: each.mean, variance: add(each.variance, codeNoise.value) };
  // A sequence that was never seen has only the prior.
  const membership = expandDims(named(model, names, x), 1);
  const unseen = mul(sub(1, sum(membership, 0)), marginalsOf(gp(model.kernel), slice(each.inputs, 0, 1)).variance);
  return {
    mean: sum(mul(membership, each.mean), 0),
    variance: add(sum(mul(membership, each.variance), 0), unseen, codeNoise.value),
  };
}

/** Joint draws [count, latent, n] of those codes. */
export function drawCodes(model: Autoencoder, x: Tensor, count: number, noise: Draws): Tensor {
  const { prior, names, values, codeNoise } = model;
  const shape = [count, model.latent, x.shape[0]];
  if (prior === "normal") return noise(shape);
  if (prior === "sparse" && !names) {
    const each = values!.map(({ value }) => broadcastTo(value, value.shape.with(0, count)));
    return add(drawThrough(givenState(model, each), x, noise), mul(sqrt(codeNoise.value), noise(shape)));
  }
  let covariance = covarianceOf(names ? givenState(model).processes[0] : givenCodes(model), x);
  if (names) {
    const within = where(sum(named(model, names, x), 0), covariance, covarianceOf(gp(model.kernel), x));
    covariance = mul(named(model, slice(x, 0, 1, 1), x), within);
  }
  const factor = cholesky(addToDiagonal(covariance, codeNoise.value));
  return add(codesAt(model, x, 1, noise).mean, matmul(noise(shape), transpose(factor)));
}

/** Minus the paper's energy, without the hyperparameters' prior, for the batch's `codes` [n, latent]. */
export function logJoint(model: Autoencoder, batch: Dataset, codes: Tensor, { rows, draws }: Batching): Tensor {
  const { y, seen } = channelsOf(batch);
  const z = transpose(codes);
  const fit = sum(mul(seen, normalLogDensity(y, decode(model, z), (model.likelihood as Noisy).noiseVariance.value)), 0);
  const standard = leavesOf([model.decoder, model.values], isParameter).map(({ value }) =>
    mul(-0.5, sum(square(value)))
  );
  if (model.prior === "exact") {
    return add(
      sum(fit),
      sum(gaussianLogDensity(z, codeCovariance(model, batch.x))),
      ...standard,
    );
  }
  const prior = codesAt(model, batch.x, 1, draws);
  return add(mul(rows, mean(add(fit, sum(normalLogDensity(z, prior.mean, prior.variance), -2)))), ...standard);
}
