/** `covary forecast`. */

import { LIMITS } from "../lib/limits.ts";
import { counted } from "../lib/table/sheet.ts";
import { key } from "../mod.ts";
import type { Backtest } from "../workflows/forecast/backtest.ts";
import { backtestCells, labelOf } from "../workflows/forecast/findings.ts";
import { checkForecastOptions, type ForecastOptions, summaryOf } from "../workflows/forecast/forecast.ts";
import { componentNames, type Failure, forecastsOf } from "../workflows/forecast/forecasts.ts";
import type { Earlier } from "../workflows/forecast/models.ts";
import { MOST_REPORTED, reportOn } from "../workflows/forecast/report.ts";
import type { Forecast, SeriesForecast } from "../workflows/forecast/result.ts";
import { readSeries, type SeriesTable } from "../workflows/forecast/table.ts";
import { aligned, type Command, count, number, text, toggle, UsageError, type Values } from "./arguments.ts";
import { about, sourceOf, tellAbout } from "./files.ts";
import { RARE_READ_FLAGS, readOptions, seed } from "./flags.ts";
import { modelsIn, prepareFolder, saveModel } from "./forecast_models.ts";
import { interruptibly } from "./interruption.ts";
import { checkOutputs, replaceFile, writeAtomically } from "./outputs.ts";
import { headerWith, linesInPieces, PREDICTION_COLUMNS } from "./rows.ts";
import { besideFiles, type Print, print, tell, warn } from "./terminal.ts";

const isLevel = (level: number): boolean => level > 0 && level < 100 && level !== 1;

const FLAGS = {
  target: text("COL", "The column to forecast, by name or by number from 1. Required without --from"),
  horizon: count("H", "How many steps to forecast after each series' last value. Required", { most: LIMITS.horizon }),
  time: text("COL", "The column of dates or numbers. Default: the only one that can be it"),
  by: text("COL", "The column that tells the series apart, or several with commas"),
  features: text("A,B", "Inputs that are known ahead, such as a price or holidays"),
  future: text("FILE", "A table with the features at the future times"),
  level: number("P", "The intervals' probability. Default: 0.95", "a share such as 0.8, or a percentage", isLevel),
  components: toggle("Add the trend, the seasons and the rest, which add up to the mean"),
  draws: count("N", "Add this many whole paths", { most: LIMITS.forecastDraws }),
  backtest: count("K", "Score K earlier origins beside the seasonal naive forecast", { most: LIMITS.origins }),
  out: text("FILE.csv", "Write the table to this file. Default: standard output"),
  report: text("FILE.html", "Write a page with the fan chart, the components and the backtest"),
  save: text("DIR", "Keep each series' model in this folder"),
  from: text("DIR", "Go on from the models in this folder, which take the new rows and name the columns"),
  json: toggle("Print JSON: the backtest and all notices, and the forecasts unless there is --out"),
  seed,
  ...RARE_READ_FLAGS,
};

/** A report has a backtest from this many origins, unless one is asked for. */
const REPORT_ORIGINS = 3;

