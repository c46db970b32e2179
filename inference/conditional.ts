/** Conditioning a process. */

import type { Numbers } from "../kernels/hyperparameter.ts";
import { checkNonNegative, checkNoOptions, checkOptions } from "../lib/check.ts";
import { lowerTriangle } from "../lib/tensor/matrix.ts";
import { sameShape, showShape } from "../lib/tensor/shape.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { type Data, type Dataset, type Inputs, toColumn, toDataset, toInputs } from "./model/data.ts";
import type { Fitted } from "./model/model.ts";
import { processOf } from "./prediction/sources.ts";
import { givenInducing, givenObservations, inducingBasis, residualOf, whitened } from "./process/posterior.ts";
import { columnsOf, type Process } from "./process/process.ts";

/** Noisy values of a function. */
export interface Observations extends Data {
  /** One value for each row of x. */
  readonly y: Inputs;
  /** The variance of the noise: one number, or one for each row. It may be 0. */
  readonly noiseVariance: Numbers;
}

/** A Gaussian over the values of a function at inducing points. */
export interface InducingValues {
  /** The m points. */
  readonly inducing: Inputs;
  /** The mean of the values: m numbers. */
  readonly mean: Inputs;
  /** The lower-triangular Cholesky factor of their covariance: m rows of m. */
  readonly factor: Inputs;
  /** Whether the Gaussian is over v instead, where the values are their prior mean plus chol(K) v. Default: false. */
  readonly whitened?: boolean;
  /** Added to the values' prior variances, relative to them. Default: 0. */
  readonly jitter?: number;
}

/** The process that results from knowing `given`. Nothing is computed until it is evaluated. */
export function conditional(source: Process | Fitted, given: Observations | InducingValues): Process {
  checkNoOptions("conditional", arguments[2]);
  const parent = processOf(source, "conditional");
  if (!("inducing" in Object(given))) {
    const { x, y, noiseVariance } = toObservations(given as Observations, "conditional", parent);
    return givenObservations(parent, x, y, noiseVariance);
  }
  checkOptions("conditional", given, ["inducing", "mean", "factor", "whitened", "jitter"]);
  const { inducing, whitened: white = false, jitter = 0, ...values } = given as InducingValues;
  checkNonNegative("jitter", jitter);
  const points = toInputs(inducing, "inducing", columnsOf(parent));
  const mean = toColumn(values.mean, "mean", points.shape[0], "value");
  const factor = toFactor(values.factor, points.shape[0]);
  const basis = inducingBasis(parent, points, jitter);
  return givenInducing(
    basis,
    white ? { mean, factor } : whitened(basis, { mean: residualOf(parent, points, mean), factor }),
  );
}

/** `observed`, checked against the process that it is for. */
export function toObservations(
  observed: Observations,
  caller: string,
  process: Process,
): Dataset & { readonly noiseVariance: Tensor } {
  const { noiseVariance, ...data } = toDataset(observed, caller, columnsOf(process));
  if (noiseVariance) return { ...data, noiseVariance };
  throw new TypeError(`${caller}() needs { x, y, noiseVariance }: add a noiseVariance, which may be 0`);
}

function toFactor(values: Inputs, order: number): Tensor {
  const factor = toInputs(values, "factor");
  if (!sameShape(factor.shape, [order, order])) {
    throw new RangeError(`factor has the shape ${showShape(factor.shape)}: pass [${order}, ${order}], one row a point`);
  }
  if (factor.data?.some((value, at) => value !== 0 && at % order > at / order)) {
    throw new RangeError("factor has numbers above its diagonal: pass the lower Cholesky factor of the covariance");
  }
  return lowerTriangle(factor);
}
