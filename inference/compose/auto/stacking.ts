/**
 * Stacking the GP with unlike members, by their out-of-sample predictions (Wolpert 1992). Numbers get a weighted mean
 * of the transformed targets, and classes a weighted sum of log probabilities.
 */

import { addTo, moved } from "../../../lib/optimize/vectors.ts";
import { interleave, type Predictive } from "../../../lib/statistics/predictive.ts";
import { quantileIn } from "../../../lib/statistics/robust.ts";
import { TUNING } from "../../methods/additive/tuning.ts";
import { boxCox } from "../../transforms/box_cox.ts";
import { fitSoftmax, softmaxClasses } from "../calibration/classes.ts";
import { profileLikelihood } from "../calibration/scale.ts";
import { type FittedMember, membersIn, stackOf } from "./members/catalogue.ts";
import { isOftenZero, leastMeanOf } from "./members/log_linear.ts";
import type { Task } from "./members/member.ts";
import type { Stack } from "./model.ts";

const STACKING = TUNING.stacking;

/** The log likelihood of the last rows' targets, given their transformed means. */
type Criterion = (means: Float64Array) => number;

/** Under Student's t, the few rows that a tree puts on the wrong side of a step do not decide its weight. */
function studentCriterion({ targets, count }: Task, variance: Float64Array): Criterion {
  const logDeviations = variance.map((value) => Math.log(value) / 2);
  return (means) => profileLikelihood(moved(targets.subarray(-count), -1, means), logDeviations);
}

/** Poisson's quasi-likelihood at its best dispersion, for targets that are often 0. It is greatest at their true mean. */
function poissonCriterion({ y: all, count, transform }: Task): Criterion {
  const { inverse } = boxCox(transform!);
  const y = all.subarray(-count);
  const least = leastMeanOf(all);
  const devianceAt = (total: number, transformed: number, row: number): number => {
    const mean = Math.max(least, inverse(transformed));
    return total + mean - y[row] + (y[row] > 0 ? y[row] * Math.log(y[row] / mean) : 0);
  };
  return (means) => -count / 2 * Math.log(means.reduce(devianceAt, Number.MIN_VALUE));
}

/** Whole shares of the weight, one number for each of some means. */
interface Blend {
  readonly shares: readonly number[];
  readonly likelihood: number;
}

/** The weighted mean of some means. */
export function blended(all: readonly Float64Array[], weights: readonly number[]): Float64Array {
  const mean = new Float64Array(all[0].length);
  all.forEach((own, k) => addTo(mean, weights[k], own));
  return mean;
}

/** The best blend that moving one share at a time, among the means that are `open`, leads to (after Caruana et al. 2004). */
function bestBlend(
  all: readonly Float64Array[],
  criterion: Criterion,
  start: readonly number[],
  open: number[],
): Blend {
  const blendOf = (shares: readonly number[]): Blend => ({
    shares,
    likelihood: criterion(blended(all, shares.map((share) => share / STACKING.steps))),
  });
  let best = blendOf(start);
  let last: Blend | undefined;
  while (best !== last) {
    last = best;
    for (const [from, to] of open.flatMap((from) => open.map((to) => [from, to]))) {
      while (from !== to && best.shares[from] > 0) {
        const next = blendOf(best.shares.map((share, k) => share - Number(k === from) + Number(k === to)));
        if (!(next.likelihood > best.likelihood)) break;
        best = next;
      }
    }
  }
  return best;
}

/** The weights of some means, of which the first is the GP's. Each other must add its least gain to the likelihood to have any. */
function blendWeights(all: readonly Float64Array[], criterion: Criterion, leastGains: readonly number[]): number[] {
  let open = [...all.keys()];
  let best = bestBlend(all, criterion, open.map((k) => k === 0 ? STACKING.steps : 0), open);
  for (const dropped of open.slice(1).sort((a, b) => best.shares[a] - best.shares[b])) {
    const others = open.filter((k) => k !== dropped);
    const start = best.shares.with(0, best.shares[0] + best.shares[dropped]).with(dropped, 0);
    const without = bestBlend(all, criterion, start, others);
    if (best.likelihood - without.likelihood < leastGains[dropped - 1]) [open, best] = [others, without];
  }
  return best.shares.map((share) => share / STACKING.steps);
}

