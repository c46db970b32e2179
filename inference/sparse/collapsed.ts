/** Sparse regression with the inducing values integrated out: SGPR (Titsias 2009) and FITC (Snelson and Ghahramani 2006). */

import { add, div, log, maximum, mul, sqrt, square, sub } from "../../lib/tensor/elementwise.ts";
import { cholesky, inverseCholesky, logDetTriangular, matmul, solveLower } from "../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../lib/tensor/matrix.ts";
import { lowerTriangular, real } from "../../lib/tensor/parameter.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { lift, type Tensor } from "../../lib/tensor/tensor.ts";
import { broadcastTo, transpose } from "../../lib/tensor/views.ts";
import type { Dataset } from "../data.ts";
import { noiseOf } from "../likelihoods/catalogue.ts";
import { checkGaussian, type Method, type Model } from "../model.ts";
import { residualOf } from "../posterior.ts";
import { covarianceOf, marginalsOf, priorOf } from "../process.ts";
import {
  clusterInducing,
  inducingCount,
  inducingPoints,
  placeInducing,
  priorBasis,
  type Sparse,
  sparseModel,
  type SparseOptions,
  sparsePosterior,
} from "./inducing.ts";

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

/** Both methods are a linear regression y = Aᵀ v + noise with v ~ N(0, I). FITC adds the unexplained variance to the noise. */
function regression(model: Sparse, data: Dataset): Record<"precision" | "shift" | "misfit", Tensor> {
  const [prior, { x, y }] = [priorOf(model), data];
  const A = solveLower(priorBasis(model).factor, covarianceOf(prior, inducingPoints(model), x)); // [m, n]
  const unexplained = maximum(sub(marginalsOf(prior, x).variance, sum(square(A), 0)), 0);
  const own = noiseOf(model.likelihood, data)!;
  const noise = model.kind === "fitc" ? add(own, unexplained) : broadcastTo(own, y.shape);
  const [scaled, residual] = [mul(A, div(1, sqrt(noise))), div(residualOf(prior, x, y), sqrt(noise))];
  const trace = model.kind === "fitc" ? 0 : div(unexplained, noise);
  return {
    precision: addToDiagonal(matmul(scaled, transpose(scaled)), lift(1)),
    shift: matmul(scaled, residual),
    misfit: sum(add(square(residual), log(mul(2 * Math.PI, noise)), trace)),
  };
}

const COLLAPSED: Omit<Method<Sparse>, "summary"> = {
  optimizer: "lbfgs",
  minibatches: false,
  maxRows: (model) => Math.floor(Math.max(MAX_ELEMENTS / inducingCount(model), Math.sqrt(MAX_ELEMENTS))),
  prepare: clusterInducing,
  start: ({ variational: _, ...model }, data) => placeInducing(model, data),
  objective(model, data) {
    const { precision, shift, misfit } = regression(model, data);
    const L = cholesky(precision);
    return sub(mul(0.5, sub(sum(square(solveLower(L, shift))), misfit)), logDetTriangular(L));
  },
  finish(model, data) {
    const { precision, shift } = regression(model, data);
    const R = inverseCholesky(precision);
    return {
      ...model,
      variational: { mean: real(matmul(R, matmul(transpose(R), shift))), factor: lowerTriangular(R) },
    };
  },
  posterior: sparsePosterior,
};

export const SGPR: Method<Sparse> = {
  ...COLLAPSED,
  summary: "Inducing points on the collapsed bound (Titsias 2009). Needs no learning rate; sees all rows each step.",
};

export const FITC: Method<Sparse> = {
  ...COLLAPSED,
  summary: "Inducing points with input-dependent extra noise (Snelson and Ghahramani 2006). Can overfit.",
};
