/** Reading what a model has learned. */

import { isHyperparameter, type Units } from "../kernels/hyperparameter.ts";
import { compile, evaluate } from "../lib/backend/evaluate.ts";
import { tracesOf } from "../lib/mcmc/chains.ts";
import { constant, type Tensor } from "../lib/tensor/tensor.ts";
import { mapLeaves } from "../lib/tensor/tree.ts";
import { flatten, reshape, slice } from "../lib/tensor/views.ts";
import { atDraw, type Bayesian } from "./exact/bayesian.ts";
import { checkFitted, type Fitted, type Model } from "./model.ts";
import { callerModel } from "./units.ts";

function valuesOf(model: Model, units: Units): Record<string, Tensor> {
  const values: Record<string, Tensor> = {};
  mapLeaves(callerModel(model, units), isHyperparameter, ({ value, constraint }, path) => {
    // Values that were given as one number are still one in the caller's units.
    values[path] = constraint.kind === "proportional" ? slice(value, 0, 1) : reshape(value, [-1]);
  });
  return values;
}

async function overParts<T>(
  fitted: Fitted,
  read: (part: Fitted) => Promise<Record<string, T>>,
): Promise<Record<string, T>> {
  if (fitted.model.outputs?.kind !== "independent") return read(fitted.parts?.[0] ?? fitted);
  const each = await Promise.all(fitted.parts!.map(read));
  return Object.fromEntries(
    each.flatMap((own, p) => Object.entries(own).map(([path, value]) => [`${p}.${path}`, value])),
  );
}

/**
 * The hyperparameters of a fitted model in the caller's units, by path: `"kernel.lengthscale"`,
 * `"likelihood.noiseVariance"` and so on. Each is a list: one number, one a column, or rows one after another.
 * For independent outputs, each path begins with the output's number.
 */
export async function hyperparameters(fitted: Fitted): Promise<Record<string, number[]>> {
  checkFitted(fitted, "hyperparameters");
  return await overParts(fitted, async ({ model, units }) => {
    const results = await evaluate(valuesOf(model, units), { device: "cpu" });
    return Object.fromEntries(Object.entries(results).map(([path, { data }]) => [path, [...data]]));
  });
}

/** The chains of a `bayesian` model in the caller's units, as [chain][draw]. A path to several numbers ends in an index. */
export async function hyperparameterDraws(fitted: Fitted): Promise<Record<string, number[][]>> {
  checkFitted(fitted, "hyperparameterDraws");
  return await overParts(fitted, async ({ model, units }) => {
    const { draws } = model as Bayesian;
    if (!draws) throw new TypeError(`This ${model.kind} model has no draws: fit bayesian() to the end`);
    const moving = (own: Model): [string, Tensor][] =>
      Object.entries(valuesOf(own, units)).filter(([path]) => !frozen.has(path));
    const frozen = new Set<string>();
    mapLeaves(model, isHyperparameter, (parameter, path) => parameter.frozen && frozen.add(path));
    const names = moving(model).flatMap(([path, { shape: [length] }]) =>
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
