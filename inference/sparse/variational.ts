/** Sparse models trained on minibatches: SVGP (Hensman et al. 2013) and PPGPR (Jankowiak et al. 2020). */

import { checkNonNegative } from "../../lib/check.ts";
import { zeros } from "../../lib/tensor/create.ts";
import { add, mul, sub } from "../../lib/tensor/elementwise.ts";
import { eye } from "../../lib/tensor/matrix.ts";
import { lowerTriangular, real } from "../../lib/tensor/parameter.ts";
import { mean } from "../../lib/tensor/reduce.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { broadcastTo } from "../../lib/tensor/views.ts";
import type { Dataset } from "../data.ts";
import { expectedScore, marginalScore, noiseOf, type RowScore, rulesOf } from "../likelihoods/catalogue.ts";
import { toMean } from "../means.ts";
import type { Batching, Method, Model } from "../model.ts";
import { divergence } from "../posterior.ts";
import { marginalsOf, type Process } from "../process.ts";
import {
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
export function variationalModel(kind: string, options: VariationalOptions, more: readonly string[] = []): Variational {
  const base = sparseModel(kind, options, ["klWeight", ...more]);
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
    const prior = (...leading: number[]): Sparse["variational"] => (
      { mean: real(zeros([...leading, m])), factor: lowerTriangular(broadcastTo(eye(m), [...leading, m, m])) }
    );
    const variational = rulesOf(likelihood).perClass ? prior(likelihood.classes!.length) : prior();
    return { variational, ...likelihood.kernel && { second: prior() }, ...placed };
  },
  forFloat32: <M extends Sparse>(model: M): M => ({ jitter: JITTER.float32, ...model }),
  second(model: Variational): Process | undefined {
    const second = secondOf(model);
    return second && sparsePosterior(second);
  },
} as const;

function method(score: RowScore, summary: string): Method<Variational> {
  return {
    ...VARIATIONAL,
    summary,
    objective: (model, ...batch) =>
      bound(score, model, sparsePosterior(model), divergence(variationalOf(model)), ...batch),
    posterior: sparsePosterior,
  };
}

export const SVGP: Method<Variational> = {
  ...method(
    expectedScore,
    "Inducing points trained on minibatches (Hensman et al. 2013). For any number of rows and any likelihood.",
  ),
  optimizer: "natural",
};

export const PPGPR: Method<Variational> = method(
  marginalScore,
  "Like svgp, trained on the predictive density (Jankowiak et al. 2020). Error bars follow the local noise.",
);
