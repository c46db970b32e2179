/** Reading what a model has learned. */

import { type Hyperparameter, isHyperparameter } from "../kernels/hyperparameter.ts";
import { materialize } from "../lib/backend/evaluate.ts";
import { mapLeaves } from "../lib/tensor/tree.ts";
import { checkFitted, type Fitted } from "./model.ts";
import { callerModel } from "./units.ts";

/**
 * The hyperparameters of a fitted model in the caller's units, by path: `"kernel.lengthscale"`,
 * `"likelihood.noiseVariance"` and so on. Each is a list: one number, one a column, or rows one after another.
 */
export async function hyperparameters(fitted: Fitted): Promise<Record<string, number[]>> {
  checkFitted(fitted, "hyperparameters");
  const found: [string, Hyperparameter][] = [];
  mapLeaves(callerModel(fitted.model, fitted.units), isHyperparameter, (leaf, path) => found.push([path, leaf]));
  const { value } = await materialize(found, { device: "cpu" });
  return Object.fromEntries(value.map(([path, { value: { data }, constraint }]) => [
    path,
    // Values that were given as one number are still one in the caller's units.
    constraint.kind === "proportional" ? [data![0]] : [...data!],
  ]));
}
