/** The forecast of each series in a table, one after another. */

import { addingUpTo, type Component, COMPONENTS, componentsAt } from "../../inference/methods/structural/components.ts";
import { DATES } from "../../inference/methods/structural/fixed_effects.ts";
import { rowsOf } from "../../inference/methods/structural/history.ts";
import { AUTOREGRESSION, FEATURES, TREND } from "../../inference/methods/structural/kernel.ts";
import type { SeriesModel } from "../../inference/methods/structural/model.ts";
import { pathsOf } from "../../inference/methods/structural/paths.ts";
import { type Prediction, predictSeries } from "../../inference/methods/structural/predictive.ts";
import { CYCLE } from "../../inference/methods/structural/seasons.ts";
import { ZEROS } from "../../inference/methods/structural/zeros.ts";
import { Lockstep, type Loops } from "../../lib/backend/lockstep.ts";
import { quickStream } from "../../lib/random/host.ts";
import { child, type Key, key as keyOf } from "../../lib/random/key.ts";
import { counted } from "../../lib/table/sheet.ts";
import { columnValues, rowRange, stackRows } from "../../lib/tensor/rows.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { daysInWeek } from "../../lib/time/grid/calendar.ts";
import { foldsOf, pooledBacktest, quantilesOf } from "./backtest.ts";
import { inBatches } from "./batches.ts";
import { findingsOf } from "./findings.ts";
import { type Earlier, earlierModel, fittedOf, modelOf } from "./models.ts";
import type { Forecast, SeriesForecast, Time } from "./result.ts";
import { borrowedFrom, calendarOfRows, type Series, seriesOf } from "./series.ts";
import type { SeriesTable } from "./table.ts";

/** What is asked of each series. */
export interface ForecastRequest {
  /** How many steps to forecast after each series' last value. */
  readonly horizon: number;
  /** The probability of the intervals. Default: 0.95. */
  readonly level?: number;
  /** Whether to give the trend, the seasons and the rest, which add up to the mean. */
  readonly components?: boolean;
  /** How many whole paths to draw. */
  readonly draws?: number;
  /** How many earlier origins to score, a horizon apart. */
  readonly backtest?: number;
  /** For the draws. Nothing else is random. */
  readonly key?: Key;
  /** Stops the work. */
  readonly signal?: AbortSignal;
}

export type Failure = Forecast["failures"][number];

export const LEVEL = 0.95;
/** Charts get this many horizons of history, and all of the backtest, within these bounds in rows. */
const SHOWN = { horizons: 5, least: 120, most: 3000 };

type Components = Record<string, Float64Array>;

/** The components at the rows from `first` on, and at the future ones. Rows that the model left out have NaN. */
async function componentsOf(
  loops: Loops,
  { model, rows, otherwise }: Prediction,
  first: number,
  future: Tensor,
): Promise<[past: Components, future: Components]> {
  const { calendar, x, y, modelled, process } = model;
  const count = y.shape[0] - first;
  const all = await componentsAt(
    loops,
    model,
    rowsOf(calendar, stackRows([rowRange(x, first, first + count), future])),
  );
  const later = all.map((component): Component => ({ ...component, mean: component.mean.slice(count) }));
  const ahead = addingUpTo(otherwise.mean, later, model, rows);
  const used = new Set(modelled.data!.slice(-count));
  for (const row of process?.anomalies.outliers ?? []) used.delete(row);
  const past = ahead.map(({ name }, i) => {
    const values = i >= all.length
      ? new Float64Array(count)
      : process
      ? all[i].mean.slice(0, count)
      : y.data!.slice(first);
    return [name, values.map((value, row) => used.has(first + row) ? value : NaN)];
  });
  return [Object.fromEntries(past), Object.fromEntries(ahead.map(({ name, mean }) => [name, mean]))];
}

