/** Adam (Kingma and Ba 2015) as a pure step on tensors, so that it is planned together with the gradient. */

import { zeros } from "../tensor/create.ts";
import { add, div, less, maximum, mul, neg, sqrt, square, sub, where } from "../tensor/elementwise.ts";
import { mean } from "../tensor/reduce.ts";
import { expm1 } from "../tensor/special.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** A point with the running moments of its gradient. */
export interface Adam {
  readonly point: readonly Tensor[];
  readonly first: readonly Tensor[];
  readonly second: readonly Tensor[];
}

const [FIRST_DECAY, SECOND_DECAY, EPSILON] = [0.9, 0.999, 1e-8];

/** The usual size of a gradient is not known before so many steps. */
const SETTLING_STEPS = 20;

/** The weight that a running mean from zero has given to its `count` terms. */
const weightOf = (decay: number, count: Tensor): Tensor => neg(expm1(mul(count, Math.log(decay))));

/** The state before the first step. */
export function adamAt(point: readonly Tensor[]): Adam {
  const none = point.map(({ shape }) => zeros(shape));
  return { point, first: none, second: none };
}

/**
 * `gradient` with each tensor scaled down to at most `most` times its usual size. One spike would otherwise stay in the
 * second moments, and shorten the steps, for thousands of them.
 */
export function withoutSpikes({ second }: Adam, gradient: readonly Tensor[], step: Tensor, most: number): Tensor[] {
  const weight = weightOf(SECOND_DECAY, maximum(step, 1));
  return gradient.map((g, i) => {
    const usual = sqrt(div(mean(second[i]), weight));
    const excess = div(sqrt(mean(square(g))), mul(most, add(usual, EPSILON)));
    return div(g, where(less(step, SETTLING_STEPS), 1, maximum(excess, 1)));
  });
}

/** One step downhill. `step` counts from 0. Each tensor may have its own rate, and one with none is left as it is. */
export function adamStep(
  state: Adam,
  gradient: readonly Tensor[],
  rate: Tensor | ((index: number) => Tensor | undefined),
  step: Tensor,
  momentum = FIRST_DECAY,
): Adam {
  const weight = (decay: number): Tensor => weightOf(decay, add(step, 1));
  const root = sqrt(weight(SECOND_DECAY));
  const [point, first, second] = [[...state.point], [...state.first], [...state.second]];
  gradient.forEach((g, i) => {
    const own = typeof rate === "function" ? rate(i) : rate;
    if (!own) return;
    first[i] = add(mul(momentum, first[i]), mul(1 - momentum, g));
    second[i] = add(mul(SECOND_DECAY, second[i]), mul(1 - SECOND_DECAY, square(g)));
    const size = div(mul(own, root), weight(momentum));
    point[i] = sub(point[i], div(mul(size, first[i]), add(sqrt(second[i]), mul(EPSILON, root))));
  });
  return { point, first, second };
}
