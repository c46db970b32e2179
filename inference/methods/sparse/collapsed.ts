/** Sparse regression with the inducing values integrated out: SGPR (Titsias 2009) and FITC (Snelson and Ghahramani 2006). */

import * as option from "../../../lib/options.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import type { Dataset } from "../../model/data.ts";
import { checkGaussian, type GpModel } from "../../model/model.ts";
import { STACKED_OUTPUTS } from "../../model/outputs.ts";
import { asNoise, collapsedBound, optimum, type Regression, regression } from "../../process/regression.ts";
import { EARLY_STOPPING } from "../../training/holdout.ts";
import type { Summable } from "../../training/shards/service.ts";
import type { GradientMethod } from "../../training/train.ts";
import { bySums } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import { designOf } from "./design.ts";
import {
  clusterInducing,
  inducingCount,
  placeInducing,
  priorBasis,
  type Sparse,
  SPARSE_OPTIONS,
  sparseModel,
  type SparseOptions,
  sparsePosterior,
  trainable,
} from "./inducing.ts";

/** Sparse regression on the collapsed variational bound. A step costs O(n m²) and sees all rows. */
export function sgpr(options: SparseOptions = {}): GpModel {
  return checkGaussian(sparseModel("sgpr", option.resolve("sgpr", options, SPARSE_OPTIONS)));
}

/** Sparse regression that treats what the inducing points leave unexplained as noise. A step costs O(n m²). */
export function fitc(options: SparseOptions = {}): GpModel {
  return checkGaussian(sparseModel("fitc", option.resolve("fitc", options, SPARSE_OPTIONS)));
}

/** A step holds several [m, n] matrices. */
const MAX_ELEMENTS = 8e7;

/** The most rows for a collapsed bound with `count` basis functions. */
export function collapsedRows(count: number): number {
  return Math.floor(Math.max(MAX_ELEMENTS / count, Math.sqrt(MAX_ELEMENTS)));
}

/** The most inducing points for this number of rows. */
export function mostPoints(rows: number): number {
  return Math.floor(MAX_ELEMENTS / rows);
}

/** The sums that the bound is a function of. The unexplained variance counts as noise if `noisy`, and else as a penalty. */
function sumsOf(model: Sparse, noisy: boolean, data: Dataset, weights?: Tensor): Regression {
  const design = designOf(priorBasis(model), model, data);
  return regression(noisy ? asNoise(design) : design, weights);
}

function withOptimum<M extends Sparse>(model: M, sums: Regression): M {
  return { ...model, variational: trainable(optimum(sums)) };
}

/** The method that takes the unexplained variance as noise where `noisy` says so, and as a penalty elsewhere. */
export function collapsed<M extends Sparse>(noisy: (model: M) => boolean): GradientMethod<M> {
  return {
    takes: { gaussianOnly: true, layouts: STACKED_OUTPUTS },
    maxRows: (model) => collapsedRows(inducingCount(model)),
    prepare: clusterInducing,
    start: ({ variational: _, ...model }, data) => placeInducing(model as M, data),
    objective: (model, data) => collapsedBound(sumsOf(model, noisy(model), data)),
    finish: (model, data) => withOptimum(model, sumsOf(model, noisy(model), data)),
    posterior: { process: sparsePosterior },
  };
}

function summable(noisy: boolean): GradientMethod<Sparse> & Summable<Sparse> {
  return {
    ...collapsed(() => noisy),
    sums: (model, data, weights) => sumsOf(model, noisy, data, weights),
    basisSize: inducingCount,
    finishFromSums: withOptimum,
  };
}

export const SGPR: ModelKind<Sparse> = {
  name: "sgpr",
  summary: "Inducing points on the collapsed bound (Titsias 2009). Needs no learning rate; sees all rows each step.",
  options: SPARSE_OPTIONS,
  create: sgpr,
  estimator: () => bySums<Sparse>(summable(false)),
};

export const FITC: ModelKind<Sparse> = {
  name: "fitc",
  summary: "Inducing points with input-dependent extra noise (Snelson and Ghahramani 2006). Can overfit.",
  options: SPARSE_OPTIONS,
  create: fitc,
  estimator: () => bySums<Sparse>({ ...summable(true), holdout: EARLY_STOPPING }),
};
