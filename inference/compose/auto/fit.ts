/** The recipe of `auto`: prepare the table, learn the additive GP, select a posterior, and calibrate it. */

import { evaluate } from "../../../lib/backend/evaluate.ts";
import { moved } from "../../../lib/optimize/vectors.ts";
import type { Predictive } from "../../../lib/statistics/predictive.ts";
import { median } from "../../../lib/statistics/robust.ts";
import { groupCodes } from "../../../lib/table/groups.ts";
import { tensor } from "../../../lib/tensor/create.ts";
import { rowRange, takeRows } from "../../../lib/tensor/rows.ts";
import { fittedTable, layoutIn, tableOf } from "../../methods/additive/additive.ts";
import { indicatorFeatures, indicatorGain } from "../../methods/additive/indicators.ts";
import { correctedMeans } from "../../methods/additive/optimism.ts";
import type { Prepared } from "../../methods/additive/preparation.ts";
import { pointsAt } from "../../methods/additive/prior.ts";
import type { LeftOut } from "../../methods/additive/solvers.ts";
import { targetScale } from "../../methods/additive/target.ts";
import { learn, type Learned } from "../../methods/additive/training.ts";
import { TUNING } from "../../methods/additive/tuning.ts";
import type { Estimators, FitRequest, Trained } from "../../model/contracts.ts";
import { type Data, subset } from "../../model/data.ts";
import type { Fitted } from "../../model/model.ts";
import { crossFittedSoftmax, fitSoftmax } from "../calibration/classes.ts";
import { fitRegressionCalibration, withinSupport } from "../calibration/regression.ts";
import { memberFitter } from "../combinator.ts";
import { foldsByGroup, groupAmong, independentRows, leftOutByFold } from "./groups.ts";
import { type Auto, classesOf, functionMoments, noiseVariances } from "./model.ts";
import {
  byAdditive,
  bySpecialist,
  type Candidate,
  orPlainer,
  specialistFor,
  withoutOutliers,
  type Work,
} from "./selection.ts";
import { stackedClasses, stackedMeans } from "./stacking.ts";
import { choicesOf } from "./summary.ts";

const WORST_ROWS = 10;

function worstOf({ order, y }: Prepared, { screening }: Learned): Fitted["worst"] {
  if (!screening) return undefined;
  const sizes = screening.errors.map(Math.abs);
  const least = sizes.toSorted().at(-WORST_ROWS) ?? 0;
  const worst = [...sizes.keys()].filter((at) => sizes[at] >= least).sort((a, b) => sizes[b] - sizes[a]);
  return worst.slice(0, WORST_ROWS).map((at) => ({
    row: order[at],
    target: y[at],
    predicted: screening.predictions[at],
  }));
}

/** A calibrated model, the prepared rows that it was calibrated on, and what it makes of them. */
interface Calibrated {
  readonly model: Auto;
  readonly rows: Int32Array;
  readonly observation: Predictive;
}

/** Whether other members are tried. A long series or a large map has a model made for it. */
function isStacked({ problem, options: { epochs, signal } }: Work): boolean {
  return epochs !== 0 && !signal?.aborted && !specialistFor(problem);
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
  const crossFitted = (): Promise<Predictive> => crossFittedSoftmax(features, labels, prior, TUNING.stacking.folds);
  const stacked = isStacked(work) ? await stackedClasses(work, rows, variances.length, crossFitted) : undefined;
  const observation = stacked?.observation ?? classesOf(classifier, prediction);
  return { model: { ...model, classifier, stack: stacked?.stack }, rows, observation };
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
  const variance = moved(leftOut.variance, 1, (await evaluate(noiseVariances(model, points), host)).data);
  if (!transform) return await withClassifier(model, work, candidate, variance);

  const target = targetScale(transform);
  const targets = y.subarray(first).map(target.forward);
  const alone = { mean: correctedMeans(targets, leftOut.mean, optimism), variance, stack: undefined };
  const { stack, mean } = isStacked(work)
    ? await stackedMeans(work, withoutOutliers(work).map(target.forward), alone)
    : alone;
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
  const regression = { transform, calibration, shift: medianScale * gap / (gap - gapAt(medianScale)) || 0 };
  return {
    model: { ...model, regression, stack },
    rows: places.map((at) => first + at),
    observation,
  };
}

/** The same, and for rows in groups also by folds of whole groups. The predictions are then those. */
async function withCalibrations(model: Auto, work: Work, candidate: Candidate): Promise<Calibrated> {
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

export async function fitAuto(request: FitRequest<Auto>, data: Data, of: Estimators): Promise<Trained> {
  const { model: { kind, budget: seconds }, options } = request;
  const table = await tableOf(request, data);
  const { budget, likelihood, prepared: { problem, duplicates, merged, order } } = table;
  const specialist = specialistFor(problem);
  const learned = await learn(problem, { budget, duplicates, roughly: specialist !== undefined }, options);

  const { key, epochs, signal, device, precision, blas } = options;
  const fitMember = memberFitter({ key, epochs, signal, device, precision, blas }, of);
  const work = { ...table.prepared, learned, budget, options, fitMember };
  const candidate = specialist ? await bySpecialist(specialist, work) : await orPlainer(await byAdditive(work), work);

  const { solvers, units } = candidate;
  const solved = {
    kind,
    likelihood,
    budget: seconds,
    bounds: request.model.bounds,
    layout: layoutIn(problem),
    hyperparameters: learned.hyperparameters,
    solvers,
    units,
  };
  const { model, rows, observation } = await withCalibrations(solved, work, candidate);
  return {
    fitted: {
      ...fittedTable(model, table, learned, candidate),
      choices: choicesOf(model, { outliers: candidate.outliers, merged, calibrated: rows.length }),
      worst: worstOf(table.prepared, learned),
    },
    outOfSample: {
      by: model.newGroups ? "new groups" : "leave-one-out",
      data: subset(table.rows, rows.map((at) => order[at])),
      observation,
    },
  };
}
