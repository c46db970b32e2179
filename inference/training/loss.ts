/** What training minimises. */

import { drawsFrom } from "../../lib/random/draws.ts";
import { priorLogDensity } from "../../lib/statistics/priors.ts";
import { add, div, mul } from "../../lib/tensor/elementwise.ts";
import { constrain, freeParameters } from "../../lib/tensor/parameter.ts";
import { mean } from "../../lib/tensor/reduce.ts";
import { sizeOf } from "../../lib/tensor/shape.ts";
import type { Operand, Tensor } from "../../lib/tensor/tensor.ts";
import type { Dataset } from "../data.ts";
import type { Problem } from "../method.ts";
import { callerModel } from "../units.ts";

/** Minus the objective and the log priors, for each row. `step` chooses the noise of a Monte Carlo objective. */
export function loss(
  { method, model, data, units, key }: Problem,
  point: readonly Tensor[],
  batch: Dataset,
  step: Operand = 0,
  indices?: Tensor,
): Tensor {
  const [rows, current] = [data.y.shape[0], constrain(model, point)];
  const objective = method.objective(current, batch, { rows, draws: drawsFrom(key, step), indices, step });
  // Priors are in the caller's units, where one number may have become one a column. It still counts once.
  const priors = freeParameters(callerModel(current, units))
    .map(({ prior, value }, i) => prior ? mul(sizeOf(point[i].shape), mean(priorLogDensity(prior, value))) : 0);
  return div(add(objective, ...priors), -rows);
}
