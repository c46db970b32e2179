/** Learning-rate schedules. */

import { add, cos, less, mul, where } from "../tensor/elementwise.ts";
import { lift, type Tensor } from "../tensor/tensor.ts";

/** `"steps"` multiplies the rate by 0.2 after one third and two thirds of the steps; `"cosine"` eases it to zero. */
export type Schedule = "steps" | "cosine" | "constant";

/** The share of the learning rate that each schedule uses at `step` of `steps`. */
export const SCHEDULES: Readonly<Record<Schedule, (step: Tensor, steps: number) => Tensor>> = {
  steps: (step, steps) => where(less(step, steps / 3), 1, where(less(step, 2 * steps / 3), 0.2, 0.04)),
  cosine: (step, steps) => mul(0.5, add(1, cos(mul(step, Math.PI / Math.max(1, steps))))),
  constant: () => lift(1),
};
