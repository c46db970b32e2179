/** `covary forecast`. */

import { counted } from "../lib/table/sheet.ts";
import type { Backtest } from "../workflows/forecast/backtest.ts";
import { effectCells } from "../workflows/forecast/effects.ts";
import { backtestCells } from "../workflows/forecast/findings.ts";
import {
  type ForecastOptions,
  readCollection,
  summaryOf,
  totalsFor,
  withAskedDraws,
} from "../workflows/forecast/forecast.ts";
import { type Collection, type Failure, forecastsOf } from "../workflows/forecast/forecasts.ts";
import { type Glance, glanceAt } from "../workflows/forecast/overview.ts";
import { MOST_REPORTED, reportOn } from "../workflows/forecast/report.ts";
import type { Forecast, SeriesForecast } from "../workflows/forecast/result.ts";
import { labelOf } from "../workflows/forecast/source.ts";
import { aligned, type Command } from "./arguments.ts";
import { onCluster } from "./cluster.ts";
import { about, sourceOf, tellAbout } from "./files.ts";
import { FORECAST_FLAGS, type ForecastValues, optionsOf } from "./forecast_flags.ts";
import { modelsIn, prepareFolder, saveModel } from "./forecast_models.ts";
import { backtestScores, csvWriter, forecastForm, historyForm, recordOf } from "./forecast_tables.ts";
import { interruptibly } from "./interruption.ts";
import { checkOutputs, replaceFile, writeAtomically } from "./outputs.ts";
import { besideFiles, type Print, print, progressBar, tell, warn } from "./terminal.ts";

/** A report has a backtest from this many origins, unless one is asked for. */
const REPORT_ORIGINS = 3;
/** Away from a terminal, progress is a line this many seconds apart. */
const LOG_SECONDS = 5;

export const FORECAST: Command<typeof FORECAST_FLAGS> = {
  summary: "Print the next steps of each series in a table, with their mean, sd and interval.",
  operands: ["DATA"],
  flags: FORECAST_FLAGS,
  examples: [
    "forecast sales.csv --time month --target sales --horizon 12",
    "forecast shops.csv --target sales --by shop --horizon 28 --totals --report report.html",
    "forecast sales.csv --target sales --horizon 8 --features price,holiday --future plan.csv",
    "forecast new_rows.csv --from models --save models --horizon 12",
  ],
  run([path], values): Promise<void> {
    const work = (print: Print): Promise<void> => forecastTable(path, values, print);
    const files = [values.report, values.out, values.save, values.history];
    return files.every((file) => file === undefined) ? work(print) : besideFiles(work);
  },
};

/** What the summary and the report need of the series so far. */
interface Done {
  readonly series: SeriesForecast[];
  readonly glances: Glance[];
  readonly failures: Failure[];
  readonly backtests: Backtest[];
}

/** The forecasts that succeed. The user is told of the progress and of each one's findings, and `done` is kept up. */
async function* announcedForecasts(
  path: string,
  collection: Collection,
  options: ForecastOptions,
  hasReport: boolean,
  done: Done,
): AsyncGenerator<SeriesForecast> {
  const reported = { components: true, backtest: options.backtest ?? REPORT_ORIGINS };
  const bar = progressBar(LOG_SECONDS);
  const forecasts = forecastsOf(collection, options, (i) => hasReport && i < MOST_REPORTED ? reported : {});
  try {
    for (let count = 0;; count++) {
      bar.update(count, collection.names.length, "series");
      const next = await about(path, () => forecasts.next()).finally(bar.clear);
      if (next.done) return;
      const one = next.value;
      const named = (text: string): string => one.key.length > 0 ? `${labelOf(one.key)}: ${text}` : text;
      if ("error" in one) {
        done.failures.push(one);
        warn([named(`No forecast. ${one.error}`)]);
        continue;
      }
      if (collection.names.length === 1) tell(...one.notices);
      if (collection.names.length === 1 && one.effects.length > 0) {
        tell("The effects of the features, at the recent level:", aligned(effectCells(one.effects)).trimEnd());
      }
      warn(one.warnings.map(named));
      if (done.series.length < MOST_REPORTED) done.series.push({ ...one, draws: undefined, leaveOneOut: undefined });
      if (hasReport) done.glances.push(glanceAt(one));
      if (one.backtest && options.backtest) done.backtests.push(backtestScores(one.backtest));
      yield one;
    }
  } finally {
    await forecasts.return(undefined);
  }
}

/** `work`, with a way to write the file at `path` if there is one. It appears only when all has gone well. */
function toFile<T>(path: string | undefined, work: (write?: Print) => Promise<T>): Promise<T> {
  return path === undefined ? work() : replaceFile(path, work);
}

async function forecastTable(path: string, values: ForecastValues, print: Print): Promise<void> {
  const { out, report, history, save, json } = values;
  const given = optionsOf(values);
  await checkOutputs({ "--out": out, "--report": report, "--history": history }, [path, values.future]);
  const earlier = values.from === undefined ? undefined : await modelsIn(values.from);
  if (save !== undefined) await prepareFolder(save);
  const collection = await about(path, () => readCollection(sourceOf(path), given, earlier));
  tellAbout(path, collection.table.notices);
  const totals = totalsFor(collection, given);
  const done: Done = { series: [], glances: [], failures: [], backtests: [] };

  /** Each series is written as soon as it is done, so that memory does not grow with their number. */
  const writeAll = async (options: ForecastOptions, write?: Print, writePast?: Print): Promise<Forecast> => {
    const writeForecast = csvWriter(forecastForm(collection, options), write ?? (json ? undefined : print));
    const writeHistory = csvWriter(historyForm(collection), writePast);
    let beforeRecord = '{"series":[';
    for await (const whole of announcedForecasts(path, collection, options, report !== undefined, done)) {
      totals?.add(whole);
      const one = withAskedDraws(whole, options);
      if (save !== undefined) await saveModel(save, one.key, one.fitted);
      if (json) await print(beforeRecord + recordOf(one, out === undefined));
      beforeRecord = ",";
      await writeForecast(one);
      await writeHistory(one);
    }
    const forecast = await about(path, () => summaryOf(collection.table, options, { ...done, totals: totals?.all() }));
    for (const total of forecast.totals ?? []) await writeForecast(total);
    return forecast;
  };
  const run = (signal?: AbortSignal): Promise<Forecast> =>
    onCluster(
      values.cluster,
      (cluster) =>
        toFile(
          out,
          (write) => toFile(history, (writePast) => writeAll({ ...given, cluster, signal }, write, writePast)),
        ),
    );
  const forecast = await (out === undefined && history === undefined ? run() : interruptibly(run));

  const { series: _, totals: sums, ...summary } = forecast;
  const records = sums ? `"totals":[${sums.map((total) => recordOf(total, out === undefined))}],` : "";
  if (json) await print(`],${records}${JSON.stringify(summary).slice(1)}\n`);
  if (forecast.backtest) {
    tell(
      `Backtest from ${counted(forecast.backtest.origins, "origin")}:`,
      aligned(backtestCells(forecast.backtest)).trimEnd(),
    );
  }
  warn(forecast.warnings);
  if (report !== undefined) await writeAtomically(report, await reportOn(forecast, done.glances));
}
