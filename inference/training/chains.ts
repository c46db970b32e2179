/** Training by Markov chains. The result is a mixture of models, one at each of the states that are kept. */

import { isHyperparameter } from "../../kernels/hyperparameter.ts";
import { compileConstants, materialize } from "../../lib/backend/evaluate.ts";
import type { Report } from "../../lib/backend/runner.ts";
import { type ChainLengths, doubts, tracesOf } from "../../lib/mcmc/chains.ts";
import { effectiveSampleSize, rHat } from "../../lib/mcmc/diagnostics.ts";
import type { LogDensity, Sampler } from "../../lib/mcmc/sampler.ts";
import type { Option } from "../../lib/options.ts";
import * as option from "../../lib/options.ts";
import { child, type Key } from "../../lib/random/key.ts";
import { normalLogDensity } from "../../lib/statistics/priors.ts";
import { add } from "../../lib/tensor/elementwise.ts";
import { constrain, freeParameters, freePaths, isParameter, unconstrain } from "../../lib/tensor/parameter.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { rowRange, stackRows } from "../../lib/tensor/rows.ts";
import { sizeOf } from "../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../lib/tensor/tree.ts";
import { reshape, unflatten } from "../../lib/tensor/views.ts";
import type { FitOptions } from "../model/fit_options.ts";
import type { GpModel } from "../model/model.ts";
import { statedPriors } from "./loss.ts";
import type { Problem, Stages } from "./problem.ts";

/** Options of a model that is sampled. The defaults of the lengths depend on the model. */
export interface SampledOptions extends ChainLengths {
  /** How many of the states are kept, each a component of the predictions. Default: 40. */
  readonly components?: number;
}

export interface Sampled extends GpModel {
  readonly lengths: Required<ChainLengths>;
  readonly components: number;
  /** By a parameter's path, its values at the kept states: [components, size]. The model's parameters are the likeliest. */
  readonly states?: Readonly<Record<string, Tensor>>;
  /** The numbers that mixing is judged by, each [chains, draws]. */
  readonly traces?: Readonly<Record<string, Tensor>>;
}

/** The options of chains whose lengths are `usual` by default. */
export function chainOptions(usual: Required<ChainLengths>): Record<keyof ChainLengths, Option<number>> {
  return {
    chains: option.count("How many chains run", usual.chains, { most: 64 }),
    warmup: option.count("States that each chain spends on tuning itself", usual.warmup, { least: 0, most: 100_000 }),
    draws: option.count("States that each chain then draws", usual.draws, { least: 4, most: 100_000 }),
  };
}

export const KEPT_STATES = 40;

/** The same, with how many of the states are kept. */
export function sampledOptions(usual: Required<ChainLengths>): Record<keyof SampledOptions, Option<number>> {
  const components = option.count("States that are kept, each a component of the predictions", KEPT_STATES, {
    most: 1000,
  });
  return { ...chainOptions(usual), components };
}

/** The fields that those options set. */
export function sampledFields(settings: Required<SampledOptions>): Pick<Sampled, "lengths" | "components"> {
  const { chains, warmup, draws, components } = settings;
  return { lengths: { chains, warmup, draws }, components };
}

/** Parameters' values by their paths. */
export type Values = Readonly<Record<string, ArrayLike<number>>>;

/** One state of a chain. */
export interface State {
  readonly logDensity: number;
  /** Numbers that no symmetry of the model changes. */
  readonly monitored: Readonly<Record<string, number>>;
  readonly divergent?: boolean;
  /** Called only for the states that are kept, before the chain goes on. */
  values(): Values | Promise<Values>;
}

/** An endless chain, which may tune itself for its first `warmup` states. */
export type Chain = (key: Key, warmup: number) => AsyncGenerator<State>;

const ON_CPU: Report = { device: "cpu", precision: "float64", jitter: 0, warnings: [] };
const STATES_A_STAGE = 20;

