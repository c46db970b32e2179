/**
 * Stacking the additive GP with unlike members, on out-of-sample predictions (Wolpert 1992). Numbers take a weighted mean
 * of the members' means, and classes one of their log probabilities. Both are sharper than a mixture of distributions.
 */

import { moved } from "../../../lib/optimize/vectors.ts";
import { logTotal } from "../../../lib/random/host.ts";
import { interleave, type Moments, type Predictive } from "../../../lib/statistics/predictive.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { scoresOf } from "../../../lib/trees/boosting.ts";
import type { Layout } from "../../methods/additive/prior.ts";
import { TUNING } from "../../methods/additive/tuning.ts";
import { fitSoftmax, softmaxClasses } from "../calibration/classes.ts";
import { profileLikelihood } from "../calibration/scale.ts";
import type { Extrapolation } from "./extrapolation.ts";
import { fitMainEffects, logOddsAt } from "./logistic.ts";
import type { Stack } from "./model.ts";
import type { Work } from "./selection.ts";
import { fitTrees, treeFeatures } from "./trees.ts";

const STACKING = TUNING.stacking;

/** The stack for numbers and its means, given the GP's predictions of the last rows of the transformed `targets`. */
export async function stackedMeans(
  work: Work,
  targets: Float64Array,
  { mean, variance }: Moments,
): Promise<{ stack?: Stack; mean: Float64Array }> {
  const boosting = await fitTrees(work, targets, mean.length);
  if (!boosting) return { mean };
  const towardsTrees = moved(boosting.outOfFold, -1, mean);
  const errors = moved(targets.subarray(-mean.length), -1, mean);
  const logDeviations = variance.map((value) => Math.log(value) / 2);
  // Under Student's t, the few rows that a tree puts on the wrong side of a step do not decide its weight.
  const trials = Array.from({ length: STACKING.steps + 1 }, (_, step) => {
    const weight = step / STACKING.steps;
    const likelihood = profileLikelihood(moved(errors, -weight, towardsTrees), logDeviations);
    return { weight, likelihood: likelihood - (weight > 0 ? STACKING.leastGain : 0) };
  });
  const { weight } = trials.reduce((best, trial) => trial.likelihood > best.likelihood ? trial : best);
  if (weight === 0) return { mean };
  return { stack: { trees: boosting.trees, weights: [1 - weight, weight] }, mean: moved(mean, weight, towardsTrees) };
}

/** The trees' means at the rows of x, and their weight at each. They are flat beyond the data, where a trend is left to the GP. */
export function treeMeans(
  { trees, weights: [, weight] }: Stack,
  { inputs }: Layout,
  x: Tensor,
  { distance }: Extrapolation,
): Record<"means" | "weights", Float64Array> {
  return {
    means: scoresOf(trees!, treeFeatures(inputs, x)),
    weights: distance.map((own) => weight * Math.exp(-own / STACKING.trendDistance)),
  };
}

/** [rows, classes]: log probabilities, from scores [rows, functions] that are the logarithms of something proportional. */
function normalized(scores: Float64Array, classes: number): Float64Array {
  const logs = classes === 2 ? interleave([scores.map(() => 0), scores]) : scores.slice();
  for (let at = 0; at < logs.length; at += classes) {
    const total = logTotal(logs.subarray(at, at + classes));
    for (let k = 0; k < classes; k++) logs[at + k] -= total;
  }
  return logs;
}

const logSigmoid = (logit: number): number => Math.min(logit, 0) - Math.log1p(Math.exp(-Math.abs(logit)));

/** The log probabilities of each member but the GP, from the trees' scores and the log odds of each class against the rest. */
function memberLogs(classes: number, scores?: Float64Array, logOdds?: Float64Array): Float64Array[] {
  const each = [scores, classes === 2 ? logOdds : logOdds?.map(logSigmoid)];
  return each.flatMap((own) => own ? [normalized(own, classes)] : []);
}

/** [rows, classes, members]. No member can rule out a class by itself. */
function poolFeatures({ probabilities }: Predictive, others: readonly Float64Array[]): Float64Array {
  return interleave([probabilities!.map(Math.log), ...others]).map((log) => Math.max(STACKING.leastLog, log));
}

/** The stack for classes and its predictions of `rows`, which are among the last `count`, if any member suits. */
export async function stackedClasses(
  work: Work,
  rows: Int32Array,
  count: number,
  byGp: () => Promise<Predictive>,
): Promise<{ stack: Stack; observation: Predictive } | undefined> {
  const { y, problem: { shares } } = work;
  const classes = shares!.length;
  const boosting = await fitTrees(work, y, count);
  const logistic = work.foldOf ? undefined : await fitMainEffects(work, count); // it leaves out single rows
  if (!boosting && !logistic) return undefined;
  const observation = await byGp();
  const atRows = (logs: Float64Array): Float64Array =>
    observation.probabilities!.map((_, at) =>
      logs[(rows[Math.floor(at / classes)] - y.length + count) * classes + at % classes]
    );
  const others = memberLogs(classes, boosting?.outOfFold, logistic?.leftOut).map(atRows);
  const members = 1 + others.length;
  const features = poolFeatures(observation, others);
  const weights = await fitSoftmax(features, Float64Array.from(rows, (row) => y[row]), {
    means: new Array(members).fill(1 / members),
    deviations: new Array(members).fill(STACKING.weightDeviation),
    monotone: members,
    offsets: shares!.map(() => 0),
  });
  const stack = { trees: boosting?.trees, logistic: logistic?.weights, weights };
  return { stack, observation: softmaxClasses(weights, features, classes) };
}

/** The stack's classes at the rows of x, given the GP's. Beyond the data, members shrink towards the classes' `shares`. */
export function pooledClasses(
  { trees, logistic, weights }: Stack,
  { inputs }: Layout,
  { x, points, inflation }: Record<"x" | "points", Tensor> & Pick<Extrapolation, "inflation">,
  shares: readonly number[],
  observation: Predictive,
): Predictive {
  const classes = shares.length;
  const logShares = shares.map((share) => Math.max(STACKING.leastLog, Math.log(share)));
  const shrunk = (log: number, at: number): number =>
    logShares[at % classes] + (log - logShares[at % classes]) / Math.sqrt(1 + inflation[Math.floor(at / classes)]);
  const others = memberLogs(
    classes,
    trees && scoresOf(trees, treeFeatures(inputs, x)),
    logistic && logOddsAt(logistic, points),
  );
  return softmaxClasses(weights, poolFeatures(observation, others.map((logs) => logs.map(shrunk))), classes);
}

/** Each member's name and weight. */
export function membersOf({ trees, logistic, weights }: Stack): [name: string, weight: number][] {
  const names = ["GP", ...trees ? ["boosted trees"] : [], ...logistic ? ["logistic main effects"] : []];
  return names.map((name, k) => [name, weights[k]]);
}
