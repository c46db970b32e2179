/** The whole of an automatic fit: prepare, learn, solve and calibrate. */

import { evaluate } from "../../../lib/backend/evaluate.ts";
import { moved } from "../../../lib/optimize/vectors.ts";
import type { Predictive } from "../../../lib/statistics/predictive.ts";
import { mul } from "../../../lib/tensor/elementwise.ts";
import { rowRange } from "../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { broadcastTo } from "../../../lib/tensor/views.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { FittedGp, GpModel } from "../../model/model.ts";
import { type Amounts, calibratedAmounts } from "./amounts.ts";
import {
  bySpecialist,
  byTable,
  type Candidate,
  honestMeans,
  orPlainer,
  specialistFor,
  type Work,
} from "./candidates.ts";
import { calibratedChances, type Chances, classesOf } from "./chances.ts";
import { choicesOf, readingsOf } from "./choices.ts";
import { effortFor } from "./effort.ts";
import { learn, type Learned } from "./learning.ts";
import { type Layout, noiseAt, pointsAt, type Settings } from "./prior.ts";
import { type Solution, type Solvers, typicalNoise } from "./solvers.ts";
import { type Prepared, prepared } from "./study.ts";
import { warpingOf } from "./warp.ts";
import type { Fitter, Wrapped, WrappedRows } from "./wrapping.ts";

/** A trained model has all of these, with `amounts` for numbers and `chances` for classes. */
export interface Auto extends GpModel, Partial<Pick<Solution, "units">> {
  readonly budget?: number;
  readonly layout?: Layout;
  readonly settings?: Settings;
  readonly solvers?: Solvers;
  readonly amounts?: Amounts;
  readonly chances?: Chances;
}

const WORST_ROWS = 10;

/** The variance of the noise at each of some points. */
export function noiseTensor({ layout, settings, solvers, units }: Auto, points: Tensor): Tensor {
  const noise = units
    ? mul(units.y.scale[0] ** 2, typicalNoise(solvers![0], points))
    : noiseAt(layout!, settings!, points);
  return broadcastTo(noise, [points.shape[0]]);
}

/** The same, as numbers. */
export async function noiseOfPoints(model: Auto, points: Tensor): Promise<Float64Array> {
  return (await evaluate(noiseTensor(model, points), { device: "cpu" })).data;
}

function worstOf({ order, y }: Prepared, { screening }: Learned): FittedGp["worst"] {
  if (!screening) return undefined;
  const sizes = screening.errors.map(Math.abs);
  const least = sizes.toSorted().at(-WORST_ROWS) ?? 0;
  const worst = [...sizes.keys()].filter((at) => sizes[at] >= least).sort((a, b) => sizes[b] - sizes[a]);
  return worst.slice(0, WORST_ROWS).map((at) => ({ row: order[at], target: y[at], predicted: screening.guesses[at] }));
}

/** A calibrated model, the rows of the study that it was calibrated on, and what it makes of them. */
interface Calibrated {
  readonly model: Auto;
  readonly rows: Int32Array;
  readonly observation: Predictive;
}

/** On the left-out rows. Where some were also kept from the hyperparameters, it is on those alone, as they then stood. */
async function withChances(
  model: Auto,
  { study, y, learned: { shifts } }: Work,
  { leftOut }: Candidate,
  variances: Float64Array,
): Promise<Calibrated> {
  const [, functions] = study.targets.shape;
  const first = y.length - variances.length;
  const rows = Int32Array.from(variances.keys(), (at) => first + at).filter((row) => shifts?.has(row) ?? true);
  const mean = new Float64Array(rows.length * functions).map((_, at) => {
    const row = rows[Math.floor(at / functions)];
    return leftOut.mean[(row - first) * functions + at % functions] + (shifts?.get(row)?.[at % functions] ?? 0);
  });
  const said = { mean, variance: Float64Array.from(rows, (row) => variances[row - first]) };
  const chances = await calibratedChances(study.shares!, said, Float64Array.from(rows, (row) => y[row]));
  return { model: { ...model, chances }, rows, observation: classesOf(chances, said) };
}

/** `model` calibrated on the last rows, as the candidate leaves them out. */
async function calibrated(model: Auto, work: Work, candidate: Candidate): Promise<Calibrated> {
  const { study, y, options: { blas } } = work;
  const { warp, optimism, leftOut } = candidate;
  const first = y.length - leftOut.variance.length;
  const points = pointsAt(study, model.settings!, rowRange(study.x, first, y.length));
  const variance = moved(leftOut.variance, 1, await noiseOfPoints(model, points));
  if (!warp) return await withChances(model, work, candidate, variance);
  const targets = y.subarray(first).map(warpingOf(warp).forward);
  const unseen = {
    points,
    mean: honestMeans(targets, leftOut.mean, optimism),
    variance,
    latent: leftOut.variance,
    targets,
  };
  const { coordinates, curves } = study.owners;
  const { amounts, observation } = await calibratedAmounts(warp, unseen, coordinates.length + curves.length, {
    device: "cpu",
    blas,
  });
  return { model: { ...model, amounts }, rows: Int32Array.from(targets.keys(), (at) => first + at), observation };
}

/** A fresh fit of `given`, whose likelihood knows its classes. */
export async function fitAuto(
  given: Auto,
  rows: WrappedRows,
  options: FitOptions,
  fitInner: Fitter,
): Promise<Wrapped<Auto>> {
  const { kind, mean, likelihood, budget } = given;
  const effort = effortFor(rows.x.shape[0], rows.x.shape[1], budget, options.epochs);
  const ready = await prepared(rows, likelihood.classes?.length, effort, options);
  const { study, repeats, merged, order } = ready;
  const specialist = specialistFor(study);
  const learned = await learn(study, { effort, repeats, roughly: specialist !== undefined }, options);
  const work = { ...ready, learned, effort, options, fitInner };
  const candidate = specialist ? await bySpecialist(specialist, work) : await orPlainer(await byTable(work), work);

  const { solvers, units, solve, warnings } = candidate;
  const { inputs, owners, sheared } = study;
  const layout = { inputs, owners, sheared };
  const solved = {
    kind,
    mean,
    likelihood,
    kernel: solvers[0].kernel,
    budget,
    layout,
    settings: learned.settings,
    solvers,
    units,
  };
  const { model, rows: unseen, observation } = await calibrated(solved, work, candidate);
  return {
    model: { ...model, readings: await readingsOf(model) },
    history: learned.history,
    solve,
    warnings,
    choices: choicesOf(model, { far: candidate.far, merged, calibrated: unseen.length }),
    worst: worstOf(ready, learned),
    unseen: { rows: unseen.map((at) => order[at]), observation },
  };
}
