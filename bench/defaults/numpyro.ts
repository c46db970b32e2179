/** `bayesian`'s effective samples a second beside NumPyro's, on the same kernel, priors and standardised rows. */

import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { standardConstants, unitsOf } from "../../inference/model/units.ts";
import { effectiveSampleSize } from "../../lib/mcmc/diagnostics.ts";
import * as c from "../../mod.ts";
import type { Numbers } from "../data.ts";
import { PYTHON, setUpPython } from "../peers/libraries.ts";

const MEDIANS = { lengthscale: 2, variance: 1, noise: 0.1 };
const DEVIATION = 2;
/** Both draw this much. NumPyro learns its mass matrix from nothing, and so gets a longer warm-up than `bayesian`'s. */
const LENGTHS = { chains: 2, draws: 250 };
const PEER_WARMUP = 150;

/** The least effective sample size among the hyperparameters' chains, over the time with the warm-up. */
const rateOf = (each: readonly number[][][], seconds: number): number =>
  Math.min(...each.map(effectiveSampleSize)) / seconds;

async function ourRate(rows: Numbers): Promise<number> {
  const priors = {
    "kernel.lengthscale": c.logNormalPrior(MEDIANS.lengthscale, DEVIATION),
    "kernel.variance": c.logNormalPrior(MEDIANS.variance, DEVIATION),
    "likelihood.noiseVariance": c.logNormalPrior(MEDIANS.noise, DEVIATION),
    "mean.level": c.normalPrior(0, DEVIATION),
  };
  const model = Object.entries(priors).reduce(
    (model: c.Model, [path, prior]) => c.withPrior(model, path, prior),
    c.bayesian(LENGTHS),
  );
  const started = performance.now();
  const fitted = await c.fit(model, rows, { standardize: false, check: false });
  const seconds = (performance.now() - started) / 1000;
  return rateOf(Object.values(await c.hyperparameterDraws(fitted)), seconds);
}

function peerRate({ x, y }: Numbers): number {
  const [rows, columns] = x.shape;
  const table = Array.from({ length: rows }, (_, row) => [...x.data!.subarray(row * columns, (row + 1) * columns)]);
  const problem = {
    x: table,
    y: [...y.data!],
    medians: MEDIANS,
    deviation: DEVIATION,
    warmup: PEER_WARMUP,
    ...LENGTHS,
  };
  const script = fileURLToPath(new URL("with_numpyro.py", import.meta.url));
  const { stdout, stderr, status } = spawnSync(PYTHON, [script], { input: JSON.stringify(problem), encoding: "utf8" });
  if (status !== 0) throw new Error(`with_numpyro.py failed: ${stderr}`);
  const { chains, seconds }: { chains: number[][][]; seconds: number } = JSON.parse(stdout);
  return rateOf(chains[0].map((_, j) => chains.map((chain) => chain[j])), seconds);
}

/** Both rates on `data`. */
export async function samplingRates(data: Numbers): Promise<Record<"ours" | "peer", number>> {
  setUpPython();
  const rows = standardConstants(data, unitsOf(data, true), false);
  return { ours: await ourRate(rows), peer: peerRate(rows) };
}
