/** The periodic kernel (MacKay 1998). */

import { cos, div, exp, mul, sin } from "../lib/tensor/elementwise.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { concat } from "../lib/tensor/views.ts";
import { forColumns, type Hyperparameter, hyperparameter, type Numbers } from "./hyperparameter.ts";
import type { Kernel, KernelRules } from "./kernel.ts";
import { featureDistances, type Stationary, stationary, type StationaryOptions } from "./stationary.ts";

/** Options of {@linkcode periodic}. Its lengthscale is measured on the unit circle, so it has no unit. */
export interface PeriodicOptions extends StationaryOptions {
  /** One for all columns, or one a column. Left out, it is 1. */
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

/** An RBF kernel on each column wound around a circle, where a chord's squared length is 4 sin². */
export const PERIODIC: KernelRules<Periodic> = {
  matrix(kernel, x, z) {
    const columns = x.shape.at(-1)!;
    const lengthscale = forColumns(kernel.lengthscale, columns, "lengthscale");
    const frequency = div(2 * Math.PI, forColumns(kernel.period, columns, "period"));
    const circle = (rows: Tensor): Tensor =>
      concat([cos, sin].map((f) => div(f(mul(rows, frequency)), lengthscale)), -1);
    return mul(kernel.variance.value, exp(mul(-0.5, featureDistances(circle, x, z))));
  },
  diagonal: ({ variance }) => variance.value,
};
