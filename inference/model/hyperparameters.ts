/** Reading what a model has learned. */

import { isHyperparameter, type Units } from "../../kernels/hyperparameter.ts";
import { evaluate } from "../../lib/backend/evaluate.ts";
import { checkNoOptions } from "../../lib/check.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../lib/tensor/tree.ts";
import { reshape, slice } from "../../lib/tensor/views.ts";
import { checkFitted, type Fitted, type Model } from "./model.ts";
import { callerModel } from "./units.ts";

/** The hyperparameters of a standardised model in the caller's units, by path. */
export function hyperparameterValues(model: Model, units: Units): Record<string, Tensor> {
  const values: Record<string, Tensor> = {};
  mapLeaves(callerModel(model, units), isHyperparameter, ({ value, constraint }, path) => {
    // Values that were given as one number are still one in the caller's units.
    values[path] = constraint.kind === "proportional" ? slice(value, 0, 1) : reshape(value, [-1]);
  });
  return values;
}

/** What `read` gives of the one part that has hyperparameters, or of each independent output, under its number. */
export async function overParts<T>(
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
  checkNoOptions("hyperparameters", arguments[1]);
  checkFitted(fitted, "hyperparameters");
  return await overParts(fitted, ({ model, units }) => hyperparametersIn(model, units));
}

/** Those of one standardised model. */
export async function hyperparametersIn(model: Model, units: Units): Promise<Record<string, number[]>> {
  if (model.readings) return structuredClone(model.readings);
  const results = await evaluate(hyperparameterValues(model, units), { device: "cpu" });
  return Object.fromEntries(Object.entries(results).map(([path, { data }]) => [path, [...data]]));
}
