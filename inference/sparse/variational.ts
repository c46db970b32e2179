/** Sparse models trained on minibatches: SVGP (Hensman et al. 2013) and PPGPR (Jankowiak et al. 2020). */

import { checkNonNegative } from "../../lib/check.ts";
import { zeros } from "../../lib/tensor/create.ts";
import { mul, sub } from "../../lib/tensor/elementwise.ts";
import { eye } from "../../lib/tensor/matrix.ts";
import { lowerTriangular, real } from "../../lib/tensor/parameter.ts";
import { mean } from "../../lib/tensor/reduce.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { Dataset } from "../data.ts";
import { expectedLogDensity, predictiveLogDensity } from "../likelihoods/gaussian.ts";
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
}

/** The stochastic variational GP. A step costs O(m³ + batch m²), however many rows there are. */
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

/** Whether each row counts by E log p(y | f), which gives a bound, or by log E p(y | f). */
export type RowScore = typeof expectedLogDensity;

/** The sum of `score` over all rows, estimated from a batch. */
export function dataFit(score: RowScore, model: Model, posterior: Process, batch: Dataset, { rows }: Batching): Tensor {
  return mul(rows, mean(score(marginalsOf(posterior, batch.x), batch.y, model.likelihood.noiseVariance.value)));
}

/** How these models begin: with the inducing values distributed as under the prior. */
export const VARIATIONAL = {
  minibatches: true,
  prepare: clusterInducing,
  start<M extends Sparse>(model: M, data: Dataset): M {
    const placed = placeInducing(model, data);
    const m = inducingCount(placed);
    return { variational: { mean: real(zeros([m])), factor: lowerTriangular(eye(m)) }, ...placed };
  },
  forFloat32: <M extends Sparse>(model: M): M => ({ jitter: JITTER.float32, ...model }),
} as const;

function method(score: RowScore, summary: string): Method<Variational> {
  return {
    ...VARIATIONAL,
    summary,
    objective: (model, batch, batching) =>
      sub(
        dataFit(score, model, sparsePosterior(model), batch, batching),
        mul(model.klWeight, divergence(variationalOf(model))),
      ),
    posterior: sparsePosterior,
  };
}

export const SVGP: Method<Variational> = method(
  expectedLogDensity,
  "Inducing points trained on minibatches (Hensman et al. 2013). For any number of rows.",
);

export const PPGPR: Method<Variational> = method(
  predictiveLogDensity,
  "Like svgp, trained on the predictive density (Jankowiak et al. 2020). Error bars follow the local noise.",
);
