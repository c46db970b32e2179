/** Stacking and calibrating the chosen GP, on its out-of-sample predictions. */

import type { Predictive } from "../../../lib/statistics/predictive.ts";
import { median } from "../../../lib/statistics/robust.ts";
import { groupCodes } from "../../../lib/table/groups.ts";
import { tensor } from "../../../lib/tensor/create.ts";
import { rowRange, takeRows } from "../../../lib/tensor/rows.ts";
import { indicatorFeatures, indicatorGain } from "../../methods/additive/indicators.ts";
import { correctedMeans } from "../../methods/additive/optimism.ts";
import { pointsAt } from "../../methods/additive/prior.ts";
import type { LeftOut } from "../../methods/additive/solvers.ts";
import { targetScale } from "../../methods/additive/target.ts";
import { TUNING } from "../../methods/additive/tuning.ts";
import { amountsAt, fitAmountLikelihood } from "../calibration/amounts.ts";
import { crossFittedSoftmax, fitSoftmax } from "../calibration/classes.ts";
import { fitRegressionCalibration, withinSupport } from "../calibration/regression.ts";
import { foldsByGroup, groupAmong, independentRows, leftOutByFold } from "./groups.ts";
import { fitMembers, type FittedMember } from "./members/catalogue.ts";
import { isOftenZero, leastMeanOf } from "./members/log_linear.ts";
import type { Task } from "./members/member.ts";
import { type Auto, classesOf, functionMoments, noiseValues } from "./model.ts";
import { type Candidate, specialistFor, withoutOutliers, type Work } from "./selection.ts";
import { stackedClasses, stackedMeans } from "./stacking.ts";

/** A calibrated model, the prepared rows that it was calibrated on, and what it makes of them. */
export interface Calibrated {
  readonly model: Auto;
  readonly rows: Int32Array;
  readonly observation: Predictive;
}

/** The members' fits. A long series or a large map has a model made for it, and needs none. */
async function fittedMembersOf(task: Task): Promise<FittedMember[]> {
  return task.options.epochs === 0 || specialistFor(task.problem) ? [] : await fitMembers(task);
}

/** On the leave-one-out rows. Where some were also kept from the hyperparameters, it is on those alone, as they then stood. */
async function withClassifier(
  model: Auto,
  work: Work,
  { leftOut }: Candidate,
  variances: Float64Array,
): Promise<Calibrated> {
  const { problem, y, learned: { shifts } } = work;
  const [, functions] = problem.targets.shape;
  const first = y.length - variances.length;
  const rows = Int32Array.from(variances.keys(), (at) => first + at).filter((row) => shifts?.has(row) ?? true);
  const mean = new Float64Array(rows.length * functions).map((_, at) => {
    const row = rows[Math.floor(at / functions)];
    return leftOut.mean[(row - first) * functions + at % functions] + (shifts?.get(row)?.[at % functions] ?? 0);
  });
  const prediction = { mean, variance: Float64Array.from(rows, (row) => variances[row - first]) };
  const scale = {
    shares: problem.shares!,
    gain: indicatorGain(problem.shares!),
    logVariance: Math.log(median(prediction.variance)),
  };
  const prior = { ...TUNING.classes.prior, offsets: scale.shares.map((share) => Math.log(share) / 2) };
  const features = indicatorFeatures(scale, prediction);
  const labels = Float64Array.from(rows, (row) => y[row]);
  const classifier = { ...scale, weights: await fitSoftmax(features, labels, prior) };
  const task = { ...work, targets: y, count: variances.length };
  const fittedMembers = await fittedMembersOf(task);
  if (fittedMembers.length === 0) {
    return { model: { ...model, classifier }, rows, observation: classesOf(classifier, prediction) };
  }
  const crossFitted = await crossFittedSoftmax(features, labels, prior, TUNING.stacking.folds);
  const { stack, observation } = await stackedClasses(task, fittedMembers, rows, crossFitted);
  return { model: { ...model, classifier, stack }, rows, observation };
}

/** Whether enough of the targets are 0, with none below and no ceiling, for them to be counts or amounts that are often nothing. */
function hasZeros(task: Task): boolean {
  const { y, transform, problem } = task;
  if (transform!.floor !== 0 || transform!.ceiling !== undefined || problem.knownNoise) return false;
  const zeros = y.filter((value) => value === 0).length;
  const areCounts = zeros >= TUNING.amounts.leastZeroShare * y.length && y.every(Number.isInteger);
  return y.length >= TUNING.amounts.leastRows && zeros < y.length && (areCounts || isOftenZero(task));
}

