/** From a series to its task, and from the answers to what the user gets. */

import { rowNear } from "../../inference/methods/structural/history.ts";
import type { Pool } from "../../inference/methods/structural/pool.ts";
import { child, key as keyOf } from "../../lib/random/key.ts";
import { counted } from "../../lib/table/sheet.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import { positionOf } from "../../lib/time/grid/calendar.ts";
import { type Fold, pooledBacktest } from "./backtest.ts";
import { comparisonsOf } from "./effects.ts";
import { findingsOf } from "./findings.ts";
import { fittedOf } from "./models.ts";
import { drawsFor, type ForecastRequest, LEVEL, probabilitiesOf, quantileFields } from "./request.ts";
import type { SeriesForecast, Time } from "./result.ts";
import type { Series } from "./series.ts";
import type { SeriesTable } from "./table.ts";
import type { Forecasted, Task } from "./tasks.ts";

/** Charts get this many horizons of history, and all of the backtest, within these bounds in rows. */
const SHOWN = { horizons: 5, least: 120, most: 3000 };

/** The first row that charts get. */
function firstShown({ data }: Series, { horizon, backtest = 0 }: ForecastRequest): number {
  const shown = Math.max(SHOWN.least, Math.min(SHOWN.most, horizon * Math.max(SHOWN.horizons, backtest + 1)));
  return Math.max(0, data.y.shape[0] - shown);
}

/** The task of forecasting the series at this `place` in its table. */
export function taskOf(table: SeriesTable, series: Series, place: number, asked: ForecastRequest, pool?: Pool): Task {
  const { data, earlier, future } = series;
  const { level = LEVEL, key = keyOf(0) } = asked;
  const count = drawsFor(asked);
  const shared = asked.totals ? child(key, table.groups.size) : undefined;
  return {
    ...{ kind: "forecast", data, earlier, pool, future, level },
    probabilities: probabilitiesOf(asked),
    comparisons: comparisonsOf(table.layout.features, data, future),
    componentsFrom: asked.components ? firstShown(series, asked) : undefined,
    draws: count > 0 ? { count, key: child(key, place), shared } : undefined,
    leaveOneOut: asked.history,
  };
}

/** The values a year before the future times, or 52 weeks where the steps show the week. */
function yearBefore({ data: { calendar: { grid, periods }, x, y }, future }: Series): Float64Array | undefined {
  const lengthOf = (season: string): number | undefined => periods.find(({ name }) => name === season)?.period;
  const lag = 52 * lengthOf("week")! || Math.round(lengthOf("year")!);
  if (!lag) return undefined;
  const past = columnValues(x, 0).map((time) => positionOf(grid, time));
  const values = columnValues(future, 0).map((time) => y.data![rowNear(past, positionOf(grid, time) - lag) ?? -1]);
  return values.some(Number.isFinite) ? values : undefined;
}

/** The forecast of one series. */
export function assembled(
  table: SeriesTable,
  key: readonly string[],
  series: Series,
  asked: ForecastRequest,
  { model, mean, sd, quantiles, effects, components, draws, leaveOneOut }: Forecasted,
  folds: readonly Fold[],
): SeriesForecast {
  const { data, future, origin, written } = series;
  const { backtest: origins = 0 } = asked;
  const timesOf = (times: Float64Array): Time[] => Array.from(times, written);
  const first = firstShown(series, asked);
  const fields = quantileFields(quantiles, asked);
  const backtest = pooledBacktest(folds);
  const forecasts = folds.map(({ times, mean, lower, upper }) => ({ time: timesOf(times), mean, lower, upper }));
  const { notices, warnings } = findingsOf(table, series, model, fields.upper);
  const short = `The history allows a backtest from ${counted(folds.length, "origin")}, of the ${origins} asked for.`;
  const lastYear = yearBefore(series);
  return {
    key,
    time: timesOf(columnValues(future, 0)),
    ...{ mean, sd, ...fields, effects },
    ...components && { components: components[1] },
    ...draws && { draws },
    ...backtest && { backtest: { ...backtest, forecasts } },
    ...leaveOneOut && { leaveOneOut: { time: timesOf(columnValues(data.x, 0)), ...leaveOneOut } },
    ...lastYear && { yearBefore: lastYear },
    history: {
      time: timesOf(columnValues(data.x, 0).subarray(first)),
      values: data.y.data!.slice(first),
      ...components && { components: components[0] },
    },
    notices: folds.length < origins ? [...notices, short] : notices,
    warnings,
    fitted: fittedOf(table, key, model, origin),
  };
}
