/** Reading what a model has learned. */

import { isHyperparameter, type Units } from "../../kernels/hyperparameter.ts";
import { evaluate } from "../../lib/backend/evaluate.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../lib/tensor/tree.ts";
import { reshape, slice } from "../../lib/tensor/views.ts";
import type { Fitted, GpModel } from "./model.ts";
import { callerModel } from "./units.ts";

/** The hyperparameters of a standardised model in the caller's units, by path. */
export function hyperparameterValues(model: GpModel, units: Units): Record<string, Tensor> {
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
    each.flatMap((values, p) => Object.entries(values).map(([path, value]) => [`${p}.${path}`, value])),
  );
}

/** Those of one standardised model. */
export async function hyperparametersIn(model: GpModel, units: Units): Promise<Record<string, number[]>> {
  const results = await evaluate(hyperparameterValues(model, units), { device: "cpu" });
  return Object.fromEntries(Object.entries(results).map(([path, { data }]) => [path, [...data]]));
}
