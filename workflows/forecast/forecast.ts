/** The forecast of a table's series, with no settings to choose. */

import type { Fitted } from "../../inference/model/model.ts";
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
import { blankRowsFor, earlierAmong } from "./models.ts";
import type { Forecast, SeriesForecast } from "./result.ts";
import type { SeriesSource } from "./source.ts";
import { readSeries, type SeriesColumns, type SeriesTable } from "./table.ts";

/** Options of {@linkcode forecast}. It needs `horizon`, and `target` or `from`. */
export interface ForecastOptions
  extends SeriesColumns, ForecastRequest, ReadOptions, Pick<DeviceOptions, "threads" | "compiler"> {
  /**
   * The `fitted` models of an earlier forecast, which name the columns. A series that has one adds its later rows to
   * it, and keeps its calendar and its hyperparameters. With `[]` for data, they are forecast as they are.
   */
  readonly from?: Fitted | readonly Fitted[];
}

const COLUMNS = ["target", "time", "by", "features", "future", "from"];
const ASKED = ["horizon", "level", "components", "draws", "backtest", "key", "signal", "threads", "compiler"];

export function checkForecastOptions(options: ForecastOptions, hasEarlier = options?.from !== undefined): void {
  checkOptions("forecast", options, [...COLUMNS, ...ASKED, ...READ_OPTIONS]);
  const { target, horizon, level = LEVEL, components = false, draws = 0, backtest = 0, features = [] } = options;
  if (!hasEarlier && !["string", "number"].includes(typeof target)) {
    throw new TypeError("forecast() needs a target: name one column");
  }
  if (!Array.isArray(features)) throw new TypeError("features is no list: pass the columns' names in one");
  if (options.future !== undefined && features.length === 0 && !hasEarlier) {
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
 * seasons, outliers and level shifts by itself.
 *
 * @example
 * ```ts
 * import { forecast } from "@covary/gp/forecast";
 *
 * const table = { year: [2019, 2020, 2021, 2022, 2023], sales: [101, 119, 142, 160, 178] };
 * const { series: [{ fitted }] } = await forecast(table, { target: "sales", horizon: 2 });
 * const later = await forecast([{ year: 2024, sales: 203 }], { from: fitted, horizon: 2 });
 * ```
 */
export async function forecast(data: SeriesSource, options: ForecastOptions): Promise<Forecast> {
  checkForecastOptions(options);
  const models = options.from === undefined ? undefined : [options.from].flat();
  const earlier = models && earlierAmong(models);
  const rows = models && Array.isArray(data) && data.length === 0 ? blankRowsFor(models) : data;
  const table = await readSeries(rows, options, earlier?.layout);
  const series: SeriesForecast[] = [];
  const failures: Failure[] = [];
  await withLimits(options, async () => {
    for await (const result of forecastsOf(table, options, earlier)) {
      if ("error" in result) failures.push(result);
      else series.push(result);
    }
  });
  const backtests = series.flatMap(({ backtest }) => backtest ?? []);
  const result = summaryOf(table, options, { series, failures, backtests });
  const display = (): Promise<Bundle> => (forecastChart(result) as Record<symbol, () => Promise<Bundle>>)[DISPLAY]();
  return Object.defineProperty(result, DISPLAY, { value: display });
}
