/** Predictions and quantiles of a fitted model. The caller says which predictor is the model's, so no catalogue is loaded. */

import { withLimits } from "../../lib/backend/cpu/limits.ts";
import type { Report } from "../../lib/backend/runner.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { checkOptions, checkShare } from "../../lib/check.ts";
import { predictedClasses, type Threshold } from "../../lib/statistics/classification.ts";
import { quantileOf } from "../../lib/statistics/predictive.ts";
import type { Records } from "../../lib/table/records.ts";
import type { Label } from "../likelihoods/likelihood.ts";
import type { Predictor } from "../model/contracts.ts";
import { type Inputs, settle } from "../model/data.ts";
import type { Distributions } from "../model/distributions.ts";
import { readInputs } from "../model/inputs.ts";
import { checkFitted, type Fitted } from "../model/model.ts";
import { takeThreshold, type ThresholdOptions } from "./threshold.ts";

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

type PredictorOf = (fitted: Fitted) => Pick<Predictor, "distributions">;

/** The distributions at the caller's rows, checked. `caller` names the function in errors. */
export async function distributionsBy(
  predictorOf: PredictorOf,
  fitted: Fitted,
  x: Inputs | Records,
  options: DeviceOptions,
  caller: string,
): Promise<Distributions> {
  checkFitted(fitted, caller);
  checkOptions(caller, options, DEVICE_OPTIONS);
  const { points, notices } = readInputs(fitted, x);
  const settled = await settle({ x: points });
  const { report, ...found } = await withLimits(options, () => predictorOf(fitted).distributions(settled.x, options));
  return { ...found, report: { ...report, warnings: [...notices, ...report.warnings] } };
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

/** What `predict` gives. */
export async function predictionBy(
  predictorOf: PredictorOf,
  fitted: Fitted,
  x: Inputs | Records,
  options: DeviceOptions & ThresholdOptions,
): Promise<ModelPrediction> {
  checkFitted(fitted, "predict");
  const [threshold, device] = takeThreshold("predict", fitted.model.likelihood.classes, options);
  return predictionOf(fitted, await distributionsBy(predictorOf, fitted, x, device, "predict"), threshold);
}

/** What `quantiles` gives. */
export async function quantilesBy(
  predictorOf: PredictorOf,
  fitted: Fitted,
  x: Inputs | Records,
  probabilities: readonly number[],
  options: DeviceOptions,
): Promise<Float64Array[]> {
  if (!Array.isArray(probabilities)) {
    throw new TypeError("quantiles() needs a list of probabilities, such as [0.025, 0.975]");
  }
  for (const p of probabilities) checkShare("A probability", p);
  const { observation } = await distributionsBy(predictorOf, fitted, x, options, "quantiles");
  if (Number.isNaN(observation.cdf(0, observation.mean[0]))) {
    throw new TypeError("The likelihood has no cdf, which quantiles need: add one to its definition");
  }
  return probabilities.map((p) => quantileOf(observation, p));
}
