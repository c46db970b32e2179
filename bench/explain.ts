/**
 * `deno task bench:explain [sobol] [bands] [--seeds N] [--only TEXT]`: the figures of `docs/explaining.md`. Seeds count
 * from 0, and none is left out.
 */

import { parseArgs } from "node:util";
import { average } from "../lib/optimize/vectors.ts";
import * as c from "../mod.ts";
import { BAND_PROBLEMS, bandCoverage, ishigamiErrors } from "../tests/inference/explain/problems.ts";

const { values, positionals } = parseArgs({
  args: Deno.args,
  options: { seeds: { type: "string", default: "10" }, only: { type: "string", default: "" } },
  allowPositionals: true,
});
const SEEDS = [...new Array(Number(values.seeds)).keys()];
const isWanted = (part: string): boolean => positionals.length === 0 || positionals.includes(part);
const meanOf = (all: readonly number[]): number => average(Float64Array.from(all));
const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

/** The six Sobol indices of the Ishigami function, from the default model of 200 runs. */
async function sobol(design: "random" | "Latin hypercube"): Promise<string> {
  const runs = [];
  for (const seed of SEEDS) runs.push(await ishigamiErrors(c.auto(), design, seed));
  const errors = runs.map(({ largest }) => largest).sort((a, b) => a - b);
  return `Ishigami, ${design}: largest error ${errors[errors.length >> 1].toFixed(4)} in the median and ` +
    `${errors.at(-1)!.toFixed(4)} at worst; intervals cover ${percent(meanOf(runs.map(({ covered }) => covered)))}`;
}

const BAND_CASES: [problem: keyof typeof BAND_PROBLEMS, model: () => c.Model][] = [
  ["numbers", () => c.auto()],
  ["numbers", () => c.exact()],
  ["numbers", () => c.svgp({ inducing: 64 })],
  ["numbers", () => c.vecchia()],
  ["many precise numbers", () => c.auto()],
  ["counts", () => c.svgp({ inducing: 64, likelihood: c.poisson() })],
  ["two classes", () => c.auto()],
  ["two classes", () => c.svgp({ inducing: 64, likelihood: c.bernoulli() })],
  ["a rare class", () => c.auto()],
  ["three classes", () => c.auto()],
];

/** How much of the true partial dependence lies within the 95% bands. */
async function bands(problem: keyof typeof BAND_PROBLEMS, model: c.Model): Promise<string> {
  const runs = [];
  for (const seed of SEEDS) runs.push(await bandCoverage(model, BAND_PROBLEMS[problem], seed));
  const shares = runs.map(({ covered }) => covered);
  const ratio = meanOf(runs.map(({ halfWidth }) => halfWidth)) / Math.sqrt(meanOf(runs.map(({ error }) => error ** 2)));
  return `${problem}, ${model.kind}: bands cover ${percent(meanOf(shares))}, and ${percent(Math.min(...shares))} in ` +
    `the worst data set; their half-width is ${ratio.toFixed(1)} times the RMSE`;
}

for (const design of isWanted("sobol") ? ["random", "Latin hypercube"] as const : []) console.log(await sobol(design));
for (const [problem, create] of isWanted("bands") ? BAND_CASES : []) {
  const model = create();
  if (`${problem}, ${model.kind}`.includes(values.only)) console.log(await bands(problem, model));
}
