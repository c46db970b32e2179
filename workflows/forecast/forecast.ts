/** The forecast of a table's series, with no settings to choose. */

import type { Fitted } from "../../inference/model/model.ts";
import { checkCluster } from "../../inference/model/shards.ts";
import { withLimits } from "../../lib/backend/cpu/limits.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { checkBoolean, checkChoice, checkCount, checkDraws, checkOptions, checkShare } from "../../lib/check.ts";
import { type Bundle, DISPLAY } from "../../lib/display.ts";
import { LIMITS } from "../../lib/limits.ts";
import { interval } from "../../lib/options.ts";
import { READ_OPTIONS } from "../../lib/table/options.ts";
import type { ReadOptions } from "../../lib/table/sheet.ts";
import { describe } from "../../lib/tensor/describe.ts";
import { pooledBacktest } from "./backtest.ts";
import { forecastChart } from "./charts.ts";
import { backtestWarnings } from "./findings.ts";
import { type Collection, collectionOf, type Failure, forecastsOf } from "./forecasts.ts";
import { blankRowsFor, type Earlier, earlierAmong } from "./models.ts";
import { drawsFor, type ForecastRequest, LEVEL } from "./request.ts";
import type { Forecast, SeriesForecast } from "./result.ts";
import { labelOf, type SeriesSource } from "./source.ts";
import { calendarOfStep } from "./step.ts";
import { readSeries, type SeriesColumns, type SeriesTable } from "./table.ts";
import type { TimeOptions } from "./time_options.ts";
import { timelineOf } from "./timeline.ts";
import { Totals } from "./totals.ts";

/** Options of {@linkcode forecast}. It needs `horizon`, and `target` or `from`. */
export interface ForecastOptions
  extends SeriesColumns, TimeOptions, ForecastRequest, ReadOptions, Pick<DeviceOptions, "threads" | "compiler"> {
  /**
   * The `fitted` models of an earlier forecast, which name the columns. A series that has one adds its later rows to
   * it, and keeps its calendar and its hyperparameters. With `[]` for data, they are forecast as they are.
   */
  readonly from?: Fitted | readonly Fitted[];
}

const COLUMNS = ["target", "time", "by", "features", "future", "bounds", "from"];
const TIMES = ["aggregate", "step", "absent", "holidays", "origin"];
const ASKED = ["horizon", "level", "quantiles", "components", "draws", "totals", "history", "backtest", "key"];
const RUNNING = ["cluster", "onProgress", "signal", "threads", "compiler"];

function checkTimeOptions({ aggregate, step, absent, holidays, origin, totals }: ForecastOptions): void {
  if (aggregate !== undefined) checkChoice("aggregate", aggregate, ["sum", "mean"]);
  if (step !== undefined) calendarOfStep(step);
  if (absent !== undefined) checkChoice("absent", absent, ["zero", "unknown"]);
  if (origin !== undefined) checkChoice("origin", origin, ["shared", "own"]);
  if (origin === "own" && totals) throw new TypeError("Totals need a shared origin: leave one of the two out");
  if (holidays !== undefined && typeof holidays !== "string") {
    throw new TypeError(`holidays is ${describe(holidays)}: pass a country's code, such as "US"`);
  }
}

function checkQuantiles(quantiles: unknown): void {
  if (!Array.isArray(quantiles)) throw new TypeError("quantiles is no list: pass their probabilities in one");
  checkCount("The number of quantiles", quantiles.length, 0, LIMITS.quantiles);
  for (const p of quantiles) checkShare("A quantile's probability", p);
}