function optionsOf(values: Values<typeof FLAGS>): ForecastOptions {
  const { target, horizon, time, level, draws, backtest, future, from } = values;
  if (target === undefined && from === undefined) {
    throw new UsageError("forecast needs --target COL, the column to forecast");
  }
  if (horizon === undefined) throw new UsageError("forecast needs --horizon H, the number of steps to forecast");
  if (future !== undefined && values.features === undefined && from === undefined) {
    throw new UsageError("--future gives the features' future values: name them with --features");
  }
  const options = {
    ...{ target, horizon, time, draws, backtest, components: values.components },
    by: values.by?.split(","),
    features: values.features?.split(","),
    future: future && sourceOf(future),
    level: level && level > 1 ? level / 100 : level,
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

function linesOf(one: SeriesForecast, components: readonly string[]): Iterable<string> {
  return linesInPieces(one.time.length, (h) => [
    ...one.key,
    one.time[h],
    ...[one.mean, one.sd, one.lower, one.upper].map((column) => column[h]),
    ...components.map((name) => one.components![name]?.[h] ?? 0),
    ...one.draws?.map((path) => path[h]) ?? [],
  ]);
}

const scoresOf = ({ origins, forecast, naive }: Backtest): Backtest => ({ origins, forecast, naive });

/** A series for `--json`, with its numbers if they are `wanted`. */
function recordOf(one: SeriesForecast, wanted: boolean): string {
  const { key, time, mean, sd, lower, upper, components, draws, notices, warnings, backtest } = one;
  const numbers = wanted && { time, mean, sd, lower, upper, components, draws };
  const record = { key, ...numbers, backtest: backtest && scoresOf(backtest), notices, warnings };
  return JSON.stringify(record, (_, value) => value instanceof Float64Array ? [...value] : value);
}

export const FORECAST: Command<typeof FLAGS> = {
  summary: "Print the next steps of each series in a table, with their mean, sd and interval.",
  operands: ["DATA"],
  flags: FLAGS,
  examples: [
    "forecast sales.csv --time month --target sales --horizon 12",
    "forecast shops.csv --target sales --by shop --horizon 28 --backtest 4 --report report.html",
    "forecast sales.csv --target sales --horizon 8 --features price,holiday --future plan.csv",
    "forecast new_rows.csv --from models --save models --horizon 12",
  ],
  run([path], values): Promise<void> {
    const work = (print: Print): Promise<void> => forecastTable(path, values, print);
    return [values.report, values.out, values.save].every((file) => file === undefined)
      ? work(print)
      : besideFiles(work);
  },
};

/** What the summary and the report need of the series so far. */
interface Done {
  readonly series: SeriesForecast[];
  readonly failures: Failure[];
  readonly backtests: Backtest[];
}

/** The forecasts that succeed. The user is told of each one's warnings or failure, and `done` is kept up. */
async function* announcedForecasts(
  path: string,
  table: SeriesTable,
  options: ForecastOptions,
  earlier: Earlier | undefined,
  hasReport: boolean,
  done: Done,
): AsyncGenerator<SeriesForecast> {
  const reported = { components: true, backtest: options.backtest ?? REPORT_ORIGINS };
  const forecasts = forecastsOf(table, options, earlier, (i) => hasReport && i < MOST_REPORTED ? reported : {});
  for (let next; !(next = await about(path, () => forecasts.next())).done;) {
    const one: SeriesForecast | Failure = next.value;
    const named = (text: string): string => one.key.length > 0 ? `${labelOf(one.key)}: ${text}` : text;
    if ("error" in one) {
      done.failures.push(one);
      warn([named(`No forecast. ${one.error}`)]);
      continue;
    }
    if (table.groups.size === 1) tell(...one.notices);
    warn(one.warnings.map(named));
    if (done.series.length < MOST_REPORTED) done.series.push({ ...one, draws: undefined });
    if (one.backtest && options.backtest) done.backtests.push(scoresOf(one.backtest));
    yield one;
  }
}

async function forecastTable(path: string, values: Values<typeof FLAGS>, print: Print): Promise<void> {
  const options = optionsOf(values);
  await checkOutputs({ "--out": values.out, "--report": values.report }, [path, values.future]);
  const earlier = values.from === undefined ? undefined : await modelsIn(values.from);
  if (values.save !== undefined) await prepareFolder(values.save);
  const table = await about(path, () => readSeries(sourceOf(path), options, earlier?.layout));
  tellAbout(path, table.notices);
  const done: Done = { series: [], failures: [], backtests: [] };
  const components = values.components ? componentNames(table, earlier) : [];
  const draws = Array.from({ length: values.draws ?? 0 }, (_, i) => `draw_${i + 1}`);
  let header = headerWith([...table.names.by, table.names.time], [...PREDICTION_COLUMNS, ...components, ...draws]);
  let beforeRecord = '{"series":[';

  /** Each series is written as soon as it is done, so that memory does not grow with their number. */
  const writeAll = async (write?: Print, signal?: AbortSignal): Promise<Forecast> => {
    for await (
      const one of announcedForecasts(path, table, { ...options, signal }, earlier, values.report !== undefined, done)
    ) {
      if (values.save !== undefined) await saveModel(values.save, one.key, one.fitted);
      if (values.json) await print(beforeRecord + recordOf(one, values.out === undefined));
      beforeRecord = ",";
      if (!write) continue;
      for (const lines of linesOf(one, components)) {
        await write(header + lines);
        header = "";
      }
    }
    return await about(path, () => summaryOf(table, options, done));
  };
  const forecast = values.out === undefined
    ? await writeAll(values.json ? undefined : print)
    : await interruptibly((signal) => replaceFile(values.out!, (write) => writeAll(write, signal)));

  const { series: _, ...summary } = forecast;
  if (values.json) await print(`],${JSON.stringify(summary).slice(1)}\n`);
  if (forecast.backtest) {
    tell(
      `Backtest from ${counted(forecast.backtest.origins, "origin")}:`,
      aligned(backtestCells(forecast.backtest)).trimEnd(),
    );
  }
  warn(forecast.warnings);
  if (values.report === undefined) return;
  await writeAtomically(values.report, await reportOn(forecast, table.groups.size - done.failures.length));
}