async function forecastOf(
  loops: Loops,
  table: SeriesTable,
  key: readonly string[],
  series: Series,
  asked: ForecastRequest,
): Promise<SeriesForecast> {
  const { data, future, written } = series;
  const { horizon, level = LEVEL, draws, backtest: origins = 0 } = asked;
  const [prediction, folds] = await Promise.all([
    modelOf(loops, series).then((model) => predictSeries(loops, model, rowsOf(data.calendar, future))),
    foldsOf(loops, data, { origins, horizon, level }),
  ]);
  const { observation } = prediction;
  const [lower, upper, ...quartiles] = quantilesOf(observation, [(1 - level) / 2, (1 + level) / 2, 0.25, 0.75]);
  const shown = Math.max(SHOWN.least, Math.min(SHOWN.most, horizon * Math.max(SHOWN.horizons, origins + 1)));
  const first = Math.max(0, data.y.shape[0] - shown);
  const [past, components] = asked.components ? await componentsOf(loops, prediction, first, future) : [];
  const timesOf = (times: Float64Array): Time[] => Array.from(times, written);
  const backtest = pooledBacktest(folds);
  const forecasts = folds.map(({ times, mean, lower, upper }) => ({ time: timesOf(times), mean, lower, upper }));
  const { notices, warnings } = findingsOf(table, series, prediction, upper);
  const short = `The history allows a backtest from ${counted(folds.length, "origin")}, of the ${origins} asked for.`;
  return {
    key,
    time: timesOf(columnValues(future, 0)),
    mean: observation.mean,
    lower,
    upper,
    sd: observation.variance.map(Math.sqrt),
    quartiles: [quartiles[0], quartiles[1]],
    ...components && { components },
    ...draws && { draws: await pathsOf(loops, prediction, draws, quickStream(asked.key!)) },
    ...backtest && { backtest: { ...backtest, forecasts } },
    history: {
      time: timesOf(columnValues(data.x, 0).subarray(first)),
      values: data.y.data!.slice(first),
      ...past && { components: past },
    },
    notices: folds.length < origins ? [...notices, short] : notices,
    warnings,
    fitted: fittedOf(table, key, prediction.model),
  };
}

/**
 * Each series' forecast, or why it has none. If the table is one series, that is an error instead. `moreOf` adds to
 * what is asked of the series at a place.
 */
export function forecastsOf(
  table: SeriesTable,
  asked: ForecastRequest,
  earlier?: Earlier,
  moreOf: (place: number) => Partial<ForecastRequest> = () => ({}),
): AsyncGenerator<SeriesForecast | Failure> {
  const loops = new Lockstep(asked.signal);
  const borrowed = borrowedFrom(table);
  const isBlank = (name: string): boolean =>
    table.groups.get(name)!.every((row) => Number.isNaN(table.values[row]) && Number.isNaN(table.times?.[row] ?? NaN));
  const names = [...table.groups.keys()].filter((name) =>
    table.groups.size === 1 || !isBlank(name) || earlier?.rowsOf(JSON.parse(name))
  );
  const sizeOf = ([, name]: [number, string]): [number, number] => [
    1 + (asked.backtest ?? 0),
    table.groups.get(name)!.length + (earlier?.rowsOf(JSON.parse(name)) ?? 0) +
    asked.horizon * (1 + (asked.draws ?? 0) / 20),
  ];
  return inBatches(names.entries(), sizeOf, async ([i, name]) => {
    const key: string[] = JSON.parse(name);
    try {
      const series = seriesOf(table, name, asked.horizon, borrowed, earlier && earlierModel(earlier, key));
      return await forecastOf(loops, table, key, series, {
        ...asked,
        ...moreOf(i),
        key: child(asked.key ?? keyOf(0), i),
      });
    } catch (error) {
      if (key.length === 0 || asked.signal?.aborted) throw error;
      return { key, error: (error as Error).message };
    }
  });
}

/** The earlier model of a series, unless it is faulty. That is told when the series has its turn. */
function readable(earlier: Earlier | undefined, key: readonly string[]): SeriesModel | undefined {
  try {
    return earlier && earlierModel(earlier, key);
  } catch {
    return undefined;
  }
}

/** The components that any series of `table` may have. */
export function componentNames(table: SeriesTable, earlier?: Earlier): string[] {
  const possible = new Set([TREND, CYCLE, AUTOREGRESSION, ...table.inputs.length > 0 ? [FEATURES] : []]);
  for (const [name, rows] of table.groups) {
    const model = readable(earlier, JSON.parse(name));
    const calendar = model?.calendar ?? calendarOfRows(table, rows);
    for (const { name, period } of calendar?.periods ?? []) if (period >= 2) possible.add(name);
    if (calendar && daysInWeek(calendar)) possible.add(DATES);
    if (model && model.y.data!.includes(0)) possible.add(ZEROS);
  }
  if (table.values.includes(0)) possible.add(ZEROS);
  return COMPONENTS.filter((name) => possible.has(name));
}
