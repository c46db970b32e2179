/** The posterior of β where only simulation can reach the likelihood (Vu et al. 2023). */

import { breather } from "../../lib/breathe.ts";
import { checkCount, checkNoOptions, checkOptions } from "../../lib/check.ts";
import type { Sampler, Transition } from "../../lib/mcmc/sampler.ts";
import { accepts, tunedStep } from "../../lib/mcmc/steps.ts";
import { inner } from "../../lib/optimize/vectors.ts";
import { indexFrom, logTotal, normalsFrom, quickStream, type Stream } from "../../lib/random/host.ts";
import { child, type Key } from "../../lib/random/key.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import { type LogLikelihood, simulated, type Simulator } from "./surrogate.ts";

/** What is known of β, and the means to judge it. Each method says which of the last two it needs. */
export interface Intractable {
  /** The lowest and the highest value of each parameter. */
  readonly bounds: readonly (readonly number[])[];
  /** The log prior within the bounds, up to a constant. It may be −Infinity. Default: uniform. */
  readonly logPrior?: (parameters: readonly number[]) => number;
  /** The statistics of the data. */
  readonly observed: readonly number[];
  /** Draws statistics. */
  readonly simulator?: Simulator;
  /** From `surrogateLikelihood`, or any other approximation. */
  readonly surrogate?: LogLikelihood;
  /** The standard deviations of a random walk's steps. Warm-up scales them together. Default: a fiftieth of the bounds. */
  readonly steps?: readonly number[];
}

/** Refuses a problem that is malformed, or lacks what is `needed`. */
export function checkProblem(
  caller: string,
  problem: Intractable,
  needed: readonly ("simulator" | "surrogate")[],
): void {
  checkOptions(caller, problem, ["bounds", "logPrior", "observed", "simulator", "surrogate", "steps"]);
  const { bounds, observed, steps } = problem;
  if (
    !(bounds?.length > 0 && bounds.every((own) => own?.length === 2 && own.every(Number.isFinite) && own[0] < own[1]))
  ) {
    throw new RangeError(`bounds is ${describe(bounds)}: pass [low, high] for each parameter`);
  }
  for (const [name, own] of Object.entries({ observed, ...steps && { steps } })) {
    if (own?.length !== bounds.length || !own.every(Number.isFinite)) {
      throw new RangeError(`${name} is ${describe(own)}: pass one number for each parameter`);
    }
  }
  const missing = needed.find((name) => typeof problem[name] !== "function");
  if (missing) throw new TypeError(`${caller}() needs a ${missing}: pass that function`);
}

function logPriorOf({ bounds, logPrior }: Intractable, point: readonly number[]): number {
  return point.every((own, j) => bounds[j][0] <= own && own <= bounds[j][1]) ? logPrior?.(point) ?? 0 : -Infinity;
}

/**
 * One Metropolis move from `point`, with steps times `scale`. A surrogate screens the proposal. A simulator then makes
 * the move exact, by an exchange in which the normalising constants cancel (Murray et al. 2006).
 */
export async function move(
  problem: Intractable,
  point: readonly number[],
  scale: number,
  next: Stream,
  key: Key,
): Promise<readonly number[]> {
  const { bounds, observed, simulator, surrogate, steps = bounds.map(([low, high]) => (high - low) / 50) } = problem;
  const proposal = [...normalsFrom(next, point.length)].map((own, j) => point[j] + scale * steps[j] * own);
  const prior = logPriorOf(problem, proposal) - logPriorOf(problem, point);
  if (!(prior > -Infinity)) return point;
  let rest = prior;
  if (surrogate) {
    const [before, after] = await surrogate([point, proposal], observed);
    if (!accepts(next, prior + after - before)) return point;
    rest = before - after;
  }
  if (!simulator) return proposal;
  const drawn = await simulated(simulator, proposal, key);
  const exchanged = inner(proposal.map((own, j) => own - point[j]), observed.map((own, j) => own - drawn[j]));
  return accepts(next, exchanged + rest) ? proposal : point;
}

/** The sampler whose chains are `chain`, from a start of `dimension` numbers that the prior allows. */
export function onHost(
  problem: Intractable,
  dimension: number,
  chain: (start: readonly number[], next: Stream, key: Key, warmup: number) => AsyncGenerator<readonly number[]>,
): Sampler {
  return {
    open: () =>
      Promise.resolve({
        async *chain(start, key, warmup): AsyncGenerator<Transition> {
          if (
            start.length !== dimension ||
            !(logPriorOf(problem, [...start.subarray(0, problem.bounds.length)]) > -Infinity)
          ) {
            throw new RangeError(
              `The chains cannot start from [${start}]: pass ${dimension} numbers that the prior allows`,
            );
          }
          for await (const point of chain([...start], quickStream(key), child(key, 2), warmup)) {
            yield { point: Float64Array.from(point), value: 0 };
          }
        },
        report: () => ({ device: "cpu", precision: "float64", jitter: 0, warnings: [] }),
        release() {},
      }),
  };
}

function walk(problem: Intractable): Sampler {
  return onHost(problem, problem.bounds.length, async function* (point, next, key, warmup) {
    for (let count = 0, scale = 1;; count++) {
      const moved = await move(problem, point, scale, next, child(key, count));
      if (count < warmup) scale = tunedStep(scale, moved !== point, count);
      yield point = moved;
    }
  });
}

