/** From the rows of one series to its model: its zeros, seasons and anomalies, and draws of its hyperparameters. */

import type { Loops } from "../../../lib/backend/lockstep.ts";
import { quickStream } from "../../../lib/random/host.ts";
import { key } from "../../../lib/random/key.ts";
import { ascendingOrder } from "../../../lib/sort.ts";
import { periodogramOf } from "../../../lib/statistics/periodogram.ts";
import { columnValues, stackRows, takeRows } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import type { Calendar } from "../../../lib/time/grid/calendar.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import { type Candidate, learned, problemOf, relearned, type Specification } from "./candidate.ts";
import { dateEffects, seasonalEffects, withoutEffects } from "./fixed_effects.ts";
import { distinct, durationOf, type History, thinned } from "./history.ts";
import { priorMode } from "./kernel.ts";
import { chainsFrom } from "./learning.ts";
import { historyOf, type Process, type SeriesData, type SeriesModel, workingRows } from "./model.ts";
import { regressorsAt, regressorsOf } from "./regressors.ts";
import { withAnomalies, withGrossAnomalies, withLastRow } from "./screening.ts";
import { seasonsOf, visiblePeriods } from "./seasons.ts";
import { withCycles, withSteadyDrift } from "./selection.ts";
import { supportOf, workingValue } from "./support.ts";
import { NO_ANOMALIES } from "./track.ts";
import { TUNING } from "./tuning.ts";
import { splitZeros } from "./zeros.ts";

type Options = Pick<FitOptions, "epochs" | "key">;

const vector = (values: Float64Array): Tensor => constant(values, [values.length]);
const matrix = (rows: readonly Float64Array[]): Tensor =>
  constant(Float64Array.from(rows.flatMap((row) => [...row])), [rows.length, rows[0].length]);

/** The rows of x and y, in time order. */
export function seriesData(calendar: Calendar, x: Tensor, y: Tensor): SeriesData {
  const order = ascendingOrder(columnValues(x, 0));
  return { calendar, x: takeRows(x, order), y: takeRows(y, order) };
}

async function sweepsOf(candidate: Candidate, options: Options): Promise<Tensor[]> {
  const { settledRows, sweeps, warmup } = TUNING.chains;
  if (candidate.history.time.length >= settledRows) return [matrix([candidate.mode.point])];
  const states = await chainsFrom(problemOf(candidate), candidate.mode, sweeps, quickStream(options.key ?? key(0)));
  return states.slice(warmup).map(matrix);
}

/** The process of rows whose values are not all equal, and the numbers of those that it keeps. */
async function processOf(
  loops: Loops,
  given: History,
  calendar: Calendar,
  options: Options,
): Promise<[Process, Float64Array]> {
  const { grid, periods, monthsPerStep } = calendar;
  const support = supportOf(given.values);
  const regressors = regressorsOf(given.features);
  const working = { ...given, values: given.values.map((y) => workingValue(support, y)) };
  // Rare large values are what an intermittent series is made of, so it has no date effects and no anomalies.
  const dates = support.intermittent ? [] : dateEffects(working, calendar);
  const whole = withoutEffects(working, grid, dates);
  const kept = thinned(whole, TUNING.learning.mostRows);
  const history = { ...kept, features: regressorsAt(regressors, kept.features) };

  const duration = durationOf(history);
  const periodogram = periodogramOf(whole);
  const linearCount = regressors.filter(({ halfWaves }) => halfWaves === 0).length;
  const structure = {
    seasons: seasonsOf(visiblePeriods(periods, duration), periodogram, duration),
    linearCount,
    nonlinearCount: regressors.length - linearCount,
    boxCox: support.boxCox,
    long: history.time.length >= TUNING.kernel.longRows,
    duration,
    monthsPerStep,
  };
  let details = seasonalEffects(whole, grid, structure.seasons);
  let start: Specification = {
    loops,
    history: withoutEffects(history, grid, details),
    structure,
    anomalies: NO_ANOMALIES,
    epochs: options.epochs,
  };
  if (!support.intermittent) start = await withGrossAnomalies(start);

  const remaining = details.length > 0 ? periodogramOf(withoutEffects(whole, grid, details)) : periodogram;
  let candidate = await withCycles(await learned(start, priorMode(structure)), remaining);
  if (candidate.structure !== structure) {
    details = seasonalEffects(whole, grid, candidate.structure.seasons);
    candidate = await relearned({ ...candidate, history: withoutEffects(history, grid, details) });
  }
  candidate = await withSteadyDrift(candidate);
  if (!support.intermittent) candidate = await withAnomalies(candidate, relearned);
  return [{
    support,
    regressors,
    effects: [...dates, ...details],
    structure: candidate.structure,
    anomalies: (await withLastRow(candidate)).anomalies,
    mode: vector(candidate.mode.point),
    modeScale: candidate.mode.scale,
    sweeps: await sweepsOf(candidate, options),
    steps: candidate.steps!,
    converged: candidate.mode.converged,
  }, kept.index];
}

function isLearnable({ time, values }: History): boolean {
  return distinct(time).length >= TUNING.learning.leastTimes && values.some((value) => value !== values[0]);
}

/** The model of `data` with no process, which gives the naive forecast, and the rows that are not its zeros. */
export function naiveModel({ calendar, x, y }: SeriesData): [SeriesModel, rest: History] {
  const [zeros, rest] = splitZeros(historyOf({ calendar, x, y }), calendar);
  return [{ calendar, x, y, zeros, modelled: vector(rest.index) }, rest];
}

/** Learns the model of one series. */
export async function trainSeries(loops: Loops, data: SeriesData, options: Options = {}): Promise<SeriesModel> {
  const [model, rest] = naiveModel(data);
  if (!isLearnable(rest)) return model;
  const [process, kept] = await processOf(loops, rest, data.calendar, options);
  return { ...model, modelled: vector(kept), process };
}

/**
 * `earlier` with more rows. It keeps its structure, fixed effects and hyperparameters, and its zeros and anomalies are
 * found anew. It is trained again only if it had no process, or if a new value is outside the domain of its Box-Cox transform.
 */
export async function updateSeries(loops: Loops, earlier: SeriesModel, x: Tensor, y: Tensor): Promise<SeriesModel> {
  const { calendar, process } = earlier;
  const data = seriesData(calendar, stackRows([earlier.x, x]), stackRows([earlier.y, y]));
  const [model, rest] = naiveModel(data);
  const fits = process && isLearnable(rest) &&
    rest.values.every((value) => Number.isFinite(workingValue(process.support, value)));
  if (!fits) return await trainSeries(loops, data);

  const support = supportOf(rest.values, process.support);
  const history = workingRows(thinned(rest, TUNING.learning.mostRows), calendar, process);
  const mode = { point: process.mode.data!, scale: process.modeScale };
  const known = { loops, history, structure: process.structure, anomalies: NO_ANOMALIES, mode };
  const { anomalies } = support.intermittent ? known : await withLastRow(await withAnomalies(known, (same) => same));
  return { ...model, modelled: vector(history.index), process: { ...process, support, anomalies } };
}
