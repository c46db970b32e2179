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

/** The competition's split, or to `validate` on, the last horizon of its training rows. */
export function m3(name: keyof typeof M3, validate: boolean): Collection {
  const { test, horizon, seasons } = M3[name];
  const train = rowsIn(jobPath(`m3_${name}_train.csv.gz`));
  if (!validate) return { train, test: rowsIn(jobPath(test)), horizon, seasons };
  const each = [...bySeries(train).values()];
  const part = (first: number, end?: number): Row[] => each.flatMap((rows) => rows.slice(first, end));
  return { train: part(0, -horizon), test: part(-horizon), horizon, seasons };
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
