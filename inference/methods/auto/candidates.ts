/** The posteriors that a fit can end in: that of the table's prior, or of an ordinary model that learns its own kernel. */

import type { Units } from "../../../kernels/hyperparameter.ts";
import { evaluate } from "../../../lib/backend/evaluate.ts";
import { moved } from "../../../lib/optimize/vectors.ts";
import type { Moments } from "../../../lib/statistics/mixtures.ts";
import { winsorized } from "../../../lib/statistics/robust.ts";
import { mul } from "../../../lib/tensor/elementwise.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import { constant } from "../../../lib/tensor/tensor.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { GpModel } from "../../model/model.ts";
import { scalingOf } from "../../model/units.ts";
import { exact } from "../exact/exact.ts";
import { STATE_SPACE, stateSpace } from "../exact/state_space/state_space.ts";
import { vecchia } from "../exact/vecchia/vecchia.ts";
import { type Effort, openingRows } from "./effort.ts";
import type { Study } from "./evidence.ts";
import type { Learned } from "./learning.ts";
import { noiseAt, pointsAt } from "./prior.ts";
import { leftOutBy, type Solution, typicalNoise } from "./solvers.ts";
import type { Prepared } from "./study.ts";
import { solvedTable } from "./suiting.ts";
import { type Warp, warpingOf } from "./warp.ts";
import type { Fitter } from "./wrapping.ts";

/** A solution, and what its left-out rows are to be read with. */
export interface Candidate extends Solution {
  readonly warp?: Warp;
  readonly optimism: number;
  /** The variance of its usual noise. */
  readonly noise: number;
  /** How many far-off targets it discounts. */
  readonly far: number;
}

/** All that a fit has by then. */
export interface Work extends Prepared {
  readonly learned: Learned;
  readonly effort: Effort;
  readonly options: FitOptions;
  readonly fitInner: Fitter;
}

/** Series and maps with more rows than this get a specialist. */
const DENSE_ROWS = 10_000;
/** A plain model is tried on up to so many rows and columns. Below the last number of rows, it is simply taken. */
const PLAIN = { rows: 2000, columns: 100 };
const FEWEST_ROWS = 12;

/** The table's prior must beat it by so many standard errors, in its squared errors and its log densities together. */
const MARGIN = 3.5;
/** It needs no margin if an input has more skewness than this, since the plain model would take that as it is. */
const SKEWED = 1;
/** No squared score counts for more than this. */
const MOST_SCORE = 25;

/** Left-out means whose errors are `optimism` times as large. */
export function honestMeans(targets: Float64Array, means: Float64Array, optimism: number): Float64Array {
  return targets.map((target, row) => target - optimism * (target - means[row]));
}

/** Moments of standardised targets, in the units that they had before. */
export function inTargetUnits(
  { y: { offset: [offset], scale: [scale] } }: Units,
  { mean, variance }: Moments,
): Moments {
  return { mean: mean.map((own) => offset + scale * own), variance: variance.map((own) => scale ** 2 * own) };
}

function learnedWarp({ study: { warp }, learned }: Work): Warp | undefined {
  return warp && { ...warp, power: learned.settings.power.data![0] };
}

/** The posterior under the table's prior. A far-off target has its squared error as further noise. */
export async function byTable(work: Work): Promise<Candidate> {
  const { study, y, learned, learned: { settings, far, screening, optimism }, effort, options } = work;
  const warp = learnedWarp(work);
  const targets = warp ? constant(y.map(warpingOf(warp).forward), [y.length, 1]) : study.targets;
  const x = pointsAt(study, settings, study.x);
  const { data: noise } = await evaluate(noiseAt(study, settings, x), { device: "cpu" });
  for (const row of far) noise[row] += (targets.data![row] - warpingOf(warp!).forward(screening!.guesses[row])) ** 2;
  const solution = await solvedTable(
    study,
    learned,
    { x, targets, noiseVariance: constant(noise, [y.length]) },
    effort,
    options,
  );
  return { ...solution, noise: settings.noise.data![0], warp, optimism, far: far.size };
}

/** `model`, trained on the inputs as they are and on some warped `targets`. */
async function solvedBy(
  model: GpModel,
  targets: Float64Array,
  { study: { x }, effort, options, fitInner }: Work,
): Promise<Solution & Pick<Candidate, "noise">> {
  const [rows] = x.shape;
  const { model: trained, units, warnings } = await fitInner(model, { x, y: constant(targets, [rows]) });
  const places = new Int32Array(rows).map((_, row) => row);
  if (model.kind === STATE_SPACE.name) { // it holds its rows in time order
    places.toSorted((a, b) => x.data![a] - x.data![b] || a - b).forEach((row, rank) => places[row] = rank);
  }
  const count = Math.min(rows, effort.calibrationRows);
  const leftOut = await leftOutBy([trained], places.subarray(rows - count), { device: "cpu", blas: options.blas });
  const { data: [noise] } = await evaluate(mul(units.y.scale[0] ** 2, typicalNoise(trained, x)), { device: "cpu" });
  return { solvers: [trained], units, noise, leftOut: inTargetUnits(units, leftOut), warnings };
}

