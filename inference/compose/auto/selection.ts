/** Model selection: the additive GP, a plain GP, or one that is made for long series or large maps. */

import { evaluate } from "../../../lib/backend/evaluate.ts";
import { moved } from "../../../lib/optimize/vectors.ts";
import { winsorized } from "../../../lib/statistics/robust.ts";
import { mul } from "../../../lib/tensor/elementwise.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import { constant } from "../../../lib/tensor/tensor.ts";
import type { Budget } from "../../methods/additive/budget.ts";
import type { Problem } from "../../methods/additive/objectives.ts";
import { correctedMeans } from "../../methods/additive/optimism.ts";
import { learnedTransform, solveAdditive } from "../../methods/additive/posterior.ts";
import type { Prepared } from "../../methods/additive/preparation.ts";
import { leftOutBy, type Solution, typicalNoise } from "../../methods/additive/solvers.ts";
import { censoredInverse, type TargetTransform } from "../../methods/additive/target.ts";
import type { Learned } from "../../methods/additive/training.ts";
import { TUNING } from "../../methods/additive/tuning.ts";
import { exact } from "../../methods/exact/exact.ts";
import { STATE_SPACE, stateSpace } from "../../methods/exact/state_space/state_space.ts";
import { vecchia } from "../../methods/exact/vecchia/vecchia.ts";
import type { Estimators } from "../../model/contracts.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { FittedGp, GpModel } from "../../model/model.ts";
import { scalingOf } from "../../model/units.ts";
import { boxCox } from "../../transforms/box_cox.ts";
import type { Combination, Fitting } from "../combinator.ts";
import { inTargetUnits } from "./model.ts";

/** A solution, and what its leave-one-out predictions are to be read with. */
export interface Candidate extends Solution {
  readonly transform?: TargetTransform;
  readonly optimism: number;
  /** The variance of its usual noise. */
  readonly noise: number;
  /** How many outliers it discounts. */
  readonly outliers: number;
}

/** All that a fit has by then. */
export interface Work extends Prepared {
  readonly learned: Learned;
  readonly budget: Budget;
  readonly options: FitOptions;
  /** The fold of each row, if rows are not to be left out one by one. */
  readonly foldOf?: Int32Array;
  readonly fitMember: Fitting<Combination>["fitMember"];
  readonly of: Estimators;
}

const SELECTION = TUNING.selection;

/** The additive GP's posterior. */
export async function byAdditive(work: Work): Promise<Candidate> {
  const { problem, learned, learned: { hyperparameters, outliers, optimism }, budget, options } = work;
  const solution = await solveAdditive(work, learned, budget, options);
  return {
    ...solution,
    noise: hyperparameters.noise.data![0],
    transform: learnedTransform(problem, learned),
    optimism,
    outliers: outliers.size,
  };
}

/** `model`, trained on the inputs as they are and on some transformed `targets`. */
async function solvedBy(
  model: GpModel,
  targets: Float64Array,
  { problem: { x }, budget, options, fitMember }: Work,
): Promise<Solution & Pick<Candidate, "noise">> {
  const [rows] = x.shape;
  const { model: trained, units, warnings } = await fitMember(model, { x, y: constant(targets, [rows]) }) as FittedGp;
  const places = new Int32Array(rows).map((_, row) => row);
  if (model.kind === STATE_SPACE.name) { // it holds its rows in time order
    places.toSorted((a, b) => x.data![a] - x.data![b] || a - b).forEach((row, rank) => places[row] = rank);
  }
  const count = Math.min(rows, budget.calibrationRows);
  const leftOut = await leftOutBy([trained], places.subarray(rows - count), { device: "cpu", blas: options.blas });
  const { data: [noise] } = await evaluate(mul(units.y.scale[0] ** 2, typicalNoise(trained, x)), { device: "cpu" });
  return { solvers: [trained], units, noise, leftOut: inTargetUnits(units, leftOut), warnings };
}

/** The model for the problem, if that is of a long series or a large map. */
export function specialistFor(
  { inputs, x: { shape: [rows, columns] }, transform, knownNoise }: Problem,
): GpModel | undefined {
  if (!transform || knownNoise || rows <= SELECTION.denseRows) return undefined;
  const [first] = inputs;
  const kinds = inputs.map(({ kind }) => kind).join();
  if (kinds === "number" && columns === 1) return stateSpace();
  if (kinds === "number,number" && columns === 2) return vecchia();
  return first.kind === "place" && columns === 2 ? vecchia({ coordinates: [first.column, first.latitude] }) : undefined;
}

