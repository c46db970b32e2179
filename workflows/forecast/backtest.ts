/** Rolling-origin cross-validation: forecasts from earlier origins, scored beside the seasonal naive one. */

import { distinct, durationOf, type History, rowsOf } from "../../inference/methods/structural/history.ts";
import { historyOf, type SeriesData } from "../../inference/methods/structural/model.ts";
import { naiveMoments, seasonalChanges } from "../../inference/methods/structural/naive.ts";
import { predictSeries } from "../../inference/methods/structural/predictive.ts";
import { trainSeries } from "../../inference/methods/structural/training.ts";
import { TUNING } from "../../inference/methods/structural/tuning.ts";
import type { Loops } from "../../lib/backend/lockstep.ts";
import { normals, type Predictive, quantileAt } from "../../lib/statistics/predictive.ts";
import { columnValues, rowRange } from "../../lib/tensor/rows.ts";
import type { Period } from "../../lib/time/grid/calendar.ts";
import { inBatches } from "./batches.ts";

/** How well a forecast did. Lower is better, but for the coverage. */
export interface ForecastScores {
  /** The mean absolute error. */
  readonly mae: number;
  /** The root mean square error. */
  readonly rmse: number;
  /** The mean absolute error over the history's mean change in one season. It is NaN if that is 0. */
  readonly mase: number;
  /** 200 times the mean of |y − f| / (|y| + |f|). */
  readonly smape: number;
  /** The share of values inside their intervals. */
  readonly coverage: number;
  /** An interval's width, plus any miss times 2 / (1 − level) (Gneiting and Raftery 2007). */
  readonly intervalScore: number;
}

/** The scores of the forecast, and of repeating the last season. */
export interface Backtest {
  /** How many origins were scored. */
  readonly origins: number;
  /** The forecast's scores, averaged over those. */
  readonly forecast: ForecastScores;
  /** The seasonal naive forecast's. */
  readonly naive: ForecastScores;
}

/** One origin's rows, with their forecast. */
export interface Fold extends Backtest {
  readonly times: Float64Array;
  readonly mean: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

type Band = Pick<Fold, "mean" | "lower" | "upper">;

/** The mean of those of `values` that are numbers. */
function average(values: ArrayLike<number>): number {
  const finite = Float64Array.from(values).filter(Number.isFinite);
  return finite.reduce((a, b) => a + b, 0) / finite.length;
}

/** The quantiles at each of `probabilities`. They are found row by row, which is quicker for a mixture. */
export function quantilesOf(predictive: Predictive, probabilities: readonly number[]): Float64Array[] {
  const all = probabilities.map(() => new Float64Array(predictive.mean.length));
  for (const row of predictive.mean.keys()) {
    probabilities.forEach((p, i) => all[i][row] = quantileAt(predictive, row, p));
  }
  return all;
}

function bandOf(predictive: Predictive, level: number): Band {
  const [lower, upper] = quantilesOf(predictive, [(1 - level) / 2, (1 + level) / 2]);
  return { mean: predictive.mean, lower, upper };
}

/** `scale` is the denominator of the MASE. */
export function scoresOf({ mean, lower, upper }: Band, y: Float64Array, level: number, scale: number): ForecastScores {
  const errors = y.map((value, h) => Math.abs(value - mean[h]));
  const misses = y.map((value, h) => Math.max(0, lower[h] - value, value - upper[h]));
  return {
    mae: average(errors),
    rmse: Math.sqrt(average(errors.map((error) => error ** 2))),
    mase: scale > 0 ? average(errors) / scale : NaN,
    smape: 200 * average(errors.map((error, h) => error && error / (Math.abs(y[h]) + Math.abs(mean[h])))),
    coverage: average(misses.map((miss) => Number(miss === 0))),
    intervalScore: average(misses.map((miss, h) => upper[h] - lower[h] + 2 * miss / (1 - level))),
  };
}

export function averagedScores(all: readonly ForecastScores[]): ForecastScores {
  const of = (name: keyof ForecastScores): number => average(all.map((scores) => scores[name]));
  return {
    mae: of("mae"),
    rmse: of("rmse"),
    mase: of("mase"),
    smape: of("smape"),
    coverage: of("coverage"),
    intervalScore: of("intervalScore"),
  };
}

/** The backtest in which each of `parts` counts alike, if there are any. */
export function pooledBacktest(parts: readonly Backtest[]): Backtest | undefined {
  if (parts.length === 0) return undefined;
  return {
    origins: parts.reduce((total, { origins }) => total + origins, 0),
    forecast: averagedScores(parts.map(({ forecast }) => forecast)),
    naive: averagedScores(parts.map(({ naive }) => naive)),
  };
}

interface Plan {
  readonly origins: number;
  readonly horizon: number;
  readonly level: number;
}

/** The season that people would repeat: the week if the steps can show it, and otherwise the longest that has passed. */
function naivePeriod(history: History, periods: readonly Period[]): number {
  const passed = periods.filter(({ period }) => period >= 2 && period < durationOf(history));
  return Math.round((passed.find(({ name }) => name === "week") ?? passed.at(-1))?.period ?? 1);
}

/** The fold that trains on the rows before `first`, and is scored on those from there up to `end`. */
async function foldOf(
  loops: Loops,
  { calendar, x, y }: SeriesData,
  first: number,
  end: number,
  level: number,
): Promise<Fold> {
  const model = await trainSeries(loops, { calendar, x: rowRange(x, 0, first), y: rowRange(y, 0, first) });
  const rows = rowsOf(calendar, rowRange(x, first, end));
  const values = y.data!.subarray(first, end);
  const band = bandOf((await predictSeries(loops, model, rows)).observation, level);

  const past = historyOf(model);
  const period = naivePeriod(
    past,
    calendar.periods.length > 0 ? calendar.periods : model.process?.structure.seasons ?? [],
  );
  const scale = average(seasonalChanges(past, period).map(Math.abs));
  const { mean, variance } = naiveMoments(past, rows, period);
  return {
    origins: 1,
    forecast: scoresOf(band, values, level, scale),
    naive: scoresOf(bandOf(normals(mean, variance), level), values, level, scale),
    times: columnValues(rowRange(x, first, end), 0),
    ...band,
  };
}

/** The folds of the last few origins, which are a horizon apart, the earliest first. Those with too few rows are left out. */
export async function foldsOf(loops: Loops, data: SeriesData, { origins, horizon, level }: Plan): Promise<Fold[]> {
  if (origins === 0) return [];
  const { time } = rowsOf(data.calendar, data.x);
  const earliest = distinct(time)[TUNING.learning.leastTimes - 1];
  const count = Math.min(origins, Math.floor((time.at(-1)! - earliest + 0.5) / horizon) || 0);
  const edges = Array.from({ length: count + 1 }, (_, k) => {
    const cut = time.at(-1)! - (count - k) * horizon + 0.5;
    return time.findLastIndex((position) => position < cut) + 1;
  });
  const filled = [...new Array(count).keys()].filter((k) => edges[k + 1] > edges[k]);
  return await Array.fromAsync(
    inBatches(filled, () => [1, time.length], (k) => foldOf(loops, data, edges[k], edges[k + 1], level)),
  );
}