/** The model for the study, if that is of a long series or a large map. */
export function specialistFor({ inputs, x: { shape: [rows, columns] }, warp }: Study): GpModel | undefined {
  if (!warp || rows <= DENSE_ROWS) return undefined;
  const [first] = inputs;
  const kinds = inputs.map(({ kind }) => kind).join();
  if (kinds === "number" && columns === 1) return stateSpace();
  if (kinds === "number,number" && columns === 2) return vecchia();
  return first.kind === "place" && columns === 2 ? vecchia({ coordinates: [first.column, first.latitude] }) : undefined;
}

/** The posterior of such a model. It has one noise for all rows, so a far-off target gives way to its neighbours' guess. */
export async function bySpecialist(model: GpModel, work: Work): Promise<Candidate> {
  const { y, learned: { far, screening } } = work;
  const warp = learnedWarp(work)!;
  const { forward } = warpingOf(warp);
  const targets = y.map((own, row) => forward(far.has(row) ? screening!.guesses[row] : own));
  return { ...await solvedBy(model, targets, work), warp, optimism: 1, far: far.size };
}

/** The losses of a candidate's left-out rows, in the target's units: squared errors, and minus normal log densities. */
function lossesOf(
  { warp, leftOut, optimism, noise }: Candidate,
  all: Float64Array,
): Record<"squares" | "logs", Float64Array> {
  const { forward, backward, bounded, slope } = warpingOf(warp!);
  const y = all.subarray(all.length - leftOut.mean.length);
  const means = honestMeans(y.map(forward), leftOut.mean, optimism);
  const variances = leftOut.variance.map((own) => own + noise);
  const scores = y.map((own, row) => Math.min(MOST_SCORE, (forward(own) - means[row]) ** 2 / variances[row]));
  const scale = scores.reduce((a, b) => a + b, Number.MIN_VALUE) / y.length;
  return {
    squares: y.map((own, row) => (own - bounded(backward(means[row]))) ** 2),
    logs: y.map((own, row) => 0.5 * (scores[row] / scale + Math.log(scale * variances[row])) - Math.log(slope(own))),
  };
}

function hasSkewedInput({ inputs, x }: Study): boolean {
  return inputs.some((input) => {
    if (input.kind !== "number" || input.harmonics === 0) return false;
    const values = winsorized(columnValues(x, input.column));
    const { offset: [centre], scale: [deviation] } = scalingOf(constant(values, [values.length]));
    const skewness = values.reduce((total, value) => total + ((value - centre) / deviation) ** 3, 0) / values.length;
    return Math.abs(skewness) > SKEWED + 2 * Math.sqrt(6 / values.length); // two standard errors more
  });
}

/**
 * `rich`, or an exact regression with one Matérn kernel and no warps, unless `rich` plainly predicts better. On a few
 * rows of a smooth function, every further freedom only costs.
 */
export async function orPlainer(rich: Candidate, work: Work): Promise<Candidate> {
  const { study, study: { inputs, x: { shape: [rows, columns] } }, y, learned: { far }, effort, options } = work;
  const suits = study.warp && inputs.every(({ kind }) => kind === "number") && rows <= PLAIN.rows &&
    columns <= PLAIN.columns;
  if (!suits || options.signal?.aborted) return rich;
  const warp = { ...study.warp!, power: 1 };
  const solution = await solvedBy(
    exact({ trainingRows: openingRows(effort, rows) }),
    y.map(warpingOf(warp).forward),
    work,
  );
  // It has about half as many numbers to overfit with, and at least what Akaike's criterion would charge for them.
  const optimism = Math.sqrt(
    Math.max(rows < FEWEST_ROWS ? 1 : rich.optimism, 1 + 2 * (columns + 1) / Math.max(rows, 20)),
  );
  const plain = { ...solution, warp, optimism, far: 0 };
  if (rows < FEWEST_ROWS) return plain;
  const [before, after] = [plain, rich].map((own) => lossesOf(own, y));
  const [inSquares, inLogs] = (["squares", "logs"] as const).map((loss) => {
    const first = rows - before[loss].length;
    const gains = moved(before[loss], -1, after[loss]).filter((_, at) => !far.has(first + at));
    const { offset: [gain], scale: [deviation] } = scalingOf(constant(gains, [gains.length]));
    return gain / deviation * Math.sqrt(gains.length);
  });
  return inSquares + inLogs > (hasSkewedInput(study) ? 0 : MARGIN) ? rich : plain;
}