/** The targets, with each outlier replaced by its leave-one-out prediction, for a model that weighs all rows alike. */
export function withoutOutliers({ y, learned: { outliers, screening } }: Work): Float64Array {
  return y.map((value, row) => outliers.has(row) ? screening!.predictions[row] : value);
}

/** The posterior of such a model. */
export async function bySpecialist(model: GpModel, work: Work): Promise<Candidate> {
  const transform = learnedTransform(work.problem, work.learned)!;
  const targets = withoutOutliers(work).map(boxCox(transform).forward);
  return { ...await solvedBy(model, targets, work), transform, optimism: 1, outliers: work.learned.outliers.size };
}

/** The losses of a candidate's leave-one-out predictions, in the target's units: squared errors, and minus normal log densities. */
function lossesOf(
  { transform, leftOut, optimism, noise }: Candidate,
  all: Float64Array,
): Record<"squares" | "logs", Float64Array> {
  const { forward, logJacobian } = boxCox(transform!);
  const targetAt = censoredInverse(transform!);
  const y = all.subarray(all.length - leftOut.mean.length);
  const means = correctedMeans(y.map(forward), leftOut.mean, optimism);
  const variances = leftOut.variance.map((value) => value + noise);
  const scores = y.map((value, row) =>
    Math.min(SELECTION.mostSquare, (forward(value) - means[row]) ** 2 / variances[row])
  );
  const scale = scores.reduce((a, b) => a + b, Number.MIN_VALUE) / y.length;
  return {
    squares: y.map((value, row) => (value - targetAt(means[row])) ** 2),
    logs: y.map((value, row) => 0.5 * (scores[row] / scale + Math.log(scale * variances[row])) - logJacobian(value)),
  };
}

function hasSkewedInput({ inputs, x }: Problem): boolean {
  return inputs.some((input) => {
    if (input.kind !== "number" || input.harmonics === 0) return false;
    const values = winsorized(columnValues(x, input.column));
    const { offset: [centre], scale: [deviation] } = scalingOf(constant(values, [values.length]));
    const skewness = values.reduce((total, value) => total + ((value - centre) / deviation) ** 3, 0) / values.length;
    return Math.abs(skewness) > SELECTION.skewness + 2 * Math.sqrt(6 / values.length); // two standard errors more
  });
}

/**
 * `additive`, or an exact regression with one Matérn kernel and no transforms, unless `additive` plainly predicts better. On a few
 * rows of a smooth function, every further freedom only costs.
 */
export async function orPlainer(additive: Candidate, work: Work): Promise<Candidate> {
  const { problem, problem: { inputs, x: { shape: [rows, columns] } }, y, learned: { outliers }, budget, options } =
    work;
  const suits = problem.transform && inputs.every(({ kind }) => kind === "number") && rows <= SELECTION.plain.rows &&
    columns <= SELECTION.plain.columns;
  if (!suits || problem.knownNoise || options.signal?.aborted) return additive;
  const transform = { ...problem.transform!, power: 1 };
  const solution = await solvedBy(
    exact({ trainingRows: Math.round(SELECTION.plain.trainingRows * budget.effort ** SELECTION.plain.exponent) }),
    y.map(boxCox(transform).forward),
    work,
  );
  // It has about half as many numbers to overfit with, and at least what Akaike's criterion would charge for them.
  const optimism = Math.sqrt(
    Math.max(rows < SELECTION.plain.fewestRows ? 1 : additive.optimism, 1 + 2 * (columns + 1) / Math.max(rows, 20)),
  );
  const plain = { ...solution, transform, optimism, outliers: 0 };
  if (rows < SELECTION.plain.fewestRows) return plain;
  const [before, after] = [plain, additive].map((candidate) => lossesOf(candidate, y));
  const [inSquares, inLogs] = (["squares", "logs"] as const).map((loss) => {
    const first = rows - before[loss].length;
    const gains = moved(before[loss], -1, after[loss]).filter((_, at) => !outliers.has(first + at));
    const { offset: [gain], scale: [deviation] } = scalingOf(constant(gains, [gains.length]));
    return gain / deviation * Math.sqrt(gains.length);
  });
  const isTransformed = Math.abs(additive.transform!.power - 1) > SELECTION.samePower;
  const gain = inSquares + (isTransformed ? inLogs : Math.min(inLogs, SELECTION.mostInLogs));
  return gain > (hasSkewedInput(problem) ? 0 : SELECTION.margin) ? additive : plain;
}
