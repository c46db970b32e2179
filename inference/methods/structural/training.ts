/** From the rows of one series to its model, and from a model and more rows to the next. */

import type { Loops } from "../../../lib/backend/lockstep.ts";
import { quickStream } from "../../../lib/random/host.ts";
import { key } from "../../../lib/random/key.ts";
import { ascendingOrder } from "../../../lib/sort.ts";
import { joined } from "../../../lib/statistics/forms.ts";
import { columnValues, stackRows, takeRows } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { checkBounds } from "../../model/bounds.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import { type Candidate, type Known, solverOf } from "./candidate.ts";
import { sidesOf, withSites } from "./censoring.ts";
import { withZone } from "./clock_change.ts";
import type { Closure } from "./closures.ts";
import { lastStateOf, trendBreakOf } from "./contrasts.ts";
import type { Draft } from "./draft.ts";
import { distinct, type History, keptRows } from "./history.ts";
import { likelihoodOf } from "./hyperpriors.ts";
import { outlineOf } from "./kernel.ts";
import { chainsFrom } from "./learning.ts";
import { dataOf, historyOf, type SeriesData, type SeriesModel, workingRows } from "./model.ts";
import { type Contribution, type Pool, relativeEffects, startOf } from "./pool.ts";
import { closedGroups, lentClosures } from "./pooled_closures.ts";
import { withAnomalies, withLastRow } from "./screening.ts";
import { searched } from "./search.ts";
import { canTake, withValues } from "./support.ts";
import { NO_ANOMALIES } from "./track.ts";
import { TUNING } from "./tuning.ts";
import { splitZeros } from "./zeros.ts";

interface Options extends Pick<FitOptions, "epochs" | "key"> {
  /** What its collection has to lend. */
  readonly pool?: Pool;
}

const vector = (values: Float64Array): Tensor => constant(values, [values.length]);
const matrix = (rows: readonly Float64Array[]): Tensor => constant(joined(rows), [rows.length, rows[0].length]);

/** `data` with its rows in time order. */
export function inTimeOrder(data: SeriesData): SeriesData {
  const order = ascendingOrder(columnValues(data.x, 0));
  return { ...data, x: takeRows(data.x, order), y: takeRows(data.y, order) };
}

/** Draws of the hyperparameters. The more rows there are, the more each costs and the less they differ. */
async function drawsOf(candidate: Candidate, options: Options): Promise<Float64Array[]> {
  const { draws, work, sweeps, apart } = TUNING.chains;
  const affordable = work / (candidate.history.time.length * outlineOf(candidate.structure).components.length ** 2);
  const count = Math.min(draws, 2 ** Math.floor(Math.log2(affordable)));
  if (count < 4) return [candidate.mode.point];
  const next = quickStream(options.key ?? key(0));
  const states = await chainsFrom(solverOf(candidate), candidate.mode, count / 2, sweeps, next);
  return [...states[sweeps - 1 - apart], ...states[sweeps - 1]];
}

function isLearnable({ time, values }: History): boolean {
  return distinct(time).length >= TUNING.learning.leastTimes && values.some((value) => value !== values[0]);
}

/** The model of `data` with no process, which gives the naive forecast, and the rows that are not its zeros. */
export function naiveModel(data: SeriesData, lent?: readonly Closure[]): [SeriesModel, rest: History] {
  if (data.bounds) checkBounds(data.bounds, data.y.data!, false);
  const [zeros, rest] = splitZeros(historyOf(data), data.calendar, lent);
  return [{ ...dataOf(data), zeros, modelled: vector(rest.index) }, rest];
}

/** The model of `data` at the mode of its hyperparameters, and its draft if it has a process. */
async function modalModel(loops: Loops, data: SeriesData, { epochs, pool }: Options): Promise<[SeriesModel, Draft?]> {
  const calendar = withZone(data.calendar, historyOf(data));
  const [model, rows] = naiveModel(
    { ...data, calendar },
    pool && lentClosures(pool.closed, startOf(calendar, pool.origin)),
  );
  if (!isLearnable(rows)) return [model];
  const draft = await searched({ loops, calendar, rows, epochs }, data, pool);
  const { support, regressors, effects, details, candidate: { history, structure, anomalies, mode, steps } } = draft;
  const process = {
    ...{ support, regressors, effects: [...effects, ...details], structure, anomalies },
    mode: vector(mode.point),
    modeScale: mode.scale,
    sweeps: [matrix([mode.point])],
    steps: steps!,
    converged: mode.converged,
  };
  return [{ ...model, modelled: vector(history.index), process }, draft];
}

async function withTrendBreak(loops: Loops, model: SeriesModel): Promise<SeriesModel> {
  const { support, structure: { duration, monthsPerStep } } = model.process!;
  if (support.intermittent || duration * monthsPerStep < 12) return model;
  return {
    ...model,
    process: { ...model.process!, trendBreak: trendBreakOf(await lastStateOf(loops, model, TUNING.trendBreak.rows)) },
  };
}

/** Learns the model of one series. */
export async function trainSeries(loops: Loops, data: SeriesData, options: Options = {}): Promise<SeriesModel> {
  const [model, draft] = await modalModel(loops, data, options);
  if (!draft) return model;
  const sweeps = [matrix(await drawsOf(draft.candidate, options))];
  return await withTrendBreak(loops, { ...model, process: { ...model.process!, sweeps } });
}

/** What one series gives to the pool of a forecast from the time `origin`, if it has a process. */
export async function contributionOf(loops: Loops, data: SeriesData, origin: number): Promise<Contribution | null> {
  const [model, draft] = await modalModel(loops, data, {});
  if (!draft) return null;
  return {
    likelihood: likelihoodOf(draft.candidate),
    closed: closedGroups(model.zeros.closures, startOf(model.calendar, origin)),
    effects: relativeEffects(await lastStateOf(loops, model), origin),
  };
}

/**
 * `earlier` with more rows. It keeps its structure, fixed effects, changes and hyperparameters, and its zeros, outliers
 * and level shifts are found anew. It is trained again only if it had no process, or if a new value is outside its support.
 */
export async function updateSeries(
  loops: Loops,
  earlier: SeriesModel,
  x: Tensor,
  y: Tensor,
  pool?: Pool,
): Promise<SeriesModel> {
  const { calendar, process } = earlier;
  const data = inTimeOrder({ ...dataOf(earlier), x: stackRows([earlier.x, x]), y: stackRows([earlier.y, y]) });
  const [model, rest] = naiveModel(data, earlier.zeros.closures.filter(({ pooled }) => pooled));
  const fits = process && isLearnable(rest) && rest.values.every((value) => canTake(process.support, value));
  if (!fits) return await trainSeries(loops, data, { pool });

  const support = withValues(process.support, rest.values);
  const rows = keptRows(rest);
  const { lastRow: _, censored: __, ...lasting } = process.anomalies;
  const same = (model: Known): Known => model;
  let known: Known = {
    loops,
    history: workingRows(rows, calendar, process),
    structure: process.structure,
    anomalies: { ...lasting, ...NO_ANOMALIES },
    mode: { point: process.mode.data!, scale: process.modeScale },
  };
  if (!support.intermittent) known = await withAnomalies(known, same);
  if (support.censored) known = await withSites(known, sidesOf(support, rows.values), same);
  const { anomalies } = await withLastRow(known);
  return await withTrendBreak(loops, {
    ...model,
    modelled: vector(rows.index),
    process: { ...process, support, anomalies },
  });
}
