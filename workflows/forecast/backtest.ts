/** Forecasts from earlier origins, scored beside the seasonal naive one. Each learns afresh from the rows before it. */

import type { Lockstep } from "../../lib/backend/lockstep.ts";
import { answerFor, LEAST_TIMES } from "./answer.ts";
import { type History, rowsWhere } from "../../inference/methods/structural/history.ts";
import type { Marginal } from "../../inference/methods/structural/predictive.ts";
import { naiveMarginals, naivePeriod, seasonalChanges } from "../../inference/methods/structural/naive.ts";
import type { Rhythm } from "../../lib/time/grid/calendar.ts";
import { inWindows } from "./batches.ts";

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
export interface Rehearsal extends Backtest {
  readonly time: Float64Array;
  readonly mean: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

export type Band = Pick<Rehearsal, "mean" | "lower" | "upper">;

/** The mean of those of `values` that are numbers. */
function average(values: ArrayLike<number>): number {
  const finite = Float64Array.from(values).filter(Number.isFinite);
  return finite.reduce((a, b) => a + b, 0) / finite.length;
}

export function bandOf(marginals: readonly Marginal[], level: number): Band {
  return {
    mean: Float64Array.from(marginals, ({ mean }) => mean),
    lower: Float64Array.from(marginals, (own) => own.quantile((1 - level) / 2)),
    upper: Float64Array.from(marginals, (own) => own.quantile((1 + level) / 2)),
  };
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
  const of = (name: keyof ForecastScores): number => average(all.map((own) => own[name]));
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

export interface Plan {
  readonly origins: number;
  readonly horizon: number;
  readonly level: number;
}

/** The rehearsals from the last few origins, which are a horizon apart, the earliest first. Those with too few rows are left out. */
export async function rehearsalsOf(
  loops: Lockstep,
  history: History,
  rhythm: Rhythm,
  plan: Plan,
): Promise<Rehearsal[]> {
  const { horizon, level } = plan;
  const { time } = history;
  const earliest = time.filter((own, row) => own !== time[row - 1])[LEAST_TIMES - 1];
  const count = Math.min(plan.origins, Math.floor((time.at(-1)! - earliest + 0.5) / horizon) || 0);
  const cuts = Array.from({ length: count }, (_, k) => time.at(-1)! - (count - k) * horizon + 0.5);

  const rehearsalAt = async (cut: number): Promise<Rehearsal[]> => {
    const past = rowsWhere(history, (own) => own < cut);
    const next = rowsWhere(history, (own) => own >= cut && own < cut + horizon);
    if (next.time.length === 0) return [];
    const { marginals, model } = await answerFor(loops, past, { time: next.time, features: next.features }, rhythm);
    const period = naivePeriod(past, rhythm.periods.length > 0 ? rhythm.periods : model?.structure.seasons ?? []);
    const scale = average(seasonalChanges(past, period).map(Math.abs));
    const band = bandOf(marginals, level);
    const forecast = scoresOf(band, next.values, level, scale);
    const naive = scoresOf(bandOf(naiveMarginals(past, next, period), level), next.values, level, scale);
    return [{ origins: 1, forecast, naive, time: next.time, ...band }];
  };
  const rehearsals: Rehearsal[] = [];
  for await (const own of inWindows(cuts, () => [1, time.length], rehearsalAt)) rehearsals.push(...own);
  return rehearsals;
}
