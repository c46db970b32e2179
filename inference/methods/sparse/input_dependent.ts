/** A network gives each input a few inducing points, and their distribution (Jafrasteh et al. 2022). */

import { sumOf } from "../../../kernels/combine.ts";
import { matern32 } from "../../../kernels/matern.ts";
import { white } from "../../../kernels/white.ts";
import { forward, type Network, network } from "../../../lib/nn/network.ts";
import type { Gaussian } from "../../../lib/optimize/natural.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { add, div, exp, maximum, mul, sqrt, sub, where } from "../../../lib/tensor/elementwise.ts";
import { matmul } from "../../../lib/tensor/linalg.ts";
import { diagonal, eye, fromLowerTriangle } from "../../../lib/tensor/matrix.ts";
import { mean } from "../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../lib/tensor/tree.ts";
import { broadcastTo, expandDims, reshape, slice, transpose } from "../../../lib/tensor/views.ts";
import { expectedScore, noiseOf } from "../../likelihoods/catalogue.ts";
import { needsGivenRows, refuseFormula } from "../../model/formulas.ts";
import type { Joint } from "../../model/latent_posterior.ts";
import { checkOneFunction, type GpModel } from "../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions, widthsOption } from "../../model/options.ts";
import { divergence, givenInducing, inducingBasis, whitened } from "../../process/posterior.ts";
import {
  covarianceOf,
  loadings,
  type Marginals,
  marginalsOf,
  type Posterior,
  priorOf,
  roundingScale,
  spreadOver,
} from "../../process/process.ts";
import { EARLY_STOPPING } from "../../training/holdout.ts";
import { byGradients } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";

/** Options of {@linkcode inputDependent}. `kernel` is `matern32()` by default, and gets a learned white term added. */
export interface InputDependentOptions extends ModelOptions {
  /** How many inducing points each input gets. Default: 15. */
  readonly inducing?: number;
  /** The widths of the network's hidden layers, which are sigmoid. Default: `[50]`. */
  readonly hidden?: readonly number[];
}

export interface InputDependent extends GpModel {
  readonly points: number;
  readonly hidden: readonly number[];
  /** Its outputs are the points, the mean of their values, and the rows of that Gaussian's factor, with a log diagonal. */
  readonly network?: Network;
}

/** A step factors one matrix of this order for each row of the batch. */
const MAX_POINTS = 128;
const JITTER = 1e-3;

const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, matern32()),
  inducing: option.count("How many inducing points each input gets", 15, { most: 2000 }),
  hidden: widthsOption("The widths of the network's hidden layers", [50]),
} satisfies Declared<InputDependentOptions>;

/** For data that would need thousands of inducing points. */
export function inputDependent(options: InputDependentOptions = {}): GpModel {
  const settings = option.resolve("input-dependent", options, OPTIONS);
  const { kernel, inducing, hidden } = settings;
  const base = checkOneFunction(baseModel("input-dependent", settings));
  if (needsGivenRows(base)) refuseFormula(base, "points that a network chooses");
  if (inducing > MAX_POINTS) {
    throw new RangeError(
      `Each input takes at most ${MAX_POINTS} inducing points, not ${inducing}: use about 15, or svgp`,
    );
  }

  // The white term keeps the points' matrix well conditioned while they still lie close together.
  return { ...base, kernel: sumOf(kernel, white()), points: inducing, hidden } as InputDependent;
}

/** One posterior for each row of x, along a leading axis. */
function posteriors(model: InputDependent, x: Tensor): Posterior {
  const [n, d] = x.shape;
  const m = model.points;
  const outputs = forward(model.network!, x);
  const points = reshape(slice(outputs, 0, m * d, 1), [n, m, d]);
  const raw = fromLowerTriangle(slice(outputs, m * d + m, outputs.shape[1], 1));
  const q: Gaussian = { mean: slice(outputs, m * d, m * d + m, 1), factor: where(eye(m), exp(mul(eye(m), raw)), raw) };
  const basis = inducingBasis(priorOf(model), points, JITTER);
  return givenInducing(basis, whitened(basis, q));
}

function marginals(model: InputDependent, x: Tensor): Marginals {
  return mapTensors(marginalsOf(posteriors(model, x), expandDims(x, 1)), (moment) => reshape(moment, [-1]));
}

/**
 * Each row's marginal, with the correlations of the paper's average over the rows' posteriors. That average's own variances
 * are nearly the prior's where rows are scattered, since a row's points say nothing of distant ones.
 */
function joint(model: InputDependent, x: Tensor): Joint {
  const [n, d] = x.shape;
  const each = posteriors(model, x);
  const { A } = loadings(each, broadcastTo(x, [n, n, d]));
  const [explained, spread] = [A, spreadOver(each.spread!, A)].map((loading) => {
    const stacked = reshape(loading, [-1, n]);
    return matmul(transpose(stacked), stacked);
  });
  const averaged = add(covarianceOf(each.parent, x), div(sub(spread, explained), n));
  const { mean, variance } = marginals(model, x);
  const ratios = sqrt(div(variance, maximum(diagonal(averaged), 1e-30)));
  return { mean, covariance: mul(expandDims(ratios, 1), ratios, averaged), scale: roundingScale(each.parent, x) };
}

export const INPUT_DEPENDENT: ModelKind<InputDependent> = {
  name: "input-dependent",
  summary: "A network gives each input a few inducing points (Jafrasteh et al. 2022). For large, intricate data.",
  options: OPTIONS,
  create: inputDependent,
  estimator: () =>
    byGradients<InputDependent>({
      optimizer: "adam",
      minibatches: true,
      divisible: true,
      holdout: EARLY_STOPPING,
      adam: { batch: 100, learningRate: 0.01, schedule: "cosine", steps: 8000 },
      forInputs(model, columns, key) {
        const m = model.points;
        const sizes = [columns, ...model.hidden, m * columns + m + m * (m + 1) / 2];
        return { ...model, network: network(sizes, { activation: "sigmoid", key }) };
      },
      /** The rows' KL divergences are averaged, so that the whole data set pays for one. */
      objective(model, batch, { rows, draws }) {
        const { x, y } = batch;
        const { likelihood } = model;
        const fit = expectedScore(likelihood, { ...marginals(model, x), noise: noiseOf(likelihood, batch) }, y, draws);
        const { weights, spread } = posteriors(model, x);
        return sub(mul(rows, mean(fit)), div(divergence({ mean: weights, factor: spread! }), x.shape[0]));
      },
      posterior: { latent: (model) => ({ state: model, breadth: model.points ** 2, marginals, joint }) },
    }),
};