/** `model` at its kept state number `index`. */
function atState<M extends GpModel>(model: M, states: NonNullable<Sampled["states"]>, index: number): M {
  return mapLeaves(
    model,
    isParameter,
    (parameter, path) =>
      states[path]
        ? { ...parameter, value: reshape(rowRange(states[path], index, index + 1), parameter.value.shape) }
        : parameter,
  ) as M;
}

/** `model` without what its chains left. */
export function withoutChains<M extends GpModel>({ states: _, traces: __, ...model }: M & Partial<Sampled>): M {
  return model as M;
}

/** The models at the kept states, if there are any yet. */
export function keptModels<M extends GpModel>(model: M & Partial<Sampled>): M[] | undefined {
  const { states } = model;
  return states && modelsAt(withoutChains<M>(model), states);
}

/** `model` at each of some `states` of its parameters. */
export function modelsAt<M extends GpModel>(model: M, states: NonNullable<Sampled["states"]>): M[] {
  return Array.from({ length: Object.values(states)[0]?.shape[0] ?? 1 }, (_, i) => atState(model, states, i));
}

/** The traces, as lists for each chain. */
export function tracesIn({ traces = {} }: Partial<Sampled>): Record<string, number[][]> {
  return Object.fromEntries(
    Object.entries(traces).map(([name, { shape, data }]) => [name, tracesOf({ shape: [...shape, 1], data: data! }, 0)]),
  );
}

/** Runs the model's chains, and keeps evenly spaced states. `taken` steps of training have gone before. */
export async function* sampling(
  problem: Problem,
  chain: Chain,
  report = (): Report => ON_CPU,
  taken = 0,
): Stages {
  const model = problem.model as Sampled;
  const rows = problem.data.y.shape[0];
  const { chains, warmup, draws } = model.lengths;
  const total = chains * draws;
  const steps = taken + chains * (warmup + draws);
  const wanted = Math.min(model.components, total);
  const kept: { logDensity: number; values: Record<string, Tensor> }[] = [];
  const traces: Record<string, Tensor> = {};
  let step = taken;
  let divergences = 0;
  let objective = 0;
  for (let c = 0; c < chains; c++) {
    let draw = -warmup;
    for await (const state of chain(child(problem.key, c), warmup)) {
      const { logDensity, monitored, divergent } = state;
      const at = c * draws + draw;
      if (draw >= 0) {
        for (const [name, value] of Object.entries({ "log density": logDensity, ...monitored })) {
          (traces[name] ??= constant(new Float64Array(total), [chains, draws])).data![at] = value;
        }
        if (divergent) divergences++;
        if (at + 1 >= (kept.length + 1) * total / wanted) {
          const entries = Object.entries(await state.values());
          kept.push({
            logDensity,
            values: Object.fromEntries(
              entries.map(([path, numbers]) => [path, constant(Float64Array.from(numbers), [1, numbers.length])]),
            ),
          });
        }
      }
      objective = logDensity / rows;
      if (step++ % STATES_A_STAGE === 0) {
        yield { model, point: unconstrain(model), step: step - 1, steps, objective, report: report() };
      }
      if (++draw === draws) break;
    }
  }

  const states = Object.fromEntries(
    Object.keys(kept[0].values).map((path) => [path, stackRows(kept.map(({ values }) => values[path]))]),
  );
  const best = kept.reduce((most, { logDensity }, i) => logDensity > kept[most].logDensity ? i : most, 0);
  const moving = Object.entries(traces).filter(([, { data }]) => data!.some((value) => value !== data![0]));
  const final = { ...atState(model, states, best), states, traces: Object.fromEntries(moving) };
  const each = Object.values(tracesIn(final));
  const warnings = doubts({ rHat: each.map(rHat), effectiveSampleSize: each.map(effectiveSampleSize), divergences });
  yield {
    model: final,
    point: unconstrain(final),
    step,
    steps,
    objective,
    report: { ...report(), warnings: [...report().warnings, ...warnings] },
  };
}

