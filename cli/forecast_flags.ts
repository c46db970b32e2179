/** The flags of `covary forecast`. */

import { LIMITS } from "../lib/limits.ts";
import { key } from "../mod.ts";
import { checkForecastOptions, type ForecastOptions } from "../workflows/forecast/forecast.ts";
import { choice, count, rare, text, toggle, UsageError, type Values } from "./arguments.ts";
import { cluster } from "./cluster.ts";
import { sourceOf } from "./files.ts";
import { RARE_READ_FLAGS, readOptions, seed } from "./flags.ts";
import { LEVEL_FLAG, quantilesFlag } from "./intervals.ts";
import { intervalFlag } from "./options.ts";

export const FORECAST_FLAGS = {
  target: text("COL", "The column to forecast, by name or by number from 1. Required without --from"),
  horizon: count("H", "How many steps to forecast. Required", { most: LIMITS.horizon }),
  time: text("COL", "The column of dates or numbers. Default: the only one that can be it"),
  by: text("COL", "The column that tells the series apart, or several with commas"),
  features: text("A,B", "Inputs that are known ahead, such as a price or holidays"),
  future: text("FILE", "A table with the features at the future times"),
  holidays: text("COUNTRY", "Learn the effects of this country's public holidays, such as US or DE-BY"),
  aggregate: choice(["sum", "mean"], "What to make of several rows in one step, such as transactions"),
  step: text("STEP", "The step to gather rows into, such as day, week or 15min"),
  absent: choice(["zero", "unknown"], "What a step with no row is"),
  origin: rare(choice(["shared", "own"], "Whether forecasts start after the table's last value, or each series' own")),
  bounds: intervalFlag("The least and the greatest value that the target can take"),
  quantiles: quantilesFlag("Add the median and these quantiles"),
  totals: toggle("Add the sums over the --by columns"),
  history: text("FILE.csv", "Write each past row's leave-one-out expectation and tail probability"),
  level: LEVEL_FLAG,
  components: toggle("Add the trend, the seasons and the rest, which add up to the mean"),
  draws: count("N", "Add this many whole paths", { most: LIMITS.forecastDraws }),
  backtest: count("K", "Score K earlier origins beside the seasonal naive forecast", { most: LIMITS.origins }),
  out: text("FILE.csv", "Write the table to this file. Default: standard output"),
  report: text("FILE.html", "Write a page with an overview, fan charts, components and backtests"),
  save: text("DIR", "Keep each series' model in this folder"),
  from: text("DIR", "Go on from the models in this folder, which take the new rows and name the columns"),
  json: toggle("Print JSON: the backtest and all notices, and the forecasts unless there is --out"),
  seed: rare(seed),
  cluster: rare(cluster),
  ...RARE_READ_FLAGS,
};

export type ForecastValues = Values<typeof FORECAST_FLAGS>;

/** The options that the flags give. */
export function optionsOf(values: ForecastValues): ForecastOptions {
  const { target, horizon, time, level, draws, backtest, future, from } = values;
  const { holidays, aggregate, step, absent, origin, bounds, totals } = values;
  if (target === undefined && from === undefined) {
    throw new UsageError("forecast needs --target COL, the column to forecast");
  }
  if (horizon === undefined) throw new UsageError("forecast needs --horizon H, the number of steps to forecast");
  if (future !== undefined && values.features === undefined && from === undefined) {
    throw new UsageError("--future gives the features' future values: name them with --features");
  }
  const options = {
    ...{ target, horizon, time, draws, backtest, components: values.components },
    ...{ holidays, aggregate, step, absent, origin, bounds, totals },
    quantiles: values.quantiles,
    history: values.history !== undefined,
    by: values.by?.split(","),
    features: values.features?.split(","),
    future: future && sourceOf(future),
    level,
    key: key(values.seed ?? 0),
    ...readOptions(values),
  };
  try {
    checkForecastOptions(options, from !== undefined);
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
  return options;
}
