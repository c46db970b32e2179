/** Forecasting a collection of series with each contestant, and scoring it. */

import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import type { ForecastScores } from "../../forecast.ts";
import { groupBy } from "../../lib/group.ts";
import { averagedScores, scoresOf } from "../../workflows/forecast/backtest.ts";
import { outputOf, PYTHON } from "../peers/libraries.ts";

export type Row = Readonly<Record<string, string>>;

/** Series as rows of series, date and y, and the values that follow each. */
export interface Collection {
  readonly train: readonly Row[];
  readonly test: readonly Row[];
  readonly horizon: number;
  /** The last is the one that the naive forecast repeats. */
  readonly seasons: readonly number[];
}

export interface Cost {
  readonly seconds: number;
  readonly megabytes?: number;
}

export type Outcome = ForecastScores & Cost;

const beside = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

/** The rows of a CSV file with no quotes. */
export function rowsIn(path: string): Row[] {
  const bytes = Deno.readFileSync(path);
  const text = new TextDecoder().decode(path.endsWith(".gz") ? gunzipSync(bytes) : bytes);
  const [names, ...lines] = text.trim().split(/\r?\n/).map((line) => line.split(","));
  return lines.map((cells) => Object.fromEntries(names.map((name, j) => [name, cells[j]])));
}

export const bySeries = (rows: readonly Row[]): Map<string, Row[]> => groupBy(rows, ({ series }) => series);
const column = (rows: readonly Row[], name: string): Float64Array =>
  Float64Array.from(rows, (row) => Number(row[name]));

/** What `contestant` makes of `train`, and at what cost. */
export async function run(contestant: string, { train, horizon, seasons }: Collection): Promise<[Row[], Cost]> {
  const folder = await Deno.makeTempDir();
  const [path, out] = [`${folder}/train.csv`, `${folder}/forecast.csv`];
  await Deno.writeTextFile(
    path,
    `series,date,y\n${train.map(({ series, date, y }) => `${series},${date},${y}\n`).join("")}`,
  );
  const flags = ["--time", "date", "--target", "y", "--by", "series", "--horizon", `${horizon}`, "--out", out];
  const cost = contestant === "Covary"
    ? await outputOf<Cost>(Deno.execPath(), "run", "--quiet", "--allow-all", beside("job.ts"), path, ...flags)
    : await outputOf<Cost>(
      PYTHON,
      "-W",
      "ignore",
      beside("with_statsforecast.py"),
      contestant,
      path,
      out,
      ...[horizon, ...seasons].map(String),
    );
  const rows = rowsIn(out);
  await Deno.remove(folder, { recursive: true });
  return [rows, cost];
}

function naive({ train, horizon, seasons }: Collection): [Row[], Cost] {
  const period = seasons.at(-1)!;
  const rows = [...bySeries(train)].flatMap(([series, own]) =>
    Array.from({ length: horizon }, (_, h) => ({ series, mean: own.at(h % period - period)!.y }))
  );
  return [rows, { seconds: NaN }];
}

/** The scores of `contestant`, averaged over the series. Each interval score is over the scale of its series' MASE. */
export async function outcomeOf(contestant: string, collection: Collection): Promise<Outcome> {
  const [rows, cost] = contestant === "seasonal naive" ? naive(collection) : await run(contestant, collection);
  const [forecasts, tests] = [rows, collection.test].map(bySeries);
  const period = collection.seasons.at(-1)!;
  const each = [...bySeries(collection.train)].map(([series, own]) => {
    const y = column(own, "y");
    const scale = y.subarray(period).reduce((total, value, t) => total + Math.abs(value - y[t]), 0) /
      (y.length - period);
    const [mean, lower, upper] = ["mean", "lower", "upper"].map((name) => column(forecasts.get(series)!, name));
    const scores = scoresOf({ mean, lower, upper }, column(tests.get(series)!, "y"), 0.95, scale);
    return { ...scores, intervalScore: scores.intervalScore / scale };
  });
  return { ...averagedScores(each), ...cost };
}
