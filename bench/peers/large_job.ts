/** One whole fit and prediction on large data, in a process of its own. It prints its figures as JSON. */

import process from "node:process";
import { MODELS } from "../../inference/compose/catalogue.ts";
import { subset } from "../../inference/model/data.ts";
import { standardConstants, unitsOf } from "../../inference/model/units.ts";
import { predictorOf } from "../../inference/prediction/estimators.ts";
import { choose } from "../../lib/random/key.ts";
import { quantileOf } from "../../lib/statistics/predictive.ts";
import { readTable } from "../../lib/table/read.ts";
import { tensor } from "../../lib/tensor/create.ts";
import { rowRange } from "../../lib/tensor/rows.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import { mapTensors } from "../../lib/tensor/tree.ts";
import * as c from "../../mod.ts";
import { dataSet, generated, noise, type Numbers } from "../data.ts";
import type { Figures } from "./large.ts";

const [kind, source, ...rest] = Deno.args.filter((arg) => arg !== "--no-blas");
const options = Deno.args.includes("--no-blas") ? { blas: false } : {};

async function mapFrom(paths: readonly string[]): Promise<Numbers[]> {
  const tables = await Promise.all(paths.map(async (path) => readTable(await Deno.readFile(path), { target: "Temp" })));
  return tables.map(({ x, y, schema }) => ({ schema, x: tensor(x), y: tensor(y as typeof x) }));
}

/** A random tenth is held out. Targets are standardised by the rest. */
async function tableFrom(file: string): Promise<Numbers[]> {
  const all = await dataSet(file);
  const [rows] = all.y.shape;
  const order = choose(c.key(0), rows, rows);
  const parts = [order.subarray(rows / 10), order.subarray(0, rows / 10)].map((own) => subset(all, own));
  return parts.map((part) => standardConstants(part, unitsOf(parts[0], false, true), false));
}

function generatedFor(rows: number): Numbers[] {
  if (kind === "vecchia") {
    const all = generated(rows + 10_000, 2);
    return [[0, rows], [rows, rows + 10_000]].map(([first, end]) =>
      mapTensors(all, (own) => rowRange(own, first, end))
    );
  }
  const x = noise(1, [rows + 10_000, 1]);
  const errors = noise(2, [rows + 10_000]).data!;
  const y = constant(x.data!.map((time, i) => Math.sin(time * rows / 30) + 0.2 * errors[i]), [rows + 10_000]);
  return [[0, rows], [rows, rows + 10_000]].map(([first, end]) =>
    mapTensors({ x, y }, (own) => rowRange(own, first, end))
  );
}

const SOURCES: Readonly<Record<string, () => Numbers[] | Promise<Numbers[]>>> = {
  map: () => mapFrom(rest),
  table: () => tableFrom(rest[0]),
  generated: () => generatedFor(Number(rest[0])),
};

const [train, test] = await SOURCES[source]();
const start = performance.now();
const fitted = await c.fit(MODELS[kind].create({}), train, options);
const { observation } = await predictorOf(fitted).distributions(test.x, options);
const seconds = (performance.now() - start) / 1000;
const y = test.y.data!;
const [lower, upper] = [0.025, 0.975].map((p) => quantileOf(observation, p));
const logs = await observation.logDensity(y);
const average = (of: (row: number) => number): number => y.reduce((total, _, row) => total + of(row), 0) / y.length;
const missOf = (row: number): number => Math.max(0, lower[row] - y[row], y[row] - upper[row]);
const figures: Figures = {
  seconds,
  megabytes: process.resourceUsage().maxRSS * 1024 / 1e6,
  rmse: Math.sqrt(average((row) => (y[row] - observation.mean[row]) ** 2)),
  nll: average((row) => -logs[row]),
  interval: average((row) => upper[row] - lower[row] + 40 * missOf(row)),
  coverage: average((row) => Number(missOf(row) === 0)),
};
console.log(JSON.stringify(figures));
