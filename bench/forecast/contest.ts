/** Forecasting a collection of series with each contestant, and scoring it. */

import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import Papa from "papaparse";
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
  /** More flags for Covary. */
  readonly flags?: readonly string[];
}

export interface Cost {
  readonly seconds: number;
  readonly megabytes?: number;
}

/** `quantileLoss` is twice the mean pinball loss at the deciles, over the scale of the MASE. */
export type Outcome = ForecastScores & Cost & { readonly quantileLoss: number };

const DECILES = Array.from({ length: 9 }, (_, k) => (k + 1) / 10);

const beside = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

export function rowsIn(path: string): Row[] {
  const bytes = Deno.readFileSync(path);
  const text = new TextDecoder().decode(path.endsWith(".gz") ? gunzipSync(bytes) : bytes);
  return Papa.parse(text.trim(), { header: true }).data as Row[];
}

export const bySeries = (rows: readonly Row[]): Map<string, Row[]> => groupBy(rows, ({ series }) => series);
const column = (rows: readonly Row[], name: string): Float64Array =>
  Float64Array.from(rows, (row) => Number(row[name]));

/** The program of `contestant`, and its arguments. With an origin for each series, none learns from one that ends later. */
function commandOf(
  contestant: string,
  { horizon, seasons, flags = [] }: Collection,
  path: string,
  out: string,
): string[] {
  const python = [PYTHON, "-W", "ignore"];
  if (contestant === "Chronos-2") return [...python, beside("with_chronos.py"), path, out, `${horizon}`];
  if (contestant !== "Covary") {
    return [...python, beside("with_statsforecast.py"), contestant, path, out, ...[horizon, ...seasons].map(String)];
  }
  return [
    ...[Deno.execPath(), "run", "--quiet", "--allow-all", beside("job.ts"), path],
    ...["--time", "date", "--target", "y", "--by", "series", "--origin", "own"],
    ...["--horizon", `${horizon}`, "--out", out, ...flags],
  ];
}

/** What `contestant` makes of `train`, and at what cost. */
export async function run(contestant: string, collection: Collection): Promise<[Row[], Cost]> {
  const folder = await Deno.makeTempDir();
  const [path, out] = [`${folder}/train.csv`, `${folder}/forecast.csv`];
  await Deno.writeTextFile(path, Papa.unparse([...collection.train], { columns: ["series", "date", "y"] }));
  const [program, ...args] = commandOf(contestant, collection, path, out);
  const cost = await outputOf<Cost>(program, ...args);
  const rows = rowsIn(out);
  await Deno.remove(folder, { recursive: true });
  return [rows, cost];
}

/** `collection`, with Covary asked for the deciles. */
export function withDeciles(collection: Collection): Collection {
  return { ...collection, flags: [...collection.flags ?? [], "--quantiles", `${DECILES}`] };
}

function naive({ train, horizon, seasons }: Collection): [Row[], Cost] {
  const period = seasons.at(-1)!;
  const rows = [...bySeries(train)].flatMap(([series, own]) =>
    Array.from({ length: horizon }, (_, h) => ({ series, mean: own.at(h % period - period)!.y }))
  );
  return [rows, { seconds: NaN }];
}

const average = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0) / values.length;

/** It is NaN for a forecast that has no deciles. */
function quantileLoss(forecast: readonly Row[], y: Float64Array): number {
  return 2 * average(DECILES.flatMap((p) => {
    const quantiles = column(forecast, `q${p}`);
    return Array.from(y, (value, h) => Math.max(p * (value - quantiles[h]), (p - 1) * (value - quantiles[h])));
  }));
}

/** The scores of `contestant`, averaged over the series. One that has never changed has no scaled scores. */
export async function outcomeOf(contestant: string, collection: Collection): Promise<Outcome> {
  const [rows, cost] = contestant === "seasonal naive" ? naive(collection) : await run(contestant, collection);
  const [forecasts, tests] = [rows, collection.test].map(bySeries);
  const period = collection.seasons.at(-1)!;
  const each = [...bySeries(collection.train)].map(([series, own]) => {
    const past = column(own, "y");
    const scale = average(Array.from(past.subarray(period), (value, t) => Math.abs(value - past[t])));
    const [mean, lower, upper] = ["mean", "lower", "upper"].map((name) => column(forecasts.get(series)!, name));
    const y = column(tests.get(series)!, "y");
    const scores = scoresOf({ mean, lower, upper }, y, 0.95, scale);
    const loss = quantileLoss(forecasts.get(series)!, y) / scale;
    return { ...scores, intervalScore: scores.intervalScore / scale, loss };
  });
  const losses = each.map(({ loss }) => loss).filter(Number.isFinite);
  return { ...averagedScores(each), quantileLoss: average(losses), ...cost };
}
