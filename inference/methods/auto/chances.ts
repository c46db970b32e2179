/**
 * From regressions on the classes' indicators to their probabilities, by a softmax that is fitted to left-out rows
 * (after Platt 1999). It takes one factorisation for all classes, where Laplace's method takes several for each.
 */

import { type Lbfgs, lbfgsStep } from "../../../lib/optimize/lbfgs.ts";
import type { Objective } from "../../../lib/optimize/objective.ts";
import { dot, moved } from "../../../lib/optimize/vectors.ts";
import { logTotal } from "../../../lib/random/host.ts";
import type { Moments } from "../../../lib/statistics/mixtures.ts";
import { categoricals, interleave, type Predictive } from "../../../lib/statistics/predictive.ts";
import { median } from "../../../lib/statistics/robust.ts";
import { tensor } from "../../../lib/tensor/create.ts";
import { add, div, neg } from "../../../lib/tensor/elementwise.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { concat } from "../../../lib/tensor/views.ts";

export interface Chances {
  /** The share of each class among the training rows. */
  readonly shares: readonly number[];
  /** The weight of each feature, and then an offset for each class. */
  readonly weights: readonly number[];
  /** The log variance that counts as usual. */
  readonly usual: number;
}

/** Indicators are multiplied by this, for a variance of about 1. */
const GAIN = 2;

/** [n, functions]: the centred indicators of the classes `y`. Two classes need only the second's. */
export function indicatorTargets(y: Float64Array, shares: readonly number[]): Tensor {
  const columns = shares.map((share, k) => y.map((own) => GAIN * (Number(own === k) - share))).slice(
    shares.length === 2 ? 1 : 0,
  );
  return constant(interleave(columns), [y.length, columns.length]);
}

/** [..., classes]: the indicators that such targets [..., functions] stand for. */
export function indicatorsFrom(targets: Tensor, shares: readonly number[]): Tensor {
  return add(tensor(shares), div(shares.length === 2 ? concat([neg(targets), targets], -1) : targets, GAIN));
}

/** The features' weights before any left-out row is seen, under which a probability is about its regression's value. */
const USUAL_WEIGHTS = [1, 0.5, 0, 0];
const DEVIATIONS = [2, 1, 1, 1];
/** A value that is further than this outside 0 to 1 says nothing more. */
const OVERSHOOT = 0.25;
/** So many of the first features rise with the value. */
const RISING = 3;
const OFFSET_DEVIATION = 1;

/** [n, classes, features]. A regression's value is near a probability, so soft logarithms of it are near a logit. */
function featuresOf({ shares, usual }: Omit<Chances, "weights">, { mean, variance }: Moments): Float64Array {
  const classes = shares.length;
  const softLog = (value: number, softness: number): number => Math.asinh(value / softness);
  const features = new Float64Array(variance.length * classes * USUAL_WEIGHTS.length);
  for (let row = 0, at = 0; row < variance.length; row++) {
    const doubt = Math.tanh(Math.log(variance[row]) - usual);
    for (let k = 0; k < classes; k++) {
      const raw = shares[k] + (classes === 2 ? (2 * k - 1) * mean[row] : mean[row * classes + k]) / GAIN;
      const value = Math.max(-OVERSHOOT, Math.min(1 + OVERSHOOT, raw));
      features[at++] = value;
      features[at++] = softLog(value, 0.03);
      features[at++] = softLog(value, 0.2);
      features[at++] = value * doubt;
    }
  }
  return features;
}

/** [n, classes]. */
function logChances(weights: ArrayLike<number>, features: Float64Array): Float64Array {
  const count = USUAL_WEIGHTS.length;
  const classes = weights.length - count;
  const logs = new Float64Array(features.length / count);
  for (let at = 0; at < logs.length; at++) {
    logs[at] = weights[count + at % classes];
    for (let j = 0; j < count; j++) logs[at] += weights[j] * features[at * count + j];
  }
  for (let at = 0; at < logs.length; at += classes) {
    const total = logTotal(logs.subarray(at, at + classes));
    for (let k = 0; k < classes; k++) logs[at + k] -= total;
  }
  return logs;
}

/** The classes at each point, given the regressions' means [n, functions] and their variance, with the noise. */
export function classesOf(chances: Chances, said: Moments): Predictive {
  return categoricals(logChances(chances.weights, featuresOf(chances, said)), chances.shares.length);
}

const MOST_STEPS = 60;

/** The softmax that best tells the classes `y` of left-out rows. */
export async function calibratedChances(
  shares: readonly number[],
  said: Moments,
  y: Float64Array,
): Promise<Chances> {
  const usual = Math.log(median(said.variance));
  const features = featuresOf({ shares, usual }, said);
  const count = USUAL_WEIGHTS.length;
  const classes = shares.length;
  const centre = Float64Array.from([...USUAL_WEIGHTS, ...shares.map((share) => Math.log(share) / 2)]);
  // A left-out mean moves against its own row's class, which a falling curve would read off. So those weights are squares.
  const weightsAt = (point: Float64Array): Float64Array => point.map((own, j) => j < RISING ? own * own : own);
  const objective: Objective = (point) => {
    const weights = weightsAt(point);
    const slopes = weights.map((own, j) => (own - centre[j]) / (DEVIATIONS[j] ?? OFFSET_DEVIATION) ** 2);
    let value = 0.5 * dot(slopes, moved(weights, -1, centre));
    logChances(weights, features).forEach((log, at) => {
      const isTrue = Number(y[Math.floor(at / classes)] === at % classes);
      const surplus = Math.exp(log) - isTrue;
      value -= isTrue * log;
      slopes[count + at % classes] += surplus;
      for (let j = 0; j < count; j++) slopes[j] += surplus * features[at * count + j];
    });
    return Promise.resolve({ point, value, gradient: slopes.map((own, j) => j < RISING ? 2 * point[j] * own : own) });
  };
  let state: Lbfgs = { ...await objective(centre.map((own, j) => j < RISING ? 0.7 : own)), pairs: [] };
  for (let step = 0; step < MOST_STEPS; step++) {
    const next = await lbfgsStep(objective, state);
    if (!next || state.value - next.value < 1e-4) break;
    state = next;
  }
  return { shares, weights: [...weightsAt(state.point)], usual };
}