export function checkForecastOptions(options: ForecastOptions, hasEarlier = options?.from !== undefined): void {
  checkOptions("forecast", options, [...COLUMNS, ...TIMES, ...ASKED, ...RUNNING, ...READ_OPTIONS]);
  const { target, horizon, level = LEVEL, draws = 0, backtest = 0, features = [] } = options;
  if (!hasEarlier && !["string", "number"].includes(typeof target)) {
    throw new TypeError("forecast() needs a target: name one column");
  }
  if (!Array.isArray(features)) throw new TypeError("features is no list: pass the columns' names in one");
  if (options.future !== undefined && features.length === 0 && !hasEarlier) {
    throw new TypeError("A table of future rows is for features: name them, or leave it out");
  }
  checkCount("horizon", horizon, 1, LIMITS.horizon);
  checkShare("level", level);
  for (const name of ["components", "totals", "history"] as const) checkBoolean(name, options[name] ?? false);
  checkQuantiles(options.quantiles ?? []);
  checkTimeOptions(options);
  if (options.bounds !== undefined) interval("").check("bounds", options.bounds);
  if (options.cluster !== undefined) checkCluster("cluster", options.cluster);
  if (options.totals && options.by === undefined && !hasEarlier) {
    throw new TypeError("Totals are sums over series: name the columns of those with --by");
  }
  checkCount("draws", draws, 0, LIMITS.forecastDraws);
  const mostNumbers = options.totals ? LIMITS.totalDrawsBySteps : LIMITS.forecastDrawsBySteps;
  checkDraws(drawsFor(options), horizon, "steps", mostNumbers);
  checkCount("backtest", backtest, 0, LIMITS.origins);
}

/** What is known of a table once all its series are done. `series` may be only the first few. */
export function summaryOf(
  table: SeriesTable,
  { level = LEVEL }: ForecastRequest,
  done: Pick<Forecast, "series" | "failures" | "totals"> & { readonly backtests: Parameters<typeof pooledBacktest>[0] },
): Forecast {
  const { series, failures, totals } = done;
  if (series.length === 0) {
    const reason = failures[0] ? `${labelOf(failures[0].key)}: ${failures[0].error}` : "No row has a value";
    throw new RangeError(`No series could be forecast. ${reason}`);
  }
  const backtest = pooledBacktest(done.backtests);
  const warnings = backtest ? backtestWarnings(backtest, level) : [];
  if (totals && failures.length > 0) {
    warnings.push(`The totals leave out the ${failures.length} series with no forecast.`);
  }
  return {
    columns: table.names,
    level,
    series,
    ...totals && { totals },
    failures,
    ...backtest && { backtest },
    notices: table.notices,
    warnings,
  };
}

/** The series of a table, as `options` ask for them. */
export async function readCollection(
  data: SeriesSource,
  options: ForecastOptions,
  earlier?: Earlier,
): Promise<Collection> {
  const table = await timelineOf(await readSeries(data, options, earlier?.layout), options, earlier?.layout);
  const notices = earlier && options.totals
    ? ["The totals are of the series in this table, and of no other model."]
    : [];
  return collectionOf({ ...table, notices: [...table.notices, ...notices] }, options.horizon, earlier);
}

/** What adds up the series of `collection`, if totals are asked for. */
export function totalsFor({ names }: Collection, options: ForecastOptions): Totals | undefined {
  return options.totals && names.length > 0 ? new Totals(names.map((name) => JSON.parse(name)), options) : undefined;
}

/** `one` with only the paths that were asked for, once totals have had them all. */
export function withAskedDraws({ draws, ...one }: SeriesForecast, asked: ForecastRequest): SeriesForecast {
  return asked.draws ? { ...one, draws: draws!.slice(0, asked.draws) } : one;
}

/**
 * Forecasts each series in a table for `horizon` steps. It finds the calendar, the trend, the seasons, events and
 * changes by itself, and series that are alike learn from each other.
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
  const collection = await readCollection(rows, options, earlier);
  const totals = totalsFor(collection, options);
  const series: SeriesForecast[] = [];
  const failures: Failure[] = [];
  await withLimits(options, async () => {
    for await (const result of forecastsOf(collection, options)) {
      if ("error" in result) {
        failures.push(result);
        continue;
      }
      totals?.add(result);
      series.push(withAskedDraws(result, options));
    }
  });
  const backtests = series.flatMap(({ backtest }) => backtest ?? []);
  const result = summaryOf(collection.table, options, { series, failures, backtests, totals: totals?.all() });
  const display = (): Promise<Bundle> => (forecastChart(result) as Record<symbol, () => Promise<Bundle>>)[DISPLAY]();
  return Object.defineProperty(result, DISPLAY, { value: display });
}
