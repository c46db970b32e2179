/**
 * Every model with its defaults, on four data sets of the kind that it is for. It exits with 1 on a miss. A warning
 * is printed, and excuses none.
 *
 * deno task bench:defaults [--models PATTERN] [--sets PATTERN] [--seeds 1,2,3] [--threads N] [--verbose]
 * deno task bench:defaults --numpyro [--sets PATTERN]
 */

import { parseArgs } from "node:util";
import { MODELS } from "../../inference/compose/catalogue.ts";
import { withLimits } from "../../lib/backend/cpu/limits.ts";
import { average } from "../../lib/optimize/vectors.ts";
import { samplingRates } from "./numpyro.ts";
import * as sets from "./sets.ts";
import type { DataSets } from "./splits.ts";
import { type Trial, trial } from "./trial.ts";

/** The data of the models that are not for tables. */
const DATA: Readonly<Record<string, DataSets>> = {
  bayesian: sets.tables(150),
  "expectation-propagation": sets.CLASSES,
  vecchia: sets.MAPS,
  neighbors: sets.MAPS,
  warped: sets.MAPS,
  "state-space": sets.SERIES,
  structural: sets.SERIES,
  streaming: sets.STREAMS,
  recurrent: sets.SYSTEMS,
  density: sets.SEVERAL_MODES,
  multifidelity: sets.FIDELITIES,
  autoencoder: sets.MANY_OUTPUTS,
  gplvm: sets.RELATED_COLUMNS,
  experts: sets.CURVES,
  nonstationary: sets.CURVES,
  piecewise: sets.CURVES,
  "latent-covariate": sets.CURVES,
  "latent-variance": sets.CURVES,
  "mixed-stationary": sets.LATTICES,
};
const TABLES = sets.tables(200);

const TARGETS = { leastMean: 0.9, mostMean: 0.99, leastSet: 0.85, rHat: 1.05, samplingSeconds: 120 };

const { values: flags } = parseArgs({
  options: {
    models: { type: "string", default: "" },
    sets: { type: "string", default: "" },
    seeds: { type: "string", default: "1,2,3" },
    threads: { type: "string" },
    verbose: { type: "boolean" },
    numpyro: { type: "boolean" },
  },
});

const meanOf = (trials: readonly Trial[], value: (one: Trial) => number): number =>
  average(Float64Array.from(trials, value));
const percent = (share: number): string => (100 * share).toFixed(1);

/** What keeps a model's trials, by data set, from passing. */
function missesOf(bySet: Readonly<Record<string, readonly Trial[]>>): string[] {
  const all = Object.values(bySet).flat();
  const mean = meanOf(all, ({ coverage }) => coverage);
  const misses = mean >= TARGETS.leastMean && mean <= TARGETS.mostMean ? [] : [`mean coverage ${percent(mean)}%`];
  for (const [name, trials] of Object.entries(bySet)) {
    const coverage = meanOf(trials, (one) => one.coverage);
    if (coverage < TARGETS.leastSet) misses.push(`${name}: coverage ${percent(coverage)}%`);
    for (const { failure, checkedBy, mixing, seconds } of trials) {
      if (failure) misses.push(`${name}: ${failure}`);
      else if (!checkedBy) misses.push(`${name}: no check`);
      if (checkedBy === "training rows" || checkedBy === "simulation") misses.push(`${name}: checked in sample`);
      if (mixing && mixing.rHat > TARGETS.rHat) misses.push(`${name}: R̂ ${mixing.rHat.toFixed(2)}`);
      if (mixing && seconds > TARGETS.samplingSeconds) misses.push(`${name}: ${Math.round(seconds)} s`);
    }
  }
  return [...new Set(misses)];
}

function lineOf(label: string, trials: readonly Trial[], coverages = ""): string {
  const sampled = trials.filter(({ mixing }) => mixing);
  const chains = sampled.length === 0 ? [] : [
    `R̂ ≤ ${Math.max(...sampled.map(({ mixing }) => mixing!.rHat)).toFixed(3)}`,
    `${meanOf(sampled, ({ mixing, seconds }) => mixing!.effectiveSampleSize / seconds).toFixed(1)} ESS/s`,
  ];
  const figures = [
    `coverage ${percent(meanOf(trials, ({ coverage }) => coverage))}%${coverages}`,
    `relative RMSE ${meanOf(trials, ({ error }) => error).toFixed(3)}`,
    `NLL ${meanOf(trials, ({ nll }) => nll).toFixed(3)}`,
    `≤ ${Math.max(...trials.map(({ seconds }) => seconds)).toFixed(1)} s`,
    ...chains,
    [...new Set(trials.map(({ checkedBy }) => checkedBy))].join(" or "),
  ];
  return `${label.padEnd(25)}${figures.join(", ")}`;
}

async function benchmark(name: string): Promise<void> {
  const bySet: Record<string, Trial[]> = {};
  for (const [set, splitOf] of Object.entries(DATA[name] ?? TABLES)) {
    if (!new RegExp(flags.sets).test(set)) continue;
    bySet[set] = [];
    for (const seed of flags.seeds.split(",").map(Number)) {
      bySet[set].push(await trial(MODELS[name].create({}), await splitOf(seed), seed));
      if (flags.verbose) console.log(lineOf(`  ${set} ${seed}`, bySet[set].slice(-1)));
    }
  }
  if (Object.keys(bySet).length === 0) return;
  const each = Object.entries(bySet).map(([set, trials]) => `${set} ${percent(meanOf(trials, (one) => one.coverage))}`);
  console.log(lineOf(name, Object.values(bySet).flat(), ` (${each.join(", ")})`));
  for (const [set, trials] of Object.entries(bySet)) {
    for (const warning of trials.flatMap(({ warnings }) => warnings)) console.log(`  warned ${set}: ${warning}`);
  }
  for (const miss of missesOf(bySet)) {
    console.log(`  MISSED ${miss}`);
    Deno.exitCode = 1;
  }
}

async function besideNumPyro(): Promise<void> {
  const { mcycle } = sets.CURVES;
  const { concrete, airfoil } = sets.tables(150);
  for (const [set, splitOf] of Object.entries({ mcycle, concrete, airfoil })) {
    if (!new RegExp(flags.sets).test(set)) continue;
    const { ours, peer } = await samplingRates((await splitOf(1)).train);
    console.log(
      `${set.padEnd(25)}${ours.toFixed(1)} ESS/s, NumPyro ${peer.toFixed(1)}${ours < peer ? ", MISSED" : ""}`,
    );
    if (ours < peer) Deno.exitCode = 1;
  }
}

async function everyModel(): Promise<void> {
  const pattern = new RegExp(`^(${flags.models || ".*"})$`);
  for (const name of Object.keys(MODELS).filter((name) => pattern.test(name))) await benchmark(name);
}

const threads = flags.threads === undefined ? undefined : Number(flags.threads);
await withLimits({ threads }, flags.numpyro ? besideNumPyro : everyModel);
