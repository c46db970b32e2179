/** The forecast of each series in a table, one after another. */

import { Lockstep } from "../../lib/backend/lockstep.ts";
import { quickStream } from "../../lib/random/host.ts";
import { child, type Key, key as keyOf } from "../../lib/random/key.ts";
import { counted } from "../../lib/table/sheet.ts";
import { answerFor } from "./answer.ts";
import { bandOf, pooledBacktest, type Rehearsal, rehearsalsOf } from "./backtest.ts";
import { COMPONENTS, type Components, type Decomposition } from "../../inference/methods/structural/components.ts";
import { ceilingWarnings, findingsOf } from "./findings.ts";
import { rowNear } from "../../inference/methods/structural/history.ts";
import { DATES } from "../../inference/methods/structural/fixed_effects.ts";
import { FEATURES, MEMORY, TREND } from "../../inference/methods/structural/kernel.ts";
import type { Forecast, SeriesForecast, Stretch } from "./result.ts";
import { CYCLE } from "../../inference/methods/structural/seasons.ts";
import { borrowedFrom, ownCalendar, type Series, seriesOf } from "./series.ts";
import type { SeriesTable } from "./table.ts";
import { inWindows } from "./batches.ts";
import { ZEROS } from "../../inference/methods/structural/zeros.ts";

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
/** Charts get so many horizons of history, and all of the backtest, within these bounds in rows. */
const SHOWN = { horizons: 5, least: 120, most: 3000 };

function shownHistory(
  series: Series,
  parts: Decomposition | undefined,
  asked: ForecastRequest,
): SeriesForecast["history"] {
  const { history, pastTimes, written } = series;
  const wanted = asked.horizon * Math.max(SHOWN.horizons, (asked.backtest ?? 0) + 1);
  const first = -Math.max(SHOWN.least, Math.min(SHOWN.most, wanted));
  const shown = ({ time, past }: Decomposition): Components => {
    const rows = history.time.slice(first).map((at) => rowNear(time, at) ?? -1);
    return Object.fromEntries(Object.entries(past).map(([name, all]) => [name, rows.map((row) => all[row])]));
  };
  return {
    time: Array.from(pastTimes.slice(first), written),
    values: history.values.slice(first),
    ...parts && { components: shown(parts) },
  };
}

function stretchOf({ history, pastTimes, written }: Series, { time, mean, lower, upper }: Rehearsal): Stretch {
  const first = history.time.indexOf(time[0]);
  return { time: Array.from(pastTimes.subarray(first, first + time.length), written), mean, lower, upper };
}

async function forecastOf(
  loops: Lockstep,
  series: Series,
  asked: ForecastRequest,
  key: Key,
): Promise<Omit<SeriesForecast, "key">> {
  const { target, calendar, history, future } = series;
  const { horizon, level = LEVEL, draws, backtest: origins = 0 } = asked;
  const [answer, rehearsals] = await Promise.all([
    answerFor(loops, history, future, calendar),
    rehearsalsOf(loops, history, calendar, { origins, horizon, level }),
  ]);
  const { marginals, model, excuse } = answer;
  const parts = asked.components ? await answer.components() : undefined;
  const found = model ? findingsOf(series, model) : { notices: [], warnings: [excuse!] };
  const backtest = pooledBacktest(rehearsals);
  const short = `The history allows a backtest from ${
    counted(rehearsals.length, "origin")
  }, of the ${origins} asked for.`;
  const band = bandOf(marginals, level);
  const half = bandOf(marginals, 0.5);
  return {
    time: Array.from(series.futureTimes, series.written),
    ...band,
    sd: Float64Array.from(marginals, ({ sd }) => sd),
    quartiles: [half.lower, half.upper],
    ...parts && { components: parts.future },
    ...draws && { draws: await answer.paths(draws, quickStream(key)) },
    ...backtest &&
      { backtest: { ...backtest, forecasts: rehearsals.map((rehearsal) => stretchOf(series, rehearsal)) } },
    history: shownHistory(series, parts, asked),
    notices: [
      ...found.notices,
      ...answer.notices ?? [],
      ...series.notices,
      ...rehearsals.length < origins ? [short] : [],
    ],
    warnings: [...found.warnings, ...ceilingWarnings(target, history.values, band.upper), ...series.warnings],
  };
}

/** Each series' forecast, or why it has none. If the table is one series, that is an error instead. */
export function forecastsOf(
  table: SeriesTable,
  asked: ForecastRequest,
  moreOf: (place: number) => Partial<ForecastRequest> = () => ({}),
): AsyncGenerator<SeriesForecast | Failure> {
  const loops = new Lockstep(asked.signal);
  const borrowed = borrowedFrom(table);
  const isBlank = (rows: Int32Array): boolean =>
    rows.every((row) => Number.isNaN(table.values[row]) && Number.isNaN(table.times?.[row] ?? NaN));
  const names = [...table.groups.keys()].filter((name) => table.groups.size === 1 || !isBlank(table.groups.get(name)!));
  const sizeOf = ([, name]: [number, string]): [number, number] => [
    1 + (asked.backtest ?? 0),
    table.groups.get(name)!.length + asked.horizon * (1 + (asked.draws ?? 0) / 20),
  ];
  return inWindows(names.entries(), sizeOf, async ([i, name]) => {
    const key: string[] = JSON.parse(name);
    try {
      const series = seriesOf(table, name, asked.horizon, borrowed);
      return { key, ...await forecastOf(loops, series, { ...asked, ...moreOf(i) }, child(asked.key ?? keyOf(0), i)) };
    } catch (error) {
      if (key.length === 0 || asked.signal?.aborted) throw error;
      return { key, error: (error as Error).message };
    }
  });
}

/** The components that any series of `table` may have. */
export function componentNames(table: SeriesTable): string[] {
  const possible = new Set([TREND, CYCLE, MEMORY, ...table.inputs.length > 0 ? [FEATURES] : []]);
  for (const rows of table.groups.values()) {
    const calendar = ownCalendar(table, rows);
    for (const { name, period } of calendar?.periods ?? []) if (period >= 2) possible.add(name);
    if (calendar?.dates) possible.add(DATES);
  }
  if (table.values.includes(0)) possible.add(ZEROS);
  return COMPONENTS.filter((name) => possible.has(name));
}
