/** The periodic kernel (MacKay 1998). */

import { cos, div, exp, mul, sin, sqrt } from "../lib/tensor/elementwise.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { concat } from "../lib/tensor/views.ts";
import { forColumns, type Hyperparameter, hyperparameter, type Numbers } from "./hyperparameter.ts";
import type { Kernel, KernelRules } from "./kernel.ts";
import {
  featureDistances,
  inLengthscales,
  type Stationary,
  stationary,
  type StationaryOptions,
  waves,
} from "./stationary.ts";

/** Options of {@linkcode periodic}. Its lengthscale is measured on the unit circle, so it has no unit. */
export interface PeriodicOptions extends StationaryOptions {
  /** One for all columns, or one a column. Left out, it is 1, and `fit` starts from the strongest cycle in the data. */
  readonly period?: Numbers;
}

interface Periodic extends Stationary {
  readonly period: Hyperparameter;
}

/** σ² exp(−2 Σ sin²(π (x − z) / period) / ℓ²), summed over columns, which keeps it valid in any dimension. */
export function periodic(options: PeriodicOptions = {}): Kernel {
  const base = stationary("periodic", options, ["period"]);
  const period = hyperparameter("period", options.period, { unit: "length", columns: "default" });
  return { ...base, lengthscale: { ...base.lengthscale, unit: "none" }, period } as Periodic;
}

/** Each column wound around a circle, on which a chord's squared length is 4 sin². The kernel is RBF there. */
function circle(kernel: Periodic, x: Tensor): Tensor {
  const angle = mul(x, div(2 * Math.PI, forColumns(kernel.period, x.shape.at(-1)!, "period")));
  return concat([cos, sin].map((f) => inLengthscales(kernel, f(angle))), -1);
}

export const PERIODIC: KernelRules<Periodic> = {
  matrix: (kernel, x, z) =>
    mul(kernel.variance.value, exp(mul(-0.5, featureDistances((rows) => circle(kernel, rows), x, z)))),
  diagonal: ({ variance }) => variance.value,
  features: (kernel, x, key, count) => mul(sqrt(kernel.variance.value), waves(circle(kernel, x), key, count)),
};
