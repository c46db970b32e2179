/** Calibration of class probabilities: a softmax of some features of each class, fitted out of sample (after Platt 1999). */

import { lbfgsSteps } from "../../../lib/optimize/lbfgs.ts";
import type { Objective } from "../../../lib/optimize/objective.ts";
import { dot, moved } from "../../../lib/optimize/vectors.ts";
import { logTotal } from "../../../lib/random/host.ts";
import { categoricals, type Predictive } from "../../../lib/statistics/predictive.ts";
import { CALIBRATION } from "./tuning.ts";

/** The independent normal priors of a softmax's weights. */
export interface SoftmaxPrior {
  /** One for each feature. */
  readonly means: readonly number[];
  readonly deviations: readonly number[];
  /** How many first weights must not be negative. A leave-one-out mean moves against its row's class, which they would exploit. */
  readonly monotone: number;
  /** The mean of each class's offset, and any standard deviation in place of the usual one. */
  readonly offsets: readonly number[];
  readonly offsetDeviation?: number;
}

/** Where the square root of a monotone weight starts. */
const ROOT_START = 0.7;

/** [rows, classes]: log probabilities, from those that are known up to a constant in each row. */
export function logSoftmax(given: Float64Array, classes: number): Float64Array {
  const logs = given.slice();
  for (let at = 0; at < logs.length; at += classes) {
    const total = logTotal(logs, at, at + classes);
    for (let k = 0; k < classes; k++) logs[at + k] -= total;
  }
  return logs;
}

/** [n, classes], from features [n, classes, features]. The weights are those of the features, and then the offsets. */
function logProbabilities(weights: ArrayLike<number>, features: Float64Array, classes: number): Float64Array {
  const count = weights.length - classes;
  const logs = new Float64Array(features.length / count);
  for (let at = 0; at < logs.length; at++) {
    logs[at] = weights[count + at % classes];
    for (let j = 0; j < count; j++) logs[at] += weights[j] * features[at * count + j];
  }
  return logSoftmax(logs, classes);
}

/** The distribution of the class at each row. */
export function softmaxClasses(weights: readonly number[], features: Float64Array, classes: number): Predictive {
  return categoricals(logProbabilities(weights, features, classes), classes);
}

/** The most probable weights, given the features of out-of-sample rows and their classes `y`. */
export async function fitSoftmax(features: Float64Array, y: Float64Array, prior: SoftmaxPrior): Promise<number[]> {
  const { steps, tolerance } = CALIBRATION.classes;
  const { deviations, monotone, offsetDeviation = CALIBRATION.classes.offsetDeviation } = prior;
  const count = prior.means.length;
  const classes = prior.offsets.length;
  const centre = Float64Array.from([...prior.means, ...prior.offsets]);
  const weightsAt = (point: Float64Array): Float64Array => point.map((raw, j) => j < monotone ? raw * raw : raw);
  const objective: Objective = (point) => {
    const weights = weightsAt(point);
    const slopes = weights.map((weight, j) => (weight - centre[j]) / (deviations[j] ?? offsetDeviation) ** 2);
    let value = 0.5 * dot(slopes, moved(weights, -1, centre));
    logProbabilities(weights, features, classes).forEach((log, at) => {
      const isTrue = Number(y[Math.floor(at / classes)] === at % classes);
      const surplus = Math.exp(log) - isTrue;
      value -= isTrue * log;
      slopes[count + at % classes] += surplus;
      for (let j = 0; j < count; j++) slopes[j] += surplus * features[at * count + j];
    });
    const gradient = slopes.map((slope, j) => j < monotone ? 2 * point[j] * slope : slope);
    return Promise.resolve({ point, value, gradient });
  };
  let best = await objective(centre.map((mean, j) => j < monotone ? ROOT_START : mean));
  for await (const next of lbfgsSteps(objective, best, steps)) {
    if (best.value - next.value < tolerance) break;
    best = next;
  }
  return [...weightsAt(best.point)];
}

/** The classes of the rows themselves, each from a softmax that was fitted without its fold. */
export async function crossFittedSoftmax(
  features: Float64Array,
  y: Float64Array,
  prior: SoftmaxPrior,
  folds: number,
): Promise<Predictive> {
  const classes = prior.offsets.length;
  const logs = new Float64Array(y.length * classes);
  for (let fold = 0; fold < folds; fold++) {
    const isHeldOut = (at: number, { length }: Float64Array): boolean =>
      Math.floor(at * y.length / length) % folds === fold;
    const others = (all: Float64Array): Float64Array => all.filter((_, at) => !isHeldOut(at, all));
    logProbabilities(await fitSoftmax(others(features), others(y), prior), features, classes).forEach((log, at) => {
      if (isHeldOut(at, logs)) logs[at] = log;
    });
  }
  return categoricals(logs, classes);
}