/** The variance, on its unconstrained scale, of the prior that a hyperparameter gets if it has none. */
const DEFAULT_VARIANCE = 4;
/** The parts of models whose priors are in their objectives. */
const PRIORS_IN_OBJECTIVE = /^(latent$|(curves|values|warping|decoder)\.)/;

/** The hyperparameters' log prior, as a density over their unconstrained images. The default one is centred on `start`. */
export function hyperprior(
  { model, units }: Pick<Problem, "model" | "units">,
  point: readonly Tensor[],
  start: readonly Tensor[],
): Tensor {
  const paths = freePaths(model);
  // A stated prior is a density in the value, so a parameter on a log scale needs the Jacobian.
  const rest = freeParameters(model).map(({ prior, constraint }, i) => {
    if (prior) return constraint.kind === "real" ? 0 : sum(point[i]);
    return PRIORS_IN_OBJECTIVE.test(paths[i]) ? 0 : sum(normalLogDensity(point[i], start[i], DEFAULT_VARIANCE));
  });
  return add(statedPriors(model, units, point), ...rest);
}

/** The free parameters whose paths are `moving`, as one vector on the host. */
export interface Flattened {
  readonly start: Float64Array;
  /** Where the numbers of the parameters whose paths match are. */
  places(paths: RegExp): number[];
  modelAt(vector: Tensor): GpModel;
  logPrior(vector: Tensor): Tensor;
  /** A chain's state at `vector`. It monitors each hyperparameter, and the mean square of every other parameter. */
  stateAt(vector: Float64Array, logDensity: number): State;
}

export async function flattened(problem: Pick<Problem, "model" | "units">, moving = /^/): Promise<Flattened> {
  const { model } = problem;
  const { value: all } = await materialize(unconstrain(model), { device: "cpu" });
  let size = 0;
  const parts = freePaths(model).map((path, index) => ({ path, index })).filter(({ path }) => moving.test(path))
    .map((part) => ({ ...part, first: size, end: size += sizeOf(all[part.index].shape) }));
  const pointAt = (vector: Tensor): Tensor[] => {
    const moved = unflatten(vector, parts.map(({ index }) => all[index]));
    return parts.reduce((point, { index }, i) => point.with(index, moved[i]), all);
  };
  const modelAt = (vector: Tensor): GpModel => constrain(model, pointAt(vector));
  const hyper = freeParameters(model).map(isHyperparameter);
  const convert = compileConstants((vector: Tensor) => freeParameters(modelAt(vector)).map(({ value }) => value), {
    device: "cpu",
  });
  return {
    start: Float64Array.from(parts.flatMap(({ index }) => [...all[index].data!])),
    places: (paths) =>
      parts.filter(({ path }) => paths.test(path)).flatMap(({ first, end }) =>
        Array.from({ length: end - first }, (_, i) => first + i)
      ),
    modelAt,
    logPrior: (vector) => hyperprior(problem, pointAt(vector), all),
    stateAt: (vector, logDensity) => ({
      logDensity,
      monitored: Object.fromEntries(parts.flatMap(({ path, index, first, end }) => {
        const numbers = [...vector.subarray(first, end)];
        return hyper[index]
          ? numbers.map((value, i) => [numbers.length > 1 ? `${path}.${i}` : path, value])
          : [[`mean square of ${path}`, numbers.reduce((total, value) => total + value * value, 0) / numbers.length]];
      })),
      async values() {
        const values = await convert(constant(vector.slice(0, size), [size]));
        return Object.fromEntries(parts.map(({ path, index }) => [path, values[index].data!]));
      },
    }),
  };
}

/** Samples the parameters whose paths are `moving` under `logDensity` and the hyperparameters' prior. */
export async function* vectorSampling<M extends GpModel>(
  problem: Problem<M>,
  { device, precision, blas }: FitOptions,
  how: { sampler(target: LogDensity): Sampler; logDensity(model: M): Tensor; moving?: RegExp; taken?: number },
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
    yield* sampling(problem, chain, engine.report, how.taken);
  } finally {
    engine.release();
  }
}
