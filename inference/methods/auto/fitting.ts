/** The whole of an automatic fit: prepare, learn, solve and calibrate. */

import { evaluate } from "../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { moved } from "../../../lib/optimize/vectors.ts";
import type { Predictive } from "../../../lib/statistics/predictive.ts";
import { mul } from "../../../lib/tensor/elementwise.ts";
import { rowRange } from "../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { broadcastTo } from "../../../lib/tensor/views.ts";
import type { Fitted, Model } from "../../model/model.ts";
import type { FitOptions } from "../../training/options.ts";
import type { Fitter, Wrapped, WrappedRows } from "../wrapping.ts";
import { type Amounts, calibratedAmounts } from "./amounts.ts";
import { bySpecialist, byTable, type Candidate, honestMeans, orPlainer, specialistFor } from "./candidates.ts";
import { calibratedChances, type Chances, classesOf } from "./chances.ts";
import { choicesOf, readingsOf } from "./choices.ts";
import { effortFor } from "./effort.ts";
import { learn, type Learned } from "./learning.ts";
import { type Layout, noiseAt, pointsAt, type Settings } from "./prior.ts";
import { type Solution, type Solvers, typicalNoise } from "./solvers.ts";
import { type Prepared, prepared } from "./study.ts";
import { warpingOf } from "./warp.ts";

/** A trained model has all of these, with `amounts` for numbers and `chances` for classes. */
export interface Auto extends Model, Partial<Pick<Solution, "units">> {
  readonly budget?: number;
  readonly layout?: Layout;
  readonly settings?: Settings;
  readonly solvers?: Solvers;
  readonly amounts?: Amounts;
  readonly chances?: Chances;
}

const WORST_ROWS = 10;

/** The variance of the noise at the table's `points`, in warped units. A model with its own kernel has its own. */
export async function noiseOfPoints({ layout, settings, solvers, units }: Auto, points: Tensor): Promise<Float64Array> {
  const noise = units
    ? mul(units.y.scale[0] ** 2, typicalNoise(solvers![0], points))
    : noiseAt(layout!, settings!, points);
  return (await evaluate(broadcastTo(noise, [points.shape[0]]), { device: "cpu" })).data;
}

function worstOf({ order, y }: Prepared, { screening }: Learned): Fitted["worst"] {
  if (!screening) return undefined;
  const sizes = screening.errors.map(Math.abs);
  const least = sizes.toSorted().at(-WORST_ROWS) ?? 0;
  const worst = [...sizes.keys()].filter((at) => sizes[at] >= least).sort((a, b) => sizes[b] - sizes[a]);
  return worst.slice(0, WORST_ROWS).map((at) => ({ row: order[at], target: y[at], predicted: screening.guesses[at] }));
}

/** `model` calibrated on its last rows, as the candidate leaves them out, and what it then makes of them. */
async function calibrated(
  model: Auto,
  { study, y }: Prepared,
  { warp, optimism, leftOut }: Candidate,
  host: DeviceOptions,
): Promise<[Auto, Predictive]> {
  const first = y.length - leftOut.variance.length;
  const points = pointsAt(study, model.settings!, rowRange(study.x, first, y.length));
  const variance = moved(leftOut.variance, 1, await noiseOfPoints(model, points));
  if (!warp) {
    const said = { mean: leftOut.mean, variance };
    const chances = await calibratedChances(study.shares!, said, y.subarray(first), optimism);
    return [{ ...model, chances }, classesOf(chances, said)];
  }
  const targets = y.subarray(first).map(warpingOf(warp).forward);
  const unseen = {
    points,
    mean: honestMeans(targets, leftOut.mean, optimism),
    variance,
    latent: leftOut.variance,
    targets,
  };
  const { coordinates, curves } = study.owners;
  const { amounts, observation } = await calibratedAmounts(warp, unseen, coordinates.length + curves.length, host);
  return [{ ...model, amounts }, observation];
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
  const [model, observation] = await calibrated(solved, ready, candidate, { device: "cpu", blas: options.blas });
  const { length } = observation.mean;
  return {
    model: { ...model, readings: await readingsOf(model) },
    history: learned.history,
    solve,
    warnings,
    choices: choicesOf(model, { far: candidate.far, merged, calibrated: length }),
    worst: worstOf(ready, learned),
    unseen: { rows: order.subarray(order.length - length), observation },
  };
}
