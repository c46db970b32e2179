/** Adam (Kingma and Ba 2015) as a pure step on tensors, so that it is planned together with the gradient. */

import { zeros } from "../tensor/create.ts";
import { add, div, mul, neg, sqrt, square, sub } from "../tensor/elementwise.ts";
import { expm1 } from "../tensor/special.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** A point with the running moments of its gradient. */
export interface Adam {
  readonly point: readonly Tensor[];
  readonly first: readonly Tensor[];
  readonly second: readonly Tensor[];
}

const [FIRST_DECAY, SECOND_DECAY, EPSILON] = [0.9, 0.999, 1e-8];

/** The state before the first step. */
export function adamAt(point: readonly Tensor[]): Adam {
  const none = point.map(({ shape }) => zeros(shape));
  return { point, first: none, second: none };
}

/** One step downhill. `step` counts from 0. */
export function adamStep(state: Adam, gradient: readonly Tensor[], rate: Tensor, step: Tensor): Adam {
  const weight = (decay: number): Tensor => neg(expm1(mul(add(step, 1), Math.log(decay))));
  const root = sqrt(weight(SECOND_DECAY));
  const size = div(mul(rate, root), weight(FIRST_DECAY));
  const first = gradient.map((g, i) => add(mul(FIRST_DECAY, state.first[i]), mul(1 - FIRST_DECAY, g)));
  const second = gradient.map((g, i) => add(mul(SECOND_DECAY, state.second[i]), mul(1 - SECOND_DECAY, square(g))));
  const point = state.point.map((x, i) => sub(x, div(mul(size, first[i]), add(sqrt(second[i]), mul(EPSILON, root)))));
  return { point, first, second };
}
