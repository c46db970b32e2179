/** What a model that is sampled by Markov chains holds. It predicts by a mixture over the states that are kept. */

import { type ChainLengths, tracesOf } from "../../lib/mcmc/chains.ts";
import type { Option } from "../../lib/options.ts";
import * as option from "../../lib/options.ts";
import type { Key } from "../../lib/random/key.ts";
import { joined } from "../../lib/statistics/forms.ts";
import { isParameter } from "../../lib/tensor/parameter.ts";
import { rowRange } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../lib/tensor/tree.ts";
import { reshape, slice } from "../../lib/tensor/views.ts";
import type { GpModel } from "../model/model.ts";

type Lengths = Required<Omit<ChainLengths, "draws">> & Pick<ChainLengths, "draws">;

/** Options of a model that is sampled. The defaults of `chains` and `warmup` depend on the model. */
export interface SampledOptions extends ChainLengths {
  /** How many of the states are kept, each a component of the predictions. Default: 40. */
  readonly components?: number;
}

export interface Sampled extends GpModel {
  readonly lengths: Lengths;
  readonly components: number;
  /** By a parameter's path, its values at the kept states: [components, size]. The model's parameters are the likeliest. */
  readonly states?: Readonly<Record<string, Tensor>>;
  /** The numbers that mixing is judged by, each [chains, draws]. */
  readonly traces?: Readonly<Record<string, Tensor>>;
}

type Declarations<T> = { readonly [Name in keyof Required<T>]: Option<T[Name]> };

/** The options of chains whose lengths are `usual` by default. */
export function chainOptions(usual: Omit<Lengths, "draws">): Declarations<Lengths> {
  return {
    chains: option.count("How many chains run", usual.chains, { most: 64 }),
    warmup: option.count("States that each chain spends on tuning itself", usual.warmup, { least: 0, most: 100_000 }),
    draws: option.count("States that each chain then draws. Default: until they have mixed", undefined, {
      least: 4,
      most: 100_000,
    }),
  };
}

export const KEPT_STATES = 40;

/** Those options, resolved. */
export type SampledSettings = Lengths & Pick<Sampled, "components">;

/** The same, with how many of the states are kept. */
export function sampledOptions(usual: Omit<Lengths, "draws">): Declarations<SampledSettings> {
  const components = option.count("States that are kept, each a component of the predictions", KEPT_STATES, {
    most: 1000,
  });
  return { ...chainOptions(usual), components };
}

/** The fields that those options set. */
export function sampledFields(settings: SampledSettings): Pick<Sampled, "lengths" | "components"> {
  const { chains, warmup, draws, components } = settings;
  return { lengths: { chains, warmup, ...draws && { draws } }, components };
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

/** The values of some `draws`, stacked as the states of a model. */
export function statesOf(draws: readonly Values[]): NonNullable<Sampled["states"]> {
  const stacked = (path: string): Tensor =>
    constant(joined(draws.map((draw) => draw[path])), [draws.length, draws[0][path].length]);
  return Object.fromEntries(Object.keys(draws[0]).map((path) => [path, stacked(path)]));
}

/** `model` at its kept state number `index`. */
export function atState<M extends GpModel>(model: M, states: NonNullable<Sampled["states"]>, index: number): M {
  return mapLeaves(
    model,
    isParameter,
    (parameter, path) => {
      const all = states[path];
      if (!all) return parameter;
      return {
        ...parameter,
        value: reshape((all.data ? rowRange : slice)(all, index, index + 1), parameter.value.shape),
      };
    },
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
