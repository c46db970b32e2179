/** The linear kernel. */

import { checkOptions } from "../lib/check.ts";
import { mul, sqrt, square, sub } from "../lib/tensor/elementwise.ts";
import { matmul } from "../lib/tensor/linalg.ts";
import { inFloat64 } from "../lib/tensor/markers.ts";
import { sum } from "../lib/tensor/reduce.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { transpose } from "../lib/tensor/views.ts";
import { forColumns, type Hyperparameter, hyperparameter, type Numbers } from "./hyperparameter.ts";
import type { Kernel, KernelRules } from "./kernel.ts";

/** Options of {@linkcode linear}. */
export interface LinearOptions {
  /** The variance of the slopes: one for all columns, or one a column. Left out, it is 1, and `fit` learns one a column. */
  readonly variance?: Numbers;
  /** Where the lines cross zero. It is not learned. Left out, it is 0, and `fit` takes the inputs' mean. */
  readonly origin?: Numbers;
}

export interface Linear extends Kernel {
  readonly variance: Hyperparameter;
  readonly origin: Hyperparameter;
}

/** Σ σ² (x − origin)(z − origin) over columns: Bayesian linear regression. */
export function linear(options: LinearOptions = {}): Kernel {
  checkOptions("linear", options, ["variance", "origin"]);
  const origin = hyperparameter("origin", options.origin, {
    unit: "position",
    initial: 0,
    columns: "allowed",
    signed: true,
  });
  const variance = hyperparameter("variance", options.variance, { unit: "slopeVariance", columns: "default" });
  return { kind: "linear", variance, origin: { ...origin, frozen: true } } as Linear;
}

function features({ variance, origin }: Linear, x: Tensor): Tensor {
  const columns = x.shape.at(-1)!;
  const centred = inFloat64(sub(x, forColumns(origin, columns, "origin")));
  return inFloat64(mul(centred, sqrt(forColumns(variance, columns, "variance"))));
}

export const LINEAR: KernelRules<Linear> = {
  matrix(kernel, x, z) {
    const a = features(kernel, x);
    return matmul(a, transpose(z ? features(kernel, z) : a));
  },
  diagonal: (kernel, x) => sum(square(features(kernel, x)), -1),
};
