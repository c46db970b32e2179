/** Sparse models trained on minibatches: SVGP (Hensman et al. 2013) and PPGPR (Jankowiak et al. 2020). */

import type { Declared, Resolved } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { add, mul, sub } from "../../../lib/tensor/elementwise.ts";
import { mean } from "../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { expectedScore, marginalScore, noiseOf, type RowScore, rulesOf } from "../../likelihoods/catalogue.ts";
import type { Dataset } from "../../model/data.ts";
import type { GpModel } from "../../model/model.ts";
import { STACKED_OUTPUTS } from "../../model/outputs.ts";
import type { PosteriorFormulas } from "../../posterior/formulas.ts";
import { toMean } from "../../process/means.ts";
import { divergence } from "../../process/posterior.ts";
import { marginalsOf, type Process } from "../../process/process.ts";
import { EARLY_STOPPING } from "../../training/holdout.ts";
import type { Batching } from "../../training/method.ts";
import type { GradientMethod } from "../../training/train.ts";
import { byGradients } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import {
  atPrior,
  clusterInducing,
  inducingCount,
  JITTER,
  placeInducing,
  type Sparse,
  SPARSE_OPTIONS,
  sparseModel,
  type SparseOptions,
  sparsePosterior,
  variationalOf,
} from "./inducing.ts";

/** Options of a model that learns a distribution over its inducing values. */
export interface VariationalOptions extends SparseOptions {
  /** The weight of the KL term. Default: 1. Below that, the objective is no longer a bound. */
  readonly klWeight?: number;
}

export interface Variational extends Sparse {
  readonly klWeight: number;
  /** The distribution for the likelihood's second function, if it has one. That shares the inducing points. */
  readonly second?: Sparse["variational"];
}

export const VARIATIONAL_OPTIONS = {
  ...SPARSE_OPTIONS,
  klWeight: option.amount("The weight of the KL term", 1),
} satisfies Declared<VariationalOptions>;

/** For a model that can be trained as `svgp` is or as `ppgpr` is: the option, and each choice's score of a row. */
export const OBJECTIVE_OPTION = option.choice("That of svgp, or that of ppgpr", "bound", ["bound", "predictive"]);
export const SCORES: Readonly<Record<"bound" | "predictive", RowScore>> = {
  bound: expectedScore,
  predictive: marginalScore,
};

/** The stochastic variational GP, for any likelihood. A step costs O(m³ + batch m²), however many rows there are. */
export function svgp(options: VariationalOptions = {}): GpModel {
  return variationalModel("svgp", option.resolve("svgp", options, VARIATIONAL_OPTIONS));
}

/** Like {@linkcode svgp}, but trained on the predictive density, so that its error bars follow the local noise. */
export function ppgpr(options: VariationalOptions = {}): GpModel {
  return variationalModel("ppgpr", option.resolve("ppgpr", options, VARIATIONAL_OPTIONS));
}

/** The parts common to these models. */
export function variationalModel(kind: string, settings: Resolved<typeof VARIATIONAL_OPTIONS>): Variational {
  return { ...sparseModel(kind, settings), klWeight: settings.klWeight };
}

/** The likelihood's second function, as a model. */
function secondOf(model: Variational): Sparse | undefined {
  return model.second && { ...model, kernel: model.likelihood.kernel!, mean: toMean(0), variational: model.second };
}

/** The sum of `score` over all rows, estimated from a batch, less the weighted KL divergences. `kl` is the main function's. */
export function bound(
  score: RowScore,
  model: Variational,
  posterior: Process,
  kl: Tensor,
  batch: Dataset,
  { rows, draws }: Batching,
): Tensor {
  const second = secondOf(model);
  const latent = {
    ...marginalsOf(posterior, batch.x),
    noise: noiseOf(model.likelihood, batch),
    second: second && marginalsOf(sparsePosterior(second), batch.x),
  };
  const penalty = add(kl, second ? divergence(variationalOf(second)) : 0);
  return sub(mul(rows, mean(score(model.likelihood, latent, batch.y, draws))), mul(model.klWeight, penalty));
}

/** How these models begin: with the inducing values distributed as under the prior. */
export const VARIATIONAL = {
  optimizer: "adam",
  minibatches: true,
  takes: { layouts: STACKED_OUTPUTS },
  prepare: clusterInducing,
  start<M extends Variational>(model: M, data: Dataset): M {
    const placed = placeInducing(model, data);
    const { likelihood } = model;
    const m = inducingCount(placed);
    const variational = atPrior(rulesOf(likelihood).perClass ? [likelihood.classes!.length, m] : [m]);
    const second = atPrior(likelihood.extraFunctions ? [likelihood.extraFunctions, m] : [m]);
    return { variational, ...likelihood.kernel && { second }, ...placed };
  },
  forFloat32: <M extends Sparse>(model: M): M => ({ jitter: JITTER.float32, ...model }),
} as const;

/** The formulas of a posterior `process`, beside that of any second function of the likelihood. */
export function variationalPosterior<M extends Variational>(process: (model: M) => Process): PosteriorFormulas<M> {
  return {
    process,
    likelihoodProcess(model) {
      const second = secondOf(model);
      return second && sparsePosterior(second);
    },
  };
}

/** The method that sums a model's score over the rows. */
export function variational<M extends Variational>(scoreOf: (model: M) => RowScore): GradientMethod<M> {
  return {
    ...VARIATIONAL,
    divisible: true,
    objective: (model, ...batch) =>
      bound(scoreOf(model), model, sparsePosterior(model), divergence(variationalOf(model)), ...batch),
    posterior: variationalPosterior<M>(sparsePosterior),
  };
}

export const SVGP: ModelKind<Variational> = {
  name: "svgp",
  summary: "Inducing points trained on minibatches (Hensman et al. 2013). For any number of rows and any likelihood.",
  options: VARIATIONAL_OPTIONS,
  create: svgp,
  estimator: () =>
    byGradients<Variational>({
      ...variational(() => expectedScore),
      optimizer: "natural",
    }),
};

export const PPGPR: ModelKind<Variational> = {
  name: "ppgpr",
  summary: "Like svgp, trained on the predictive density (Jankowiak et al. 2020). Error bars follow the local noise.",
  options: VARIATIONAL_OPTIONS,
  create: ppgpr,
  estimator: () =>
    byGradients<Variational>({
      ...variational(() => marginalScore),
      holdout: EARLY_STOPPING,
    }),
};
