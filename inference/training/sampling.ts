/** Running a model's Markov chains until they have mixed. */

import { compileConstants } from "../../lib/backend/evaluate.ts";
import type { Report } from "../../lib/backend/runner.ts";
import { doubts, hasMixed } from "../../lib/mcmc/chains.ts";
import { effectiveSampleSize, rHat } from "../../lib/mcmc/diagnostics.ts";
import type { LogDensity, Sampler } from "../../lib/mcmc/sampler.ts";
import { child, type Key, key } from "../../lib/random/key.ts";
import { add, mul, sqrt, square, sub } from "../../lib/tensor/elementwise.ts";
import { unconstrain } from "../../lib/tensor/parameter.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { broadcastTo } from "../../lib/tensor/views.ts";
import { noiseOf } from "../likelihoods/catalogue.ts";
import { someRowsOf } from "../model/data.ts";
import type { FitOptions } from "../model/fit_options.ts";
import type { GpModel } from "../model/model.ts";
import { latentPosteriorOf } from "../posterior/formulas.ts";
import { atState, type Chain, type Sampled, type State, statesOf, tracesIn, type Values } from "./chains.ts";
import { flattened } from "./flattened.ts";
import type { Stage } from "./optimizers/problem.ts";
import type { MethodProblem, Stages } from "./problem.ts";

/** Tensors by a parameter's path, or by the name of what is monitored. */
type Rows = Readonly<Record<string, Tensor>>;

/** What is recorded of a state. */
interface Draw {
  readonly logDensity: number;
  readonly monitored: Readonly<Record<string, number>>;
  /** Only some draws have them, as they take memory. */
  readonly values?: Values;
}

/** How a method's chains are run. */
export interface SamplingOptions {
  /** The most states that a chain draws, if it is left to mix. */
  readonly mostDraws: number;
  /** How many states pass between two that are recorded, at first. Default: 1. */
  readonly thinning?: number;
  /** Whether only predictions are monitored, as where the parameters have many modes that predict alike. */
  readonly predictionsOnly?: boolean;
  report?(): Report;
  /** How many steps of training have gone before. */
  readonly taken?: number;
}

const ON_CPU: Report = { device: "cpu", precision: "float64", jitter: 0, warnings: [] };
const STATES_A_STAGE = 20;
/** At how many training rows the predictions are monitored. */
const MONITORED_ROWS = 8;
/** The draws of all chains together, before they are first diagnosed. */
const FIRST_DRAWS = 300;
/** The share by which chains that have not mixed are extended, and that of their earliest draws which is then dropped. */
const EXTENSION = { added: 1 / 3, dropped: 1 / 12 };
/** A chain with more recorded draws than this is thinned. */
const MOST_RECORDED = 1000;

/** `count` of `all`, evenly spaced. */
function evenly<T>(all: readonly T[], count: number): T[] {
  const length = Math.min(count, all.length);
  return Array.from({ length }, (_, i) => all[Math.ceil((i + 1) * all.length / length) - 1]);
}

/** The mean and the standard deviation that a state predicts at some of the training rows. */
function predictionMonitor({ method, model, data }: MethodProblem): (states: Rows) => Promise<Draw["monitored"]> {
  const { x } = someRowsOf(data, MONITORED_ROWS, key(0));
  const finished = method.finish?.(model, data) ?? model;
  const run = compileConstants((states: Rows) => {
    const [state] = method.posterior.mixture?.({ ...finished, states } as Sampled) ?? [atState(finished, states, 0)];
    const posterior = latentPosteriorOf(method.posterior, state);
    const { mean, variance, weights, noise } = posterior.marginals(posterior.state, x, posterior.find?.(x));
    const { components } = posterior;
    const pooled = (values: Tensor): Tensor => components ? sum(mul(values, weights ?? 1 / components), 0) : values;
    const centre = pooled(mean);
    const total = add(square(sub(mean, centre)), variance, noise ?? noiseOf(state.likelihood, { x })!);
    return { mean: centre, sd: sqrt(pooled(broadcastTo(total, mean.shape))) };
  }, { device: "cpu" });
  // With several outputs there is a value for each at every row, and no more are monitored than with one.
  return async (states) =>
    Object.fromEntries(
      Object.entries(await run(states)).flatMap(([name, { data }]) =>
        evenly([...data!], MONITORED_ROWS).map((value, i) => [`predictive ${name} ${i + 1}`, value])
      ),
    );
}

/** A copy of a state's values, which the chain may overwrite as it goes on. */
async function copiedValues(state: State): Promise<Values> {
  const entries = Object.entries(await state.values());
  return Object.fromEntries(entries.map(([path, values]) => [path, Float64Array.from(values)]));
}

/** The numbers that have moved, each [chains, draws]. */
function tracesOf(recorded: readonly Draw[][]): Rows {
  const all = recorded.flat();
  const entries = Object.keys(all[0].monitored).flatMap((name) => {
    const trace = Float64Array.from(all, ({ monitored }) => monitored[name]);
    const moves = trace.some((value) => value !== trace[0]);
    return moves ? [[name, constant(trace, [recorded.length, recorded[0].length])]] : [];
  });
  return Object.fromEntries(entries);
}

function diagnosticsOf(traces: Rows): Parameters<typeof hasMixed>[0] {
  const each = Object.values(tracesIn({ traces }));
  return { rHat: each.map(rHat), effectiveSampleSize: each.map(effectiveSampleSize) };
}

