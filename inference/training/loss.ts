/** What training minimises. */

import type { Units } from "../../kernels/hyperparameter.ts";
import { priorLogDensity } from "../../lib/statistics/priors.ts";
import { add, div, mul } from "../../lib/tensor/elementwise.ts";
import { constrain, freeParameters } from "../../lib/tensor/parameter.ts";
import { mean } from "../../lib/tensor/reduce.ts";
import { sizeOf } from "../../lib/tensor/shape.ts";
import type { Operand, Tensor } from "../../lib/tensor/tensor.ts";
import type { Dataset } from "../model/data.ts";
import type { GpModel } from "../model/model.ts";
import { callerModel } from "../model/units.ts";
import { noiseAtStep } from "./method.ts";
import { weakPriors } from "./priors.ts";
import type { Problem } from "./problem.ts";

/** Minus the objective and the log priors, for each row. `step` chooses the noise of a Monte Carlo objective. */
export function loss(
  { method, model, data, units, key, total }: Problem,
  point: readonly Tensor[],
  batch: Dataset,
  step: Operand = 0,
  indices?: Tensor,
): Tensor {
  const rows = total ?? data.y.shape[0];
  const current = constrain(model, point);
  const objective = method.objective(current, batch, { rows, ...noiseAtStep(key, step), indices, step });
  return div(add(objective, statedPriors(model, units, point), weakPriors(model, point)), -rows);
}

/** The log density of the priors that `withPrior` has set. */
export function statedPriors(model: GpModel, units: Units, point: readonly Tensor[]): Tensor {
  // Priors are in the caller's units, where one number may have become one a column. It still counts once.
  const each = freeParameters(callerModel(constrain(model, point), units))
    .map(({ prior, value }, i) => prior ? mul(sizeOf(point[i].shape), mean(priorLogDensity(prior, value))) : 0);
  return add(0, ...each);
}
