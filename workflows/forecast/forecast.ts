/** The forecast of a table's series, with no settings to choose. */

import { withLimits } from "../../lib/backend/cpu/limits.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { checkBoolean, checkCount, checkDraws, checkOptions, checkShare } from "../../lib/check.ts";
import { type Bundle, DISPLAY } from "../../lib/display.ts";
import { LIMITS } from "../../lib/limits.ts";
import { READ_OPTIONS } from "../../lib/table/options.ts";
import type { ReadOptions } from "../../lib/table/sheet.ts";
import { pooledBacktest } from "./backtest.ts";
import { forecastChart } from "./charts.ts";
import { backtestWarnings, labelOf } from "./findings.ts";
import { type Failure, type ForecastRequest, forecastsOf, LEVEL } from "./forecasts.ts";
import type { Forecast, SeriesForecast } from "./result.ts";
import type { SeriesSource } from "./source.ts";
import { readSeries, type SeriesColumns, type SeriesTable } from "./table.ts";

/** Options of {@linkcode forecast}. It needs `target` and `horizon`. */
export interface ForecastOptions
  extends SeriesColumns, ForecastRequest, ReadOptions, Pick<DeviceOptions, "threads" | "compiler"> {}

const COLUMNS = ["target", "time", "by", "features", "future"];
const ASKED = ["horizon", "level", "components", "draws", "backtest", "key", "signal", "threads", "compiler"];

export function checkForecastOptions(options: ForecastOptions): void {
  checkOptions("forecast", options, [...COLUMNS, ...ASKED, ...READ_OPTIONS]);
  const { target, horizon, level = LEVEL, components = false, draws = 0, backtest = 0, features = [] } = options;
  if (!["string", "number"].includes(typeof target)) throw new TypeError("forecast() needs a target: name one column");
  if (!Array.isArray(features)) throw new TypeError("features is no list: pass the columns' names in one");
  if (options.future !== undefined && features.length === 0) {
    throw new TypeError("A table of future rows is for features: name them, or leave it out");
  }
  checkCount("horizon", horizon, 1, LIMITS.horizon);
  checkShare("level", level);
  checkBoolean("components", components);
  checkCount("draws", draws, 0, LIMITS.forecastDraws);
  checkDraws(draws, horizon, "steps", LIMITS.forecastDrawsBySteps);
  checkCount("backtest", backtest, 0, LIMITS.origins);
}

/** What is known of a table once all its series are done. `series` may be only the first few. */
export function summaryOf(
  table: SeriesTable,
  { level = LEVEL }: ForecastRequest,
  done: Pick<Forecast, "series" | "failures"> & { readonly backtests: Parameters<typeof pooledBacktest>[0] },
): Forecast {
  const { series, failures } = done;
  if (series.length === 0) {
    const reason = failures[0] ? `${labelOf(failures[0].key)}: ${failures[0].error}` : "No row has a value";
    throw new RangeError(`No series could be forecast. ${reason}`);
  }
  const backtest = pooledBacktest(done.backtests);
  const warnings = backtest ? backtestWarnings(backtest, level) : [];
  return {
    columns: table.names,
    level,
    series,
    failures,
    ...backtest && { backtest },
    notices: table.notices,
    warnings,
  };
}

/**
 * Forecasts each series in a table for `horizon` steps after its last value. It finds the calendar, the trend, the
 * seasons, outliers and shifts by itself.
 */
export async function forecast(data: SeriesSource, options: ForecastOptions): Promise<Forecast> {
  checkForecastOptions(options);
  const table = await readSeries(data, options);
  const series: SeriesForecast[] = [];
  const failures: Failure[] = [];
  await withLimits(options, async () => {
    for await (const own of forecastsOf(table, options)) "error" in own ? failures.push(own) : series.push(own);
  });
  const backtests = series.flatMap(({ backtest }) => backtest ?? []);
  const result = summaryOf(table, options, { series, failures, backtests });
  const display = (): Promise<Bundle> => (forecastChart(result) as Record<symbol, () => Promise<Bundle>>)[DISPLAY]();
  return Object.defineProperty(result, DISPLAY, { value: display });
}
