/** The linear kernel. */

import { checkOptions } from "../lib/check.ts";
import { mul, sqrt } from "../lib/tensor/elementwise.ts";
import { inFloat64 } from "../lib/tensor/markers.ts";
import {
  forColumns,
  type Hyperparameter,
  hyperparameter,
  measuredFrom,
  type Numbers,
  numbersForColumns,
  originAt,
} from "./hyperparameter.ts";
import { innerProductRules } from "./inner_product.ts";
import type { Kernel, KernelRules } from "./kernel.ts";

/** Options of {@linkcode linear}. */
export interface LinearOptions {
  /** The variance of the slopes: one for all columns, or one a column. Left out, it is 1, and `fit` learns one a column. */
  readonly variance?: Numbers;
  /** Where the lines cross zero. It is not learned. Left out, it is 0, and `fit` takes the inputs' mean. */
  readonly origin?: Numbers;
}

interface Linear extends Kernel {
  readonly variance: Hyperparameter;
  readonly origin: Hyperparameter;
}

/** Σ σ² (x − origin)(z − origin) over columns: Bayesian linear regression. */
export function linear(options: LinearOptions = {}): Kernel {
  checkOptions("linear", options, ["variance", "origin"]);
  const variance = hyperparameter("variance", options.variance, { unit: "slopeVariance", columns: "default" });
  return { kind: "linear", variance, origin: originAt(options.origin) } as Linear;
}

export const LINEAR: KernelRules<Linear> = {
  ...innerProductRules<Linear>(({ variance, origin }, x) =>
    inFloat64(mul(measuredFrom(origin, x), sqrt(forColumns(variance, x.shape.at(-1)!, "variance"))))
  ),
  terms({ variance, origin }, columns) {
    const origins = numbersForColumns(origin, columns, "origin");
    const scales = numbersForColumns(variance, columns, "variance").map(Math.sqrt);
    const features = scales.map((scale, column) => ({ column, scale, offset: -scale * origins[column] }));
    return [{ measure: "product", features, factor: 1 }];
  },
};
