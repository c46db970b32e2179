/** Rolling-origin cross-validation: forecasts from earlier origins, scored beside the seasonal naive one. */

import { distinct, durationOf, type History, rowsOf } from "../../inference/methods/structural/history.ts";
import { historyOf, type SeriesData } from "../../inference/methods/structural/model.ts";
import { naiveMoments, seasonalChanges } from "../../inference/methods/structural/naive.ts";
import type { Pool } from "../../inference/methods/structural/pool.ts";
import { predictSeries } from "../../inference/methods/structural/predictive.ts";
import { trainSeries } from "../../inference/methods/structural/training.ts";
import { TUNING } from "../../inference/methods/structural/tuning.ts";
import type { Loops } from "../../lib/backend/lockstep.ts";
import { normals, type Predictive, quantileAt } from "../../lib/statistics/predictive.ts";
import { columnValues, rowRange } from "../../lib/tensor/rows.ts";
import { type Period, positionOf, timeAt } from "../../lib/time/grid/calendar.ts";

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

/** One fold: it trains on the rows before `first`, and is scored on those from there up to `end`. */
export interface Split {
  readonly first: number;
  readonly end: number;
  /** The time that its forecast starts after. */
  readonly origin: number;
}

/** The season that people would repeat: the week if the steps can show it, and otherwise the longest that has passed. */
function naivePeriod(history: History, periods: readonly Period[]): number {
  const passed = periods.filter(({ period }) => period >= 2 && period < durationOf(history));
  return Math.round((passed.find(({ name }) => name === "week") ?? passed.at(-1))?.period ?? 1);
}

/** The rows of `data` before the row `end`. */
export function rowsBefore(data: SeriesData, end: number): SeriesData {
  return { ...data, x: rowRange(data.x, 0, end), y: rowRange(data.y, 0, end) };
}

/** The forecast and the scores of one split. Any `pool` was learned from the rows up to its origin. */
export async function foldOf(
  loops: Loops,
  data: SeriesData,
  { first, end }: Split,
  level: number,
  pool?: Pool,
): Promise<Fold> {
  const { calendar, x, y } = data;
  const model = await trainSeries(loops, rowsBefore(data, first), { pool });
  const rows = rowsOf(model.calendar, rowRange(x, first, end));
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

/** The splits at `origins` times before `origin`, a horizon apart, the earliest first. Those with too few rows are left out. */
export function splitsOf({ calendar, x }: SeriesData, origin: number, origins: number, horizon: number): Split[] {
  if (origins === 0) return [];
  const { time } = rowsOf(calendar, x);
  const last = positionOf(calendar.grid, origin);
  const earliest = distinct(time)[TUNING.learning.leastTimes - 1];
  const count = Math.min(origins, Math.floor((last - earliest + 0.5) / horizon) || 0);
  const rowsUpTo = (cut: number): number => time.findLastIndex((position) => position < cut + 0.5) + 1;
  return Array.from({ length: count }, (_, k) => last - (count - k) * horizon)
    .map((cut) => ({ first: rowsUpTo(cut), end: rowsUpTo(cut + horizon), origin: timeAt(calendar.grid, cut) }))
    .filter(({ first, end }) => end > first);
}
