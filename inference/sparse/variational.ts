/** Sparse models trained on minibatches: SVGP (Hensman et al. 2013) and PPGPR (Jankowiak et al. 2020). */

import { checkNonNegative } from "../../lib/check.ts";
import { add, mul, sub } from "../../lib/tensor/elementwise.ts";
import { mean } from "../../lib/tensor/reduce.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { Dataset } from "../data.ts";
import { expectedScore, marginalScore, noiseOf, type RowScore, rulesOf } from "../likelihoods/catalogue.ts";
import { toMean } from "../means.ts";
import type { Batching, Method } from "../method.ts";
import type { Model } from "../model.ts";
import { divergence } from "../posterior.ts";
import { marginalsOf, type Process } from "../process.ts";
import {
  atPrior,
  clusterInducing,
  inducingCount,
  JITTER,
  placeInducing,
  type Sparse,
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
  /** The distribution for the likelihood's own function, if it has one. That shares the inducing points. */
  readonly second?: Sparse["variational"];
}

/** The stochastic variational GP, for any likelihood. A step costs O(m³ + batch m²), however many rows there are. */
export function svgp(options: VariationalOptions = {}): Model {
  return variationalModel("svgp", options);
}

/** Like {@linkcode svgp}, but trained on the predictive density, so that its error bars follow the local noise. */
export function ppgpr(options: VariationalOptions = {}): Model {
  return variationalModel("ppgpr", options);
}

/** The parts common to these models, for a constructor that also takes the options named in `more`. */
export function variationalModel(
  kind: string,
  options: VariationalOptions,
  more: readonly string[] = [],
  count?: number,
): Variational {
  const base = sparseModel(kind, options, ["klWeight", ...more], count);
  const { klWeight = 1 } = options;
  checkNonNegative("klWeight", klWeight);
  return { ...base, klWeight };
}

/** The likelihood's own function, as a model. */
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
  prepare: clusterInducing,
  start<M extends Variational>(model: M, data: Dataset): M {
    const [placed, { likelihood }] = [placeInducing(model, data), model];
    const m = inducingCount(placed);
    const variational = atPrior(rulesOf(likelihood).perClass ? [likelihood.classes!.length, m] : [m]);
    return { variational, ...likelihood.kernel && { second: atPrior([m]) }, ...placed };
  },
  forFloat32: <M extends Sparse>(model: M): M => ({ jitter: JITTER.float32, ...model }),
  second(model: Variational): Process | undefined {
    const second = secondOf(model);
    return second && sparsePosterior(second);
  },
} as const;

/** The method that sums a model's score over the rows. */
export function variational<M extends Variational>(scoreOf: (model: M) => RowScore): Omit<Method<M>, "summary"> {
  return {
    ...VARIATIONAL,
    objective: (model, ...batch) =>
      bound(scoreOf(model), model, sparsePosterior(model), divergence(variationalOf(model)), ...batch),
    posterior: sparsePosterior,
  };
}

export const SVGP: Method<Variational> = {
  ...variational(() => expectedScore),
  summary: "Inducing points trained on minibatches (Hensman et al. 2013). For any number of rows and any likelihood.",
  optimizer: "natural",
};

export const PPGPR: Method<Variational> = {
  ...variational(() => marginalScore),
  summary: "Like svgp, trained on the predictive density (Jankowiak et al. 2020). Error bars follow the local noise.",
};
