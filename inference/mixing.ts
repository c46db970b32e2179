/** The chains of a sampled model, and how far they can be trusted. */

import { isHyperparameter } from "../kernels/hyperparameter.ts";
import { compile } from "../lib/backend/evaluate.ts";
import { checkNoOptions } from "../lib/check.ts";
import { tracesOf } from "../lib/mcmc/chains.ts";
import { effectiveSampleSize, rHat } from "../lib/mcmc/diagnostics.ts";
import { constant, type Tensor } from "../lib/tensor/tensor.ts";
import { mapLeaves } from "../lib/tensor/tree.ts";
import { flatten } from "../lib/tensor/views.ts";
import { atDraw, type Bayesian } from "./methods/exact/bayesian.ts";
import { hyperparameterValues, overParts } from "./model/hyperparameters.ts";
import { checkFitted, type Fitted, type GpModel } from "./model/model.ts";
import { tracesIn } from "./training/chains.ts";

/** The chains of a `bayesian` model in the caller's units, as [chain][draw]. A path to several numbers ends in an index. */
export async function hyperparameterDraws(fitted: Fitted): Promise<Record<string, number[][]>> {
  checkNoOptions("hyperparameterDraws", arguments[1]);
  checkFitted(fitted, "hyperparameterDraws");
  return await overParts(fitted, async ({ model, units }) => {
    const { draws } = model as Bayesian;
    if (!draws) throw new TypeError(`This ${model.kind} model has no draws: fit bayesian() to the end`);
    const moving = (own: GpModel): [string, Tensor][] =>
      Object.entries(hyperparameterValues(own, units)).filter(([path]) => !frozen.has(path));
    const frozen = new Set<string>();
    mapLeaves(model, isHyperparameter, (parameter, path) => parameter.frozen && frozen.add(path));
    const names = moving(model as GpModel).flatMap(([path, { shape: [length] }]) =>
      Array.from({ length }, (_, i) => length > 1 ? `${path}.${i}` : path)
    );
    const convert = compile(
      (offset: Tensor) => flatten(moving(atDraw(model as Bayesian, offset)).map(([, value]) => value)),
      { device: "cpu" },
    );
    const [chains, length, dimension] = draws.shape;
    const data = new Float64Array(chains * length * names.length);
    for (let draw = 0; draw < chains * length; draw++) {
      const offset = constant(draws.data!.slice(draw * dimension, (draw + 1) * dimension), [dimension]);
      data.set((await convert(offset)).data, draw * names.length);
    }
    return Object.fromEntries(
      names.map((name, i) => [name, tracesOf({ shape: [chains, length, names.length], data }, i)]),
    );
  });
}

/** The numbers that a sampled model's chains are judged by, as [chain][draw]. Any other model has none. */
export async function tracesOfModel(fitted: Fitted): Promise<Record<string, number[][]>> {
  if ((fitted.model as Bayesian).draws) return await hyperparameterDraws(fitted);
  const parts = fitted.parts ?? [fitted];
  return Object.fromEntries(
    parts.flatMap(({ model }, p) =>
      Object.entries(tracesIn(model)).map(([name, own]) => [parts.length > 1 ? `${p}.${name}` : name, own])
    ),
  );
}

/** How well chains agree on one number. */
export interface Mixing {
  /** Near 1 if they agree. Above 1.05, `fit` warns. */
  readonly rHat: number;
  /** How many independent draws they are worth. Below 100, `fit` warns. */
  readonly effectiveSampleSize: number;
}

/** The mixing of a sampled model's chains, by the name of each number that is watched. It is empty for any other model. */
export async function mixing(fitted: Fitted): Promise<Record<string, Mixing>> {
  checkNoOptions("mixing", arguments[1]);
  checkFitted(fitted, "mixing");
  const traces = Object.entries(await tracesOfModel(fitted));
  return Object.fromEntries(
    traces.map(([name, own]) => [name, { rHat: rHat(own), effectiveSampleSize: effectiveSampleSize(own) }]),
  );
}
