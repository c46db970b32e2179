/** The points in input space that a trained model holds. */

import { isHyperparameter } from "../../kernels/hyperparameter.ts";
import { isParameter, type Parameter } from "../../lib/tensor/parameter.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../lib/tensor/tree.ts";
import type { Dataset } from "./data.ts";
import type { FittedGp, GpModel } from "./model.ts";

function isPosition(parameter: Parameter, path: string): boolean {
  return isHyperparameter(parameter) ? parameter.unit === "position" : path.endsWith("points");
}

/** Each matrix of points with so many `columns` among the constant parameters of `model`, such as its inducing points. */
export function positionsOf(model: GpModel, columns: number): Tensor[] {
  const found: Tensor[] = [];
  mapLeaves(model, isParameter, (parameter, path) => {
    const { data, shape } = parameter.value;
    if (!isPosition(parameter, path) || shape.length < 2 || shape.at(-1) !== columns) return;
    found.push(constant(data!, [data!.length / columns, columns]));
  });
  return found;
}

/** The training inputs of `fitted` in the caller's units, if it keeps them, and else its inducing points. */
export function trainingInputsOf({ model, units: { x: { offset, scale } } }: FittedGp): Tensor | undefined {
  const columns = scale.length;
  const rows = (model as { data?: Dataset }).data?.x;
  // Later matrices may belong to hidden layers.
  const [standard] = rows?.shape[1] === columns ? [rows] : positionsOf(model, columns);
  if (!standard) return undefined;
  return constant(
    standard.data!.map((value, at) => offset[at % columns] + scale[at % columns] * value),
    standard.shape,
  );
}