/** The likelihood of such targets, and what it makes of the last rows at `places`. */
async function withAmounts(
  { y, count, options: { blas } }: Task,
  fittedMembers: readonly FittedMember[],
  places: Int32Array,
  observation: Predictive,
): Promise<Pick<NonNullable<Auto["regression"]>, "amounts" | "twoPart"> & { observation: Predictive }> {
  const some = (all: Float64Array): Float64Array => Float64Array.from(places, (at) => all[at]);
  const { parts: all, stored } = fittedMembers.find(({ parts }) => parts) ?? {};
  const rows = { observation, parts: all && { logOdds: some(all.logOdds), logSizes: some(all.logSizes) } };
  const common = { whole: y.every(Number.isInteger), leastMean: leastMeanOf(y) };
  const amounts = await fitAmountLikelihood(common, rows, some(y.subarray(-count)), { device: "cpu", blas });
  const twoPart = amounts.kind === "hurdle" ? stored!.twoPart : undefined;
  return { amounts, twoPart, observation: amountsAt(amounts, rows) };
}

const totalOf = (values: Float64Array): number => values.reduce((a, b) => a + b);

/** `model` calibrated on the last rows, as the candidate predicts each from the others. Intervals may be set on a `chosen` few. */
async function withCalibration(
  model: Auto,
  work: Work,
  candidate: Candidate,
  chosen?: Int32Array,
): Promise<Calibrated> {
  const { problem, y, options: { blas } } = work;
  const { transform, optimism, leftOut } = candidate;
  const host = { device: "cpu", blas } as const;
  const first = y.length - leftOut.variance.length;
  const points = pointsAt(problem, model.hyperparameters, rowRange(problem.x, first, y.length));
  const noise = noiseValues(model, points);
  const variance = leftOut.variance.map((own, at) => own + noise[at] + (problem.knownNoise?.[first + at] ?? 0));
  if (!transform) return await withClassifier(model, work, candidate, variance);

  const target = targetScale(transform);
  const targets = y.subarray(first).map(target.forward);
  const task = { ...work, targets: withoutOutliers(work).map(target.forward), transform, count: targets.length };
  const fittedMembers = await fittedMembersOf(task);
  const alone = { mean: correctedMeans(targets, leftOut.mean, optimism), variance, latent: leftOut.variance };
  const { stack, mean } = stackedMeans(task, fittedMembers, alone);
  const places = chosen ?? Int32Array.from(targets.keys());
  const some = (all: Float64Array): Float64Array => Float64Array.from(places, (at) => all[at]);
  const rows = withinSupport(target, {
    points: takeRows(points, places),
    mean: some(mean),
    variance: some(variance),
    latent: some(leftOut.variance),
    targets: some(targets),
  });
  const how = {
    columns: problem.owners.coordinates.length + problem.owners.curves.length,
    hasTies: !transform.learnsPower,
  };
  const { calibration, observation, medianScale } = await fitRegressionCalibration(target, rows, how, host);

  // One secant step finds the shift that gives the function the observations' mean.
  const gapAt = (shift: number): number =>
    totalOf(functionMoments({ transform, calibration, shift }, { mean: rows.mean, variance: rows.latent }).mean) -
    totalOf(observation.mean);
  const gap = gapAt(0);
  const shift = medianScale * gap / (gap - gapAt(medianScale)) || 0;
  const { observation: final, ...amounts } = hasZeros(task)
    ? await withAmounts(task, fittedMembers, places, observation)
    : { observation };
  return {
    model: { ...model, regression: { transform, calibration, shift, ...amounts }, stack },
    rows: places.map((at) => first + at),
    observation: final,
  };
}

/** The same, and for rows in groups also by folds of whole groups. The predictions are then those. */
export async function withCalibrations(model: Auto, work: Work, candidate: Candidate): Promise<Calibrated> {
  const byRow = await withCalibration(model, work, candidate);
  const group = groupAmong(model.layout.inputs);
  if (!group) return byRow;
  const foldOf = foldsByGroup(work);
  const leftOut = await leftOutByFold(work, foldOf);
  const withNoise = ({ variance }: LeftOut): Float64Array => variance.map((own) => own + candidate.noise);
  const chosen = independentRows(work, withNoise(candidate.leftOut), withNoise(leftOut));
  const learned = { ...work.learned, shifts: undefined };
  const byFold = await withCalibration(model, { ...work, foldOf, learned }, { ...candidate, leftOut }, chosen);
  const { regression, classifier, stack } = byFold.model;
  const known = tensor([...new Set(groupCodes(group, work.problem.x))]);
  return { ...byFold, model: { ...byRow.model, newGroups: { regression, classifier, stack, known } } };
}
