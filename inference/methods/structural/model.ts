/** What a fitted structural model holds. It is plain data. */

import { columnValues, takeRows } from "../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import type { Calendar } from "../../../lib/time/grid/calendar.ts";
import { type FixedEffect, withoutEffects } from "./fixed_effects.ts";
import { distinct, type History, rowsOf } from "./history.ts";
import type { Structure } from "./kernel.ts";
import { type Regressor, regressorsAt } from "./regressors.ts";
import { type Domain, type Support, workingValue } from "./support.ts";
import type { Anomalies } from "./track.ts";
import type { TrendBreak } from "./trend_break.ts";
import { TUNING } from "./tuning.ts";
import type { Zeros } from "./zeros.ts";

/** A row costs the square of the number of features. */
export const MOST_FEATURES = 200;

/** The rows of one series, in time order. */
export interface SeriesData extends Domain {
  readonly calendar: Calendar;
  /** [n, 1 + k]: the time as the calendar takes it, and the features, which may have gaps. */
  readonly x: Tensor;
  /** [n]. */
  readonly y: Tensor;
}

/** The Gaussian process of a series, with the way between it and the data. */
export interface Process {
  readonly support: Support;
  readonly regressors: readonly Regressor[];
  readonly effects: readonly FixedEffect[];
  readonly structure: Structure;
  readonly anomalies: Anomalies;
  readonly trendBreak?: TrendBreak;
  /** The posterior mode of the hyperparameters, and the kernel's scale there. */
  readonly mode: Tensor;
  readonly modeScale: number;
  /** Draws of the hyperparameters: [chains, hyperparameters] for each sweep. The filter takes a sweep at once. */
  readonly sweeps: readonly Tensor[];
  /** The iterations of Fisher scoring that led to the mode, and whether its last run converged. */
  readonly steps: number;
  readonly converged: boolean;
}

/** The model of one series. */
export interface SeriesModel extends SeriesData {
  readonly zeros: Zeros;
  /** The numbers of the rows that are modelled: not those of `zeros`, nor those that thinning has dropped. */
  readonly modelled: Tensor;
  /** Left out if the series is too short, or constant. It then gets the naive forecast. */
  readonly process?: Process;
}

/** A model's data alone. */
export function dataOf({ calendar, x, y, bounds, hundredPercent }: SeriesData): SeriesData {
  return { calendar, x, y, ...bounds && { bounds }, ...hundredPercent && { hundredPercent } };
}

/** Whether `data` has too few times to be sure of its calendar, which more rows may then change. */
export function hasGuessedCalendar({ x }: SeriesData): boolean {
  return distinct(columnValues(x, 0)).length < TUNING.learning.leastTimes;
}

/** All the rows of `data`, with positions for times. */
export function historyOf({ calendar, x, y }: SeriesData): History {
  return { ...rowsOf(calendar, x), values: y.data!, index: y.data!.map((_, row) => row) };
}

/** The rows that are modelled, in the data's units. */
export function modelledRows({ calendar, x, y, modelled }: SeriesModel): History {
  const index = modelled.data!;
  return { ...rowsOf(calendar, takeRows(x, index)), values: takeRows(y, index).data!, index };
}

/** `history` as the filter takes it: working values less the fixed effects, and regressors for features. */
export function workingRows(
  history: History,
  calendar: Calendar,
  { support, regressors, effects }: Pick<Process, "support" | "regressors" | "effects">,
): History {
  const values = history.values.map((y) => workingValue(support, y));
  const working = withoutEffects({ ...history, values }, calendar, effects);
  return { ...working, features: regressorsAt(regressors, history.features) };
}
