/** Sparse regression with the inducing values integrated out: SGPR (Titsias 2009) and FITC (Snelson and Ghahramani 2006). */

import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { Dataset } from "../data.ts";
import type { Method } from "../method.ts";
import { checkGaussian, type Model } from "../model.ts";
import {
  clusterInducing,
  inducingCount,
  placeInducing,
  priorBasis,
  type Sparse,
  sparseModel,
  type SparseOptions,
  sparsePosterior,
  trainable,
} from "./inducing.ts";
import { asNoise, collapsedBound, designOf, optimum, type Regression, regression } from "./regression.ts";

/** Sparse regression on the collapsed variational bound. A step costs O(n m²) and sees all rows. */
export function sgpr(options: SparseOptions = {}): Model {
  return checkGaussian(sparseModel("sgpr", options));
}

/** Sparse regression that treats what the inducing points leave unexplained as noise. A step costs O(n m²). */
export function fitc(options: SparseOptions = {}): Model {
  return checkGaussian(sparseModel("fitc", options));
}

/** A step holds several [m, n] matrices. */
const MAX_ELEMENTS = 8e7;

/** The most rows for a collapsed bound with `count` basis functions. */
export function collapsedRows(count: number): number {
  return Math.floor(Math.max(MAX_ELEMENTS / count, Math.sqrt(MAX_ELEMENTS)));
}

/** The method that takes the unexplained variance as noise where `noisy` says so, and as a penalty elsewhere. */
export function collapsed<M extends Sparse>(noisy: (model: M) => boolean): Omit<Method<M>, "summary"> {
  const sums = (model: M, data: Dataset, weights?: Tensor): Regression => {
    const design = designOf(priorBasis(model), model, data);
    return regression(noisy(model) ? asNoise(design) : design, weights);
  };
  return {
    optimizer: "lbfgs",
    minibatches: false,
    gaussian: true,
    maxRows: (model) => collapsedRows(inducingCount(model)),
    prepare: clusterInducing,
    start: ({ variational: _, ...model }, data) => placeInducing(model as M, data),
    sums,
    objective: (model, data) => collapsedBound(sums(model, data)),
    finish: (model, data) => ({ ...model, variational: trainable(optimum(sums(model, data))) }),
    posterior: sparsePosterior,
  };
}

export const SGPR: Method<Sparse> = {
  ...collapsed(() => false),
  summary: "Inducing points on the collapsed bound (Titsias 2009). Needs no learning rate; sees all rows each step.",
};

export const FITC: Method<Sparse> = {
  ...collapsed(() => true),
  summary: "Inducing points with input-dependent extra noise (Snelson and Ghahramani 2006). Can overfit.",
};