/** One chain's draws, with the values of only `count`. */
function withFewerValues(draws: readonly Draw[], count: number): Draw[] {
  const places = [...draws.keys()].filter((at) => draws[at].values);
  const nearest = (to: number): number => places.reduce((a, b) => Math.abs(b - to) < Math.abs(a - to) ? b : a);
  const chosen = new Set(places.length > count ? evenly([...draws.keys()], count).map(nearest) : places);
  return draws.map((draw, at) => chosen.has(at) ? draw : { ...draw, values: undefined });
}

/** The model at the likeliest of evenly spaced states, with all of those. */
function withStates(model: Sampled, recorded: readonly Draw[][]): Sampled {
  const kept = evenly(recorded.flat().filter(({ values }) => values), model.components);
  const states = statesOf(kept.map(({ values }) => values!));
  const densities = kept.map(({ logDensity }) => logDensity);
  const best = densities.reduce((most, density, i) => density > densities[most] ? i : most, 0);
  return { ...atState(model, states, best), states, traces: tracesOf(recorded) };
}

/** Runs the model's chains. Unless their length is given, they are extended until they have mixed. */
export async function* sampling(problem: MethodProblem, chain: Chain, how: SamplingOptions): Stages {
  const { mostDraws, report = () => ON_CPU, taken = 0 } = how;
  const model = problem.model as Sampled;
  const { chains, warmup, draws: given } = model.lengths;
  const running = Array.from({ length: chains }, (_, c) => chain(child(problem.key, c), warmup));
  const predictions = predictionMonitor(problem);
  const share = Math.ceil(model.components / chains);
  let recorded = running.map((): Draw[] => []);
  let thinning = given ? 1 : how.thinning ?? 1;
  let step = taken;
  let steps = taken + chains * warmup;
  let objective = 0;
  let divergences = 0;

  /** Takes chain c on by `count` states, and returns the last. */
  async function* advance(c: number, count: number): AsyncGenerator<Stage<GpModel>, State | undefined> {
    let state: State | undefined;
    for (let left = count; left > 0; left--) {
      state = (await running[c].next()).value as State;
      objective = state.logDensity / problem.data.y.shape[0];
      if (step++ % STATES_A_STAGE > 0) continue;
      yield { model, point: unconstrain(model), step: step - 1, steps, objective, report: report() };
    }
    return state;
  }

  /** Records `count` more draws of each chain, after `skipped` states. */
  async function* extend(count: number, skipped = 0): Stages {
    steps += chains * count * thinning;
    for (const [c, draws] of recorded.entries()) {
      yield* advance(c, skipped);
      const stride = Math.max(1, Math.floor((draws.length + count) / (2 * share)));
      for (let left = count - 1; left >= 0; left--) {
        const state = (yield* advance(c, thinning))!;
        const values = await copiedValues(state);
        const { logDensity } = state;
        const others = how.predictionsOnly ? {} : { "log density": logDensity, ...state.monitored };
        const monitored = { ...others, ...await predictions(statesOf([values])) };
        draws.push({ logDensity, monitored, ...left % stride === 0 && { values } });
        if (state.divergent) divergences++;
      }
      recorded[c] = withFewerValues(draws, 2 * share);
    }
  }

  yield* extend(given ?? Math.max(4, Math.ceil(Math.min(FIRST_DRAWS / chains, mostDraws / thinning))), warmup);
  while (!given && !hasMixed(diagnosticsOf(tracesOf(recorded)))) {
    const [{ length }] = recorded;
    const left = Math.floor((mostDraws - ((step - taken) / chains - warmup)) / thinning);
    if (left < EXTENSION.dropped * length) break;
    recorded = recorded.map((draws) => draws.slice(Math.floor(EXTENSION.dropped * length)));
    if (length > MOST_RECORDED) {
      recorded = recorded.map(halved);
      thinning *= 2;
    }
    yield* extend(Math.ceil(Math.min(EXTENSION.added * recorded[0].length, left * recorded[0].length / length)));
  }

  const final = withStates(model, recorded);
  const warnings = [...report().warnings, ...doubts({ ...diagnosticsOf(final.traces!), divergences })];
  yield { model: final, point: unconstrain(final), step, steps, objective, report: { ...report(), warnings } };
}

/** One of each two draws: that with values, if either has them. */
function halved(draws: readonly Draw[]): Draw[] {
  return Array.from({ length: draws.length >> 1 }, (_, i) => draws[2 * i + Number(!draws[2 * i].values)]);
}

/** The most draws of a sampler whose steps are cubic in the rows, if it may take `most` at 150 of them. */
export function mostDrawsFor(rows: number, most: number): number {
  return Math.round(most * Math.min(4, (150 / rows) ** (rows < 150 ? 2 : 1)));
}

/** Samples the parameters whose paths are `moving` under `logDensity` and the hyperparameters' prior. */
export async function* vectorSampling<M extends GpModel>(
  problem: MethodProblem<M>,
  { device, precision, blas }: FitOptions,
  how: SamplingOptions & { sampler(target: LogDensity): Sampler; logDensity(model: M): Tensor; moving?: RegExp },
): Stages {
  const { start, modelAt, logPrior, stateAt } = await flattened(problem, how.moving);
  if (start.length === 0) return;
  const sampler = how.sampler((vector) => add(how.logDensity(modelAt(vector) as M), logPrior(vector)));
  const engine = await sampler.open(start.length, { device, precision, blas });
  async function* chain(key: Key, warmup: number): AsyncGenerator<State> {
    for await (const { point, value, divergent } of engine.chain(start, key, warmup)) {
      yield { ...stateAt(point, -value), divergent };
    }
  }
  try {
    yield* sampling(problem, chain, { ...how, report: engine.report });
  } finally {
    engine.release();
  }
}
