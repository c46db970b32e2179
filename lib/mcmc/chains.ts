/** Running several chains, and judging them. */

import type { Report } from "../backend/runner.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../backend/select.ts";
import { breather } from "../breathe.ts";
import { checkCount, checkOptions } from "../check.ts";
import { child, type Key } from "../random/key.ts";
import { toTensor } from "../tensor/create.ts";
import { effectiveSampleSize, rHat } from "./diagnostics.ts";
import type { Sampler, Transition } from "./sampler.ts";

/** How long to sample. */
export interface ChainLengths {
  /** Default: 4. */
  readonly chains?: number;
  /** States that each chain spends on tuning itself, and that are thrown away. Default: 300. */
  readonly warmup?: number;
  /** Draws that each chain keeps. Default: 500, or for a model as many as it takes for the chains to mix. */
  readonly draws?: number;
}

/** Options of {@linkcode runChains}. */
export interface ChainOptions extends ChainLengths, DeviceOptions {
  /** The same key gives the same chains. */
  readonly key: Key;
  /** Stops sampling, with the signal's error. */
  readonly signal?: AbortSignal;
}

/** Draws, and for each coordinate how far to trust them. */
export interface Chains extends Report {
  /** [chains, draws, dimension]. */
  readonly shape: readonly number[];
  /** The draws, row-major. */
  readonly data: Float64Array;
  /** The mean over all draws. */
  readonly mean: Float64Array;
  /** See {@linkcode rHat}. */
  readonly rHat: Float64Array;
  /** See {@linkcode effectiveSampleSize}. */
  readonly effectiveSampleSize: Float64Array;
  /** How many kept draws came from a simulation that broke down. */
  readonly divergences: number;
}

/** `lengths`, checked, with the defaults filled in. */
function chainLengths({ chains = 4, warmup = 300, draws = 500 }: ChainLengths): Required<ChainLengths> {
  checkCount("chains", chains);
  checkCount("warmup", warmup, 0);
  checkCount("draws", draws, 4);
  return { chains, warmup, draws };
}

/** Runs chains from near `start`. The result warns if they have not mixed. */
export async function runChains(sampler: Sampler, start: ArrayLike<number>, options: ChainOptions): Promise<Chains> {
  checkOptions("runChains", options, ["key", "chains", "warmup", "draws", "signal", ...DEVICE_OPTIONS]);
  const [states, breathe] = [chainStates(sampler, toTensor(start, "start").data!, options), breather()];
  while (true) {
    const { done, value } = await states.next();
    if (done) return value;
    await breathe();
    if (options.signal?.aborted) await states.throw(options.signal.reason);
  }
}

/** Each state of each chain, warm-up included, and at the end the result. */
async function* chainStates(
  sampler: Sampler,
  start: Float64Array,
  options: ChainOptions,
): AsyncGenerator<Transition & { readonly report: Report }, Chains> {
  const [{ chains, warmup, draws }, dimension] = [chainLengths(options), start.length];
  const [engine, data] = [await sampler.open(dimension, options), new Float64Array(chains * draws * dimension)];
  let divergences = 0;
  try {
    for (let chain = 0; chain < chains; chain++) {
      let draw = -warmup;
      for await (const state of engine.chain(start, child(options.key, chain), warmup)) {
        if (draw >= 0) data.set(state.point, (chain * draws + draw) * dimension);
        if (draw >= 0 && state.divergent) divergences++;
        yield { ...state, report: engine.report() };
        if (++draw === draws) break;
      }
    }
  } finally {
    engine.release();
  }
  const shape = [chains, draws, dimension];
  const each = (summary: (traces: number[][]) => number): Float64Array =>
    start.map((_, i) => summary(tracesOf({ shape, data }, i)));
  const mean = each((traces) => traces.flat().reduce((total, value) => total + value) / (chains * draws));
  const result = { shape, data, mean, rHat: each(rHat), effectiveSampleSize: each(effectiveSampleSize), divergences };
  // A coordinate that is held fixed says nothing of mixing, unless all stand still.
  const moving = [...start.keys()].filter((i) => data.some((value, at) => at % dimension === i && value !== data[i]));
  const judged = moving.length === 0 ? result : {
    divergences,
    rHat: moving.map((i) => result.rHat[i]),
    effectiveSampleSize: moving.map((i) => result.effectiveSampleSize[i]),
  };
  const report = engine.report();
  return { ...result, ...report, warnings: [...report.warnings, ...doubts(judged)] };
}

/** One coordinate of draws shaped [chains, draws, dimension]. */
export function tracesOf(
  { shape: [chains, draws, dimension], data }: Pick<Chains, "shape" | "data">,
  coordinate: number,
): number[][] {
  return Array.from(
    { length: chains },
    (_, chain) => Array.from({ length: draws }, (_, draw) => data[(chain * draws + draw) * dimension + coordinate]),
  );
}

type Diagnostics = Record<"rHat" | "effectiveSampleSize", Iterable<number>>;

/** Whether every number has an R̂ of at most 1.05, and an effective sample size of at least 100. */
export function hasMixed({ rHat, effectiveSampleSize }: Diagnostics): boolean {
  return [...rHat].every((value) => value <= 1.05) && [...effectiveSampleSize].every((size) => size >= 100);
}

/** Warnings about chains with these diagnostics. */
export function doubts({ rHat, effectiveSampleSize, divergences }: Diagnostics & { divergences: number }): string[] {
  const worst = [...rHat].reduce((a, b) => Math.max(a, b), 1);
  const fewest = [...effectiveSampleSize].reduce((a, b) => Math.min(a, b), Infinity);
  const unmixed = `The chains have not mixed: R̂ reaches ${worst.toFixed(2)}, and the effective sample size falls to ${
    Math.round(fewest)
  }. Run them for longer.`;
  return [
    ...hasMixed({ rHat, effectiveSampleSize }) ? [] : [unmixed],
    ...divergences > 0
      ? [
        `${divergences} of the draws diverged, so part of the target may be missed. Warm up for longer, or raise the sampler's acceptance.`,
      ]
      : [],
  ];
}
