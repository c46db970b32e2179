/** Prior mean functions. */

import { type Hyperparameter, hyperparameter, type Numbers } from "../kernels/hyperparameter.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { broadcastTo } from "../lib/tensor/views.ts";

/** A prior mean with its parameters. */
export interface Mean {
  /** Which function it is. */
  readonly kind: string;
}

interface Constant extends Mean {
  readonly level: Hyperparameter;
}

/** The same level everywhere. Left out, it is 0, and `fit` starts from the targets' mean. */
export function constantMean(level?: Numbers): Mean {
  return {
    kind: "constant",
    level: hyperparameter("mean", level, { unit: "level", initial: 0, signed: true }),
  } as Constant;
}

/** The mean at each row of x. */
export function meanAt(mean: Mean, x: Tensor): Tensor {
  return broadcastTo((mean as Constant).level.value, x.shape.slice(0, -1));
}