/** The exchange algorithm, for `runChains`. It is exact, and simulates at every step. */
export function exchange(problem: Intractable): Sampler {
  checkNoOptions("exchange", arguments[1]);
  checkProblem("exchange", problem, ["simulator"]);
  return walk({ ...problem, surrogate: undefined });
}

/** The same, simulating only for the proposals that the surrogate lets through. It is exact however poor that is. */
export function delayedAcceptance(problem: Intractable): Sampler {
  checkNoOptions("delayedAcceptance", arguments[1]);
  checkProblem("delayedAcceptance", problem, ["simulator", "surrogate"]);
  return walk(problem);
}

/** Metropolis under the surrogate alone. It never simulates, and is only as good as the surrogate. */
export function surrogateMetropolis(problem: Intractable): Sampler {
  checkNoOptions("surrogateMetropolis", arguments[1]);
  checkProblem("surrogateMetropolis", problem, ["surrogate"]);
  return walk({ ...problem, simulator: undefined });
}

/** A posterior as points with weights. */
export interface Weighted {
  /** Values of the parameters. */
  readonly points: readonly (readonly number[])[];
  /** They sum to 1. */
  readonly weights: Float64Array;
  /** Of each parameter. */
  readonly mean: readonly number[];
  /** Of each parameter. */
  readonly sd: readonly number[];
  /** How many points of equal weight they are worth. */
  readonly effectiveSampleSize: number;
  /** Says if that is too few. */
  readonly warnings: readonly string[];
}

function weighted(points: readonly (readonly number[])[], logs: Float64Array, least: number, remedy: string): Weighted {
  const total = logTotal(logs);
  if (!Number.isFinite(total)) throw new RangeError("No point has any probability: check the bounds and the prior");
  const weights = logs.map((own) => Math.exp(own - total));
  const average = (value: (point: readonly number[]) => number): number =>
    points.reduce((sum, own, i) => sum + weights[i] * value(own), 0);
  const mean = points[0].map((_, j) => average((own) => own[j]));
  const size = 1 / weights.reduce((sum, own) => sum + own * own, 0);
  const sd = mean.map((centre, j) => Math.sqrt(average((own) => (own[j] - centre) ** 2)));
  const warnings = size < least ? [`The weights rest on about ${Math.round(size)} points. ${remedy}`] : [];
  return { points, weights, mean, sd, effectiveSampleSize: size, warnings };
}

/** Options of {@linkcode gridPosterior}. */
export interface GridOptions {
  /** How many cells the bounds are cut into along each parameter. Default: 1000 for one, 100 for two, and 30 for three. */
  readonly cells?: number;
}

const MAX_CELLS = 1e6;
const CHUNK = 2000;

async function onGrid(
  problem: Intractable,
  given?: number,
): Promise<{ points: number[][]; widths: number[]; likelihoods: Float64Array; logs: Float64Array }> {
  const { bounds, surrogate, observed } = problem;
  const cells = given ?? [1000, 100][bounds.length - 1] ?? 30;
  checkCount("cells", cells, 1, Math.floor(MAX_CELLS ** (1 / bounds.length)));
  const widths = bounds.map(([low, high]) => (high - low) / cells);
  const points = Array.from(
    { length: cells ** bounds.length },
    (_, at) => bounds.map(([low], j) => low + (Math.floor(at / cells ** j) % cells + 0.5) * widths[j]),
  );
  const likelihoods = new Float64Array(points.length);
  for (let at = 0; at < points.length; at += CHUNK) {
    likelihoods.set(await surrogate!(points.slice(at, at + CHUNK), observed), at);
  }
  return { points, widths, likelihoods, logs: likelihoods.map((own, i) => own + logPriorOf(problem, points[i])) };
}

/** The surrogate's own posterior, on a grid over the bounds. */
export async function gridPosterior(problem: Intractable, options: GridOptions = {}): Promise<Weighted> {
  checkProblem("gridPosterior", problem, ["surrogate"]);
  checkOptions("gridPosterior", options, ["cells"]);
  const { points, logs } = await onGrid(problem, options.cells);
  return weighted(points, logs, 4 ** problem.bounds.length, "Narrow the bounds, or raise cells.");
}

/** Draws from that, weighted by one simulation each to be exact. */
export async function importanceSampling(
  problem: Intractable,
  options: GridOptions & { readonly count: number; readonly key: Key },
): Promise<Weighted> {
  checkProblem("importanceSampling", problem, ["simulator", "surrogate"]);
  checkOptions("importanceSampling", options, ["cells", "count", "key"]);
  checkCount("count", options.count);
  const { points: centres, widths, likelihoods, logs } = await onGrid(problem, options.cells);
  const next = quickStream(options.key);
  const breathe = breather();
  const best = centres[
    logs.reduce(
      (most, own, i) => own > -Infinity && (logs[most] === -Infinity || likelihoods[i] > likelihoods[most]) ? i : most,
      0,
    )
  ];
  const points = [] as number[][];
  const weights = new Float64Array(options.count);
  for (let i = 0; i < options.count; i++) {
    const cell = indexFrom(next, logs);
    const point = points[i] = centres[cell].map((own, j) => own + (next() - 0.5) * widths[j]);
    const prior = logPriorOf(problem, point);
    const drawn = prior > -Infinity
      ? await simulated(problem.simulator!, point, child(child(options.key, 2), i))
      : point;
    weights[i] = inner(point, problem.observed) + inner(best.map((own, j) => own - point[j]), drawn) + prior -
      logs[cell];
    await breathe();
  }
  return weighted(points, weights, 100, "Raise count, or use delayedAcceptance().");
}