/** The stack for numbers and its means, given the GP's predictions of the last rows. The `latent` variance has no noise. */
export function stackedMeans(
  task: Task,
  fittedMembers: readonly FittedMember[],
  { mean, variance, latent }: Record<"mean" | "variance" | "latent", Float64Array>,
): { stack?: Stack; mean: Float64Array } {
  if (fittedMembers.length === 0) return { mean };
  const all = [mean, ...fittedMembers.map(({ scores }) => scores)];
  const criterion = isOftenZero(task) ? poissonCriterion(task) : studentCriterion(task, variance);
  const leastGains = fittedMembers.map(({ member }) => STACKING.leastGain[member.isTunedOnFolds ? "tuned" : "usual"]);
  const weights = blendWeights(all, criterion, leastGains);
  if (weights[0] === 1) return { mean };
  const kept = fittedMembers.filter((_, k) => weights[k + 1] > 0);
  const stack = stackOf(kept, weights.filter((weight, k) => k === 0 || weight > 0));
  const leastVariance = STACKING.leastVariance.share * quantileIn(latent.toSorted(), STACKING.leastVariance.quantile);
  return { stack: { ...stack, leastVariance }, mean: blended(all, weights) };
}

/** [rows, classes, members]. No member can rule out a class by itself. */
function poolFeatures({ probabilities }: Predictive, others: readonly Float64Array[]): Float64Array {
  const features = interleave([probabilities!, ...others]);
  for (let at = 0; at < features.length; at += 1 + others.length) features[at] = Math.log(features[at]);
  for (let at = 0; at < features.length; at++) features[at] = Math.max(STACKING.leastLog, features[at]);
  return features;
}

/** The stack for classes and its predictions of `rows`, which are among the last, given the GP's `observation` of them. */
export async function stackedClasses(
  { y, count, problem: { shares } }: Task,
  fittedMembers: readonly FittedMember[],
  rows: Int32Array,
  observation: Predictive,
): Promise<{ stack: Stack; observation: Predictive }> {
  const classes = shares!.length;
  const labels = Float64Array.from(rows, (row) => y[row]);
  const logsOf = ({ member, scores }: FittedMember): Float64Array => {
    const logs = member.logProbabilities!(scores, shares!);
    const placeOf = (at: number): number => rows[Math.floor(at / classes)] - y.length + count;
    return observation.probabilities!.map((_, at) => logs[placeOf(at) * classes + at % classes]);
  };
  const pooled = async (some: readonly FittedMember[]): Promise<{ stack: Stack; observation: Predictive }> => {
    const members = 1 + some.length;
    const features = poolFeatures(observation, some.map(logsOf));
    const weights = await fitSoftmax(features, labels, {
      means: new Array(members).fill(1 / members),
      deviations: new Array(members).fill(STACKING.weightDeviation),
      monotone: members,
      offsets: shares!.map(() => 0),
      offsetDeviation: STACKING.offsetDeviation,
    });
    const useful = some.filter((_, k) => weights[k + 1] >= STACKING.leastWeight);
    if (useful.length < some.length) return await pooled(useful);
    return { stack: stackOf(some, weights), observation: softmaxClasses(weights, features, classes) };
  };
  return await pooled(fittedMembers);
}

/** The stack's classes, given the GP's and the members' `scores`. Members shrink towards the `shares` by the `inflation`. */
export function pooledClasses(
  stack: Stack,
  scores: readonly Float64Array[],
  inflation: Float64Array,
  shares: readonly number[],
  observation: Predictive,
): Predictive {
  const classes = shares.length;
  const logShares = shares.map((share) => Math.max(STACKING.leastLog, Math.log(share)));
  const others = membersIn(stack).map((member, k) => member.logProbabilities!(scores[k], shares));
  for (let row = 0; row < inflation.length; row++) {
    if (inflation[row] === 0) continue;
    for (const logs of others) {
      logShares.forEach((base, k) => {
        logs[row * classes + k] = base + (logs[row * classes + k] - base) / Math.sqrt(1 + inflation[row]);
      });
    }
  }
  return softmaxClasses(stack.weights, poolFeatures(observation, others), classes);
}
