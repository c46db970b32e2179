/** The forecast of each series in a table, one after another. */

import { COMPONENTS } from "../../inference/methods/structural/components.ts";
import { DATES } from "../../inference/methods/structural/events.ts";
import { AUTOREGRESSION, FEATURES, TREND } from "../../inference/methods/structural/kernel.ts";
import { CYCLE } from "../../inference/methods/structural/seasons.ts";
import { TUNING } from "../../inference/methods/structural/tuning.ts";
import { ZEROS } from "../../inference/methods/structural/zeros.ts";
import { threadLimit } from "../../lib/backend/cpu/limits.ts";
import { eventGroupings } from "../../lib/time/grid/groupings.ts";
import { assembled, taskOf } from "./assembly.ts";
import { type Fold, splitsOf } from "./backtest.ts";
import { answered } from "./batches.ts";
import { type Executor, onThreads, onWorkers } from "./executors.ts";
import { type Earlier, earlierModel } from "./models.ts";
import { cohortOf, type Member, poolsOf } from "./pools.ts";
import { type ForecastRequest, LEVEL } from "./request.ts";
import type { Forecast, SeriesForecast } from "./result.ts";
import { type Series, seriesOf } from "./series.ts";
import type { Forecasted, Task } from "./tasks.ts";
import type { Timeline } from "./timeline.ts";

export type Failure = Forecast["failures"][number];

/** The series of a table. Each is read from it again when it is needed, so that only the table takes memory. */
export interface Collection {
  readonly table: Timeline;
  /** The JSON of each series' key. */
  readonly names: readonly string[];
  /** Those that can be read. */
  readonly members: readonly Member[];
  /** The components that any of them may have. */
  readonly components: readonly string[];
  seriesOf(name: string): Series;
}

/** One task of a series, or why it has none. Its forecast comes after the folds of its backtest. */
type Item =
  & { readonly key: readonly string[] }
  & (
    | { readonly task: Task; readonly series: Series; readonly asked: ForecastRequest }
    | { readonly task?: undefined; readonly error: unknown }
  );

function componentsOf({ data: { calendar, y }, earlier }: Series): string[] {
  if (y.shape[0] < TUNING.learning.leastTimes) return y.data!.includes(0) ? [ZEROS] : [];
  const mayHaveEvents = eventGroupings(calendar).length > 0 && y.shape[0] >= TUNING.events.leastRows;
  return [
    ...calendar.periods.filter(({ period }) => period >= 2).map(({ name }) => name),
    ...mayHaveEvents ? [DATES] : [],
    ...y.data!.includes(0) || earlier?.zeros.closures.length ? [ZEROS] : [],
    ...earlier?.process?.effects.map(({ name }) => name) ?? [],
  ];
}

/** The series of `table`, which go on from any `earlier` models. */
export function collectionOf(table: Timeline, horizon: number, earlier?: Earlier): Collection {
  const isBlank = (name: string): boolean =>
    table.groups.get(name)!.every((row) => Number.isNaN(table.values[row]) && Number.isNaN(table.times?.[row] ?? NaN));
  const names = [...table.groups.keys()].filter((name) =>
    table.groups.size === 1 || !isBlank(name) || earlier?.has(JSON.parse(name))
  );
  let latest: readonly [string, Series] | undefined;
  const read = (name: string): Series => {
    if (latest?.[0] !== name) {
      latest = [name, seriesOf(table, name, horizon, earlier && earlierModel(earlier, JSON.parse(name)))];
    }
    return latest[1];
  };
  const possible = new Set([TREND, CYCLE, AUTOREGRESSION, ...table.inputs.length > 0 ? [FEATURES] : []]);
  const members = names.flatMap((name) => {
    try {
      const series = read(name);
      for (const component of componentsOf(series)) possible.add(component);
      return [{ name, cohort: cohortOf(series), rows: series.data.y.shape[0] }];
    } catch {
      return []; // that is told when the series has its turn
    }
  });
  return { table, names, members, components: COMPONENTS.filter((name) => possible.has(name)), seriesOf: read };
}

function executorFor({ members }: Collection, { cluster, signal, backtest = 0 }: ForecastRequest): Executor {
  if (cluster) return onWorkers(cluster, signal);
  const { threadRows, overhead } = TUNING.batches;
  const work = (1 + backtest) * members.reduce((total, { rows }) => total + rows + overhead, 0);
  const worthwhile = Math.min((1 + backtest) * members.length, 1 + Math.floor(work / threadRows));
  return onThreads(Math.max(1, Math.min(threadLimit(), worthwhile)), signal);
}

async function* itemsOf(
  collection: Collection,
  executor: Executor,
  askedAt: (place: number) => ForecastRequest,
): AsyncGenerator<Item> {
  const { table, names, members } = collection;
  const poolFor = poolsOf(members, collection.seriesOf, executor);
  for (const [place, name] of names.entries()) {
    const key = JSON.parse(name);
    let series: Series;
    try {
      series = collection.seriesOf(name);
    } catch (error) {
      yield { key, error };
      continue;
    }
    const asked = askedAt(place);
    const { horizon, level = LEVEL, backtest = 0 } = asked;
    for (const split of splitsOf(series.data, series.origin, backtest, horizon)) {
      const pool = await poolFor(name, series, split.origin);
      yield { key, series, asked, task: { kind: "fold", data: series.data, split, level, pool } };
    }
    const pool = series.earlier?.process ? undefined : await poolFor(name, series, series.origin);
    yield { key, series, asked, task: taskOf(table, series, place, asked, pool) };
  }
}

/**
 * Each series' forecast, or why it has none. If the table is one series, that is an error instead. `moreOf` adds to
 * what is asked of the series at a place.
 */
export async function* forecastsOf(
  collection: Collection,
  asked: ForecastRequest,
  moreOf: (place: number) => Partial<ForecastRequest> = () => ({}),
): AsyncGenerator<SeriesForecast | Failure> {
  const { table, names } = collection;
  const executor = executorFor(collection, asked);
  const items = itemsOf(collection, executor, (place) => ({ ...asked, ...moreOf(place) }));
  const folds: Fold[] = [];
  let done = 0;
  try {
    asked.onProgress?.({ done, count: names.length });
    for await (const [item, answer] of answered(executor, items)) {
      asked.signal?.throwIfAborted();
      const result = answer && "result" in answer ? answer.result : undefined;
      if (item.task?.kind === "fold") {
        if (result) folds.push(result as Fold); // an origin that fails counts as one that the history does not allow
        continue;
      }
      const own = folds.splice(0);
      asked.onProgress?.({ done: ++done, count: names.length });
      if (item.task && result) {
        yield assembled(table, item.key, item.series, item.asked, result as Forecasted, own);
        continue;
      }
      const error = item.task ? new RangeError((answer as { error: string }).error) : item.error as Error;
      if (item.key.length === 0) throw error;
      yield { key: item.key, error: error.message };
    }
  } finally {
    executor.close();
  }
}
