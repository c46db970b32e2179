/** Predictions with error bars. */

import type { Report } from "../lib/backend/runner.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../lib/backend/select.ts";
import { checkOptions, checkShare } from "../lib/check.ts";
import { predictedClasses, type Threshold } from "../lib/statistics/classification.ts";
import { quantileOf } from "../lib/statistics/predictive.ts";
import type { Records } from "../lib/table/records.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import type { Label } from "./likelihoods/likelihood.ts";
import { overRows } from "./model/chunks.ts";
import { type Inputs, settle, toInputs } from "./model/data.ts";
import type { Distributions } from "./model/distributions.ts";
import { inputsFor, readInputs } from "./model/inputs.ts";
import { processPosterior } from "./model/latent_posterior.ts";
import { checkFitted, type Classifier, type Fitted, isFitted } from "./model/model.ts";
import { isStep, stepOf } from "./model/steps.ts";
import { checkedDistributions } from "./prediction/estimators.ts";
import { processOf } from "./prediction/sources.ts";
import { takeThreshold, type ThresholdOptions } from "./prediction/threshold.ts";
import { isBatched, marginalsAt } from "./process/batches.ts";
import { columnsOf, type Marginals, type Process } from "./process/process.ts";

/** The distribution of the function at each point. With several outputs, or a function for each class, arrays are row-major. */
export interface Prediction extends Report {
  /** The mean of the function. */
  readonly mean: Float64Array;
  /** The variance of the function, without noise. */
  readonly variance: Float64Array;
}

/** The distribution of the function, and of a new observation, at each point. */
export interface ModelPrediction extends Prediction {
  /** The mean of a new observation. With Gaussian noise it is the function's. Classes count as their numbers, from 0. */
  readonly observationMean: Float64Array;
  /** The variance of a new observation. With Gaussian noise it is the function's and the noise's. */
  readonly observationVariance: Float64Array;
  /** For classes: all of them, in the order of `probabilities`. */
  readonly classes?: readonly Label[];
  /** For classes: the probability of each, row-major. */
  readonly probabilities?: Float64Array;
  /** For classes: the likeliest in each row, or the one that a threshold gives. */
  readonly labels?: readonly Label[];
}

/** The prediction of a model of classes. */
export interface ClassPrediction extends ModelPrediction {
  /** All the classes, in the order of `probabilities`. */
  readonly classes: readonly Label[];
  /** The probability of each, row-major. */
  readonly probabilities: Float64Array;
  /** The likeliest in each row, or the one that a threshold gives. */
  readonly labels: readonly Label[];
}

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
  if (isFitted(source)) {
    const [threshold, device] = takeThreshold("predict", source.model.likelihood.classes, options);
    const { points, notices } = readInputs(source, x);
    const prediction = predictionOf(source, await checkedDistributions(source, points, device, "predict"), threshold);
    return notices.length === 0 ? prediction : { ...prediction, warnings: [...notices, ...prediction.warnings] };
  }
  checkOptions("predict", options, DEVICE_OPTIONS);
  const process = processOf(source, "predict");
  if (isBatched(process)) throw new TypeError("predict() takes one process, and got a batch: use marginals()");
  const points = await settle({ x: toInputs(x as Inputs, "x", columnsOf(process)) });
  const at = ([own]: readonly [Process, Process?], x: Tensor): Record<keyof Marginals, Tensor> => marginalsAt(own, x);
  const { values, report } = await overRows(source, processPosterior(process), at, [points.x], options);
  return { ...values, ...report };
}

/** What `predict` gives of the distributions. */
export function predictionOf(
  fitted: Fitted,
  { mean, variance, observation, report }: Distributions,
  threshold?: Threshold,
): ModelPrediction {
  const { probabilities } = observation;
  const { classes } = fitted.model.likelihood;
  const common = {
    mean,
    variance,
    observationMean: observation.mean.slice(),
    observationVariance: observation.variance,
    ...report,
  };
  const bad = observation.variance.findIndex((value) => !Number.isFinite(value));
  if (bad >= 0) throw new RangeError(`Prediction ${bad} overflows: rescale the targets, or stay nearer the data`);
  if (!classes) return common;
  const labels = predictedClasses(probabilities!, classes.length, threshold).map((k) => classes[k]);
  return { ...common, classes, probabilities, labels };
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

async function quantilesAt(
  fitted: Fitted,
  x: Inputs | Records,
  probabilities: readonly number[],
  options: DeviceOptions = {},
): Promise<Float64Array[]> {
  if (!Array.isArray(probabilities)) {
    throw new TypeError("quantiles() needs a list of probabilities, such as [0.025, 0.975]");
  }
  for (const p of probabilities) checkShare("A probability", p);
  checkFitted(fitted, "quantiles");
  const { observation } = await checkedDistributions(fitted, inputsFor(fitted, x), options, "quantiles");
  if (Number.isNaN(observation.cdf(0, observation.mean[0]))) {
    throw new TypeError("The likelihood has no cdf, which quantiles need: add one to its definition");
  }
  return probabilities.map((p) => quantileOf(observation, p));
}
