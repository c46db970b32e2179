/** Predictions with error bars. */

import { DEVICE_OPTIONS, type DeviceOptions } from "../lib/backend/select.ts";
import { checkOptions } from "../lib/check.ts";
import type { Records } from "../lib/table/records.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { overRows } from "./model/chunks.ts";
import { type Inputs, settle, toInputs } from "./model/data.ts";
import { processPosterior } from "./model/latent_posterior.ts";
import { type Classifier, type Fitted, isFitted } from "./model/model.ts";
import { isStep, stepOf } from "./model/steps.ts";
import {
  type ClassPrediction,
  type ModelPrediction,
  type Prediction,
  predictionBy,
  quantilesBy,
} from "./prediction/answers.ts";
import { predictorOf } from "./prediction/estimators.ts";
import { processOf } from "./prediction/sources.ts";
import type { ThresholdOptions } from "./prediction/threshold.ts";
import { isBatched, marginalsAt } from "./process/batches.ts";
import { columnsOf, type Marginals, type Process } from "./process/process.ts";

export type { ClassPrediction, ModelPrediction, Prediction };

/** What a classifier predicts at each row of x. */
export function predict(
  fitted: Classifier,
  x: Inputs | Records,
  options?: DeviceOptions & ThresholdOptions,
): Promise<ClassPrediction>;
/**
 * What a fitted model predicts at each row of x, in the caller's units. It works in chunks, in bounded memory. A model
 * of a table also takes records, one record, or an object of columns, and answers every row, in order.
 *
 * @example
 * ```ts
 * import { exact, fit, predict } from "@covary/gp";
 *
 * const fitted = await fit(exact(), { x: [1, 2, 3, 4], y: [1, 4, 9, 16] });
 * const { mean, observationVariance } = await predict(fitted, [2.5, 5]);
 * ```
 */
export function predict(
  fitted: Fitted,
  x: Inputs | Records,
  options?: DeviceOptions & ThresholdOptions,
): Promise<ModelPrediction>;
/** The mean and the variance of a process at each row of x. */
export function predict(source: Process | Fitted, x: Inputs, options?: DeviceOptions): Promise<Prediction>;
/** The same as a step of `pipe`. */
export function predict(
  x: Inputs | Records,
  options?: DeviceOptions & ThresholdOptions,
): <Source extends Process | Fitted>(source: Source) => Promise<PredictionOf<Source>>;
export function predict(...args: unknown[]): unknown {
  return isStep(args) ? stepOf(predictAt, args) : predictAt(...args as Parameters<typeof predictAt>);
}

/** What {@linkcode predict} gives for a source. */
export type PredictionOf<Source> = Source extends Classifier ? ClassPrediction
  : Source extends Fitted ? ModelPrediction
  : Prediction;

async function predictAt(
  source: Process | Fitted,
  x: Inputs | Records,
  options: DeviceOptions = {},
): Promise<Prediction> {
  if (isFitted(source)) return await predictionBy(predictorOf, source, x, options);
  checkOptions("predict", options, DEVICE_OPTIONS);
  const process = processOf(source, "predict");
  if (isBatched(process)) throw new TypeError("predict() takes one process, and got a batch: use marginals()");
  const points = await settle({ x: toInputs(x as Inputs, "x", columnsOf(process)) });
  const at = ([own]: readonly [Process, Process?], x: Tensor): Record<keyof Marginals, Tensor> => marginalsAt(own, x);
  const { values, report } = await overRows(source, processPosterior(process), at, [points.x], options);
  return { ...values, ...report };
}

/** Quantiles of a new observation at each row of x: one array for each of `probabilities`, such as [0.025, 0.975]. */
export function quantiles(
  fitted: Fitted,
  x: Inputs | Records,
  probabilities: readonly number[],
  options?: DeviceOptions,
): Promise<Float64Array[]>;
/** The same as a step of `pipe`. */
export function quantiles(
  x: Inputs | Records,
  probabilities: readonly number[],
  options?: DeviceOptions,
): (fitted: Fitted) => Promise<Float64Array[]>;
export function quantiles(...args: unknown[]): unknown {
  return isStep(args, 2) ? stepOf(quantilesAt, args) : quantilesAt(...args as Parameters<typeof quantilesAt>);
}

function quantilesAt(
  fitted: Fitted,
  x: Inputs | Records,
  probabilities: readonly number[],
  options: DeviceOptions = {},
): Promise<Float64Array[]> {
  return quantilesBy(predictorOf, fitted, x, probabilities, options);
}
