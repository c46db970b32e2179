/** The constant kernel. */

import { checkOptions } from "../lib/check.ts";
import { sqrt } from "../lib/tensor/elementwise.ts";
import { broadcastTo } from "../lib/tensor/views.ts";
import { type Hyperparameter, hyperparameter, numberOf, type Numbers } from "./hyperparameter.ts";
import { innerProductRules } from "./inner_product.ts";
import type { Kernel, KernelRules } from "./kernel.ts";

/** Options of the constant kernel. */
export interface ConstantOptions {
  /** Left out, it is 1, and `fit` starts from the targets' variance. */
  readonly variance?: Numbers;
}

interface Constant extends Kernel {
  readonly variance: Hyperparameter;
}

/** σ² between any two points: a level that is not known. */
export function constantKernel(options: ConstantOptions = {}): Kernel {
  checkOptions("constant", options, ["variance"]);
  return { kind: "constant", variance: hyperparameter("variance", options.variance, { unit: "variance" }) } as Constant;
}

export const CONSTANT: KernelRules<Constant> = {
  ...innerProductRules<Constant>(({ variance }, x) => broadcastTo(sqrt(variance.value), x.shape.with(-1, 1))),
  terms: (
    { variance },
  ) => [{ measure: "product", features: [{ column: 0, scale: 0, offset: 1 }], factor: numberOf(variance) }],
};
