/** What any model believes of its function, whether or not that is one Gaussian process. */

import type { Units } from "../kernels/hyperparameter.ts";
import { sizeOf } from "../lib/tensor/shape.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { methodOf } from "./catalogue.ts";
import type { Belief } from "./method.ts";
import type { Model } from "./model.ts";
import { marginalsOf, type Process } from "./process.ts";
import { standardRows } from "./units.ts";

/** The belief that `first` is the function, and `second` the likelihood's own. */
export function beliefIn(first: Process, second?: Process): Belief<readonly [Process, Process?]> {
  return {
    state: [first, second],
    breadth: breadth(first),
    marginals: ([first, second], x) => ({ ...marginalsOf(first, x), second: second && marginalsOf(second, x) }),
  };
}

function breadth(process: Process): number {
  if (process.kind === "gp") return 1;
  return Math.max(process.kind === "conditional" ? sizeOf(process.weights.shape) : 1, breadth(process.parent));
}

/** The belief of a trained model. */
export function beliefOf(model: Model): Belief {
  const method = methodOf(model);
  return method.belief?.(model) ?? beliefIn(method.posterior!(model), method.second?.(model));
}

/** The caller's points as the arguments of a belief: standardised, and with what it finds for them. */
export function argumentsOf(belief: Belief, units: Units, x: Tensor): [x: Tensor, found?: Tensor] {
  if (belief.find && !x.data) throw new TypeError("This model searches its data for each point: pass x as numbers");
  const rows = standardRows(units, x);
  return [rows, belief.find?.(rows)];
}
