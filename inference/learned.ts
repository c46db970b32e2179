/** What a model has learned that changes from place to place, and how far its chains can be trusted. */

import { unstandardized } from "../kernels/hyperparameter.ts";
import { evaluate } from "../lib/backend/evaluate.ts";
import { effectiveSampleSize, rHat } from "../lib/mcmc/diagnostics.ts";
import { add, div } from "../lib/tensor/elementwise.ts";
import { real } from "../lib/tensor/parameter.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { reshape, slice } from "../lib/tensor/views.ts";
import { methodOf } from "./catalogue.ts";
import { type Inputs, toInputs } from "./data.ts";
import type { Bayesian } from "./exact/bayesian.ts";
import { hyperparameterDraws } from "./hyperparameters.ts";
import { checkFitted, type Fitted } from "./model.ts";
import { tracesIn } from "./training/sampling.ts";
import { standardRows } from "./units.ts";

/** Whether {@linkcode localParameters} takes `fitted`. */
export function hasLocal({ model, parts }: Fitted): boolean {
  const { local, couples } = methodOf(model);
  return local !== undefined && (!parts || (couples === true && parts.length === 1));
}

/**
 * What the model has learned at each row of x, by name, in the caller's units: `lengthscale`, `amplitude` and `noise`
 * curves, `warped` inputs, or a `piece` or `region`. One with a number for each input ends in its index. Numbers are
 * averaged over a mixture's components, and labels come from the likeliest.
 */
export async function localParameters(fitted: Fitted, x: Inputs): Promise<Record<string, Float64Array>> {
  checkFitted(fitted, "localParameters");
  if (!hasLocal(fitted)) {
    throw new TypeError(
      `This ${fitted.kind} model has no parameters that vary by place: use hyperparameters(), or nonstationary`,
    );
  }
  const [{ model, units }, rows] = [
    fitted.parts?.[0] ?? fitted,
    standardRows(fitted.units, toInputs(x, "x", fitted.units.x.scale.length)),
  ];
  const { local, components } = methodOf(model);
  const each = (components?.(model) ?? [model]).map((own) => local!(own, rows));
  const columns = Object.entries(local!(model, rows)).flatMap(([name, { unit, values }]): [string, Tensor][] => {
    if (!unit) return [[name, values]];
    const average = div(add(0, ...each.map((own) => own[name].values)), each.length);
    const value = reshape(unstandardized({ ...real(average), unit }, units, name).value, [rows.shape[0], -1]);
    const [, count] = value.shape;
    return Array.from({ length: count }, (_, j) => [count > 1 ? `${name}.${j}` : name, slice(value, j, j + 1, 1)]);
  });
  const results = await evaluate(Object.fromEntries(columns), { device: "cpu" });
  return Object.fromEntries(Object.entries(results).map(([name, { data }]) => [name, data]));
}

/** The numbers that a sampled model's chains are judged by, as [chain][draw]. Any other model has none. */
export async function tracesOfModel(fitted: Fitted): Promise<Record<string, number[][]>> {
  if (fitted.kind === "bayesian") return (fitted.model as Bayesian).draws ? await hyperparameterDraws(fitted) : {};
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
  checkFitted(fitted, "mixing");
  const traces = Object.entries(await tracesOfModel(fitted));
  return Object.fromEntries(
    traces.map(([name, own]) => [name, { rHat: rHat(own), effectiveSampleSize: effectiveSampleSize(own) }]),
  );
}
