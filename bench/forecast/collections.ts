/** The series that forecasts are measured on. */

import { quickStream } from "../../lib/random/host.ts";
import { key, normalFrom } from "../../lib/random/key.ts";
import { dataPath, jobPath } from "../data.ts";
import { bySeries, type Collection, type Row, rowsIn } from "./contest.ts";

const M3 = {
  monthly: { test: "m3_monthly_test.csv.gz", horizon: 18, seasons: [12] },
  quarterly: { test: "m3_quarterly_test.csv", horizon: 8, seasons: [4] },
};
const HOUR = 3_600_000;

/** The horizon and the season of each collection that Chronos-2 is compared on. */
export const COMPARED: Readonly<Record<string, readonly [horizon: number, season: number]>> = {
  hospital: [12, 12],
  carparts: [12, 12],
  m4_hourly: [48, 24],
  retail: [24, 12],
  gdp: [6, 1],
  births: [30, 7],
  power: [48, 48],
};
/** A series needs this many rows before those that it is validated on. */
const LEAST_ROWS = 4;

/** `collection`, or to `validate` on, the last horizon of its training rows. */
function split(collection: Collection, validate: boolean): Collection {
  if (!validate) return collection;
  const { train, horizon } = collection;
  const each = [...bySeries(train).values()].filter(({ length }) => length >= horizon + LEAST_ROWS);
  const part = (first: number, end?: number): Row[] => each.flatMap((rows) => rows.slice(first, end));
  return { ...collection, train: part(0, -horizon), test: part(-horizon) };
}

export function m3(name: keyof typeof M3, validate: boolean): Collection {
  const { test, horizon, seasons } = M3[name];
  const rows = { train: rowsIn(jobPath(`m3_${name}_train.csv.gz`)), test: rowsIn(jobPath(test)) };
  return split({ ...rows, horizon, seasons }, validate);
}

/** One of `COMPARED`. */
export function compared(name: string, validate: boolean): Collection {
  const [horizon, season] = COMPARED[name];
  const [train, test] = ["train", "test"].map((part) => rowsIn(jobPath(`series/${name}_${part}.csv.gz`)));
  return split({ train, test, horizon, seasons: [season] }, validate);
}

/** `count` simulated products: four years of months, with a shared season, and a level and a growth of their own. */
export function products(count: number): Collection {
  const next = quickStream(key(0));
  const train = Array.from({ length: count }, (_, k) => {
    const [level, growth] = [5 + normalFrom(next), normalFrom(next) / 200];
    return Array.from({ length: 48 }, (_, t) => {
      const log = level + growth * t + Math.sin(Math.PI * t / 6) / 5 + normalFrom(next) / 10;
      return {
        series: `${k}`,
        date: new Date(Date.UTC(2020, t)).toISOString().slice(0, 10),
        y: Math.exp(log).toFixed(1),
      };
    });
  });
  return { train: train.flat(), test: [], horizon: 12, seasons: [12] };
}

/** One long series as a collection of its beginnings: `count` of them, which end `apart` rows from one another. */
function rolling(rows: readonly Row[], count: number, apart: number, horizon: number, seasons: number[]): Collection {
  const ends = Array.from({ length: count }, (_, k) => rows.length - horizon - k * apart);
  const named = (first: number, end: number, k: number): Row[] =>
    rows.slice(first, end).map((row) => ({ ...row, series: `origin ${k}` }));
  return {
    train: ends.flatMap((end, k) => named(0, end, k)),
    test: ends.flatMap((end, k) => named(end, end + horizon, k)),
    horizon,
    seasons,
  };
}

/** A week ahead, from every fourth week of the last year, or to `validate` on, of the year before. */
export function load(validate: boolean): Collection {
  const rows = rowsIn(dataPath("isone_load.csv")).filter(({ year }) => !validate || year < "2015").map((row) => {
    const time = Date.UTC(Number(row.year), 0, Number(row.day_of_year)) + (Number(row.hour) - 1) * HOUR;
    return { date: new Date(time).toISOString().slice(0, 16), y: row.demand_mw };
  });
  return rolling(rows, 13, 4 * 168, 168, [24, 168]);
}

/** Five years ahead, from every second year. */
export function maunaLoa(): Collection {
  const rows = rowsIn(dataPath("co2_mauna_loa.csv")).map(({ date, co2 }) => ({ date, y: co2 }));
  return rolling(rows, 25, 24, 60, [12]);
}

/** A million minutes of a random walk, with a daily and a weekly season and noise of sd 1, and the day that follows. */
export function million(): Collection {
  const next = quickStream(key(0));
  let level = 50;
  const rows = Array.from({ length: 1_001_440 }, (_, t) => {
    level += 0.02 * normalFrom(next);
    const y = level + 5 * Math.sin(2 * Math.PI * t / 1440) + 2 * Math.sin(2 * Math.PI * t / 10_080) + normalFrom(next);
    return { date: new Date(Date.UTC(2020, 0) + t * 60_000).toISOString().slice(0, 16), y: y.toFixed(3) };
  });
  return rolling(rows, 1, 0, 1440, [10_080]);
}
