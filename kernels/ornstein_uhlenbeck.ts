/** Kernels that filter an Ornstein-Uhlenbeck process, whose kernel is `matern12`. They model trends in time. */

import { checkOptions } from "../lib/check.ts";
import { abs, add, div, mul, neg, sqrt, square, sub } from "../lib/tensor/elementwise.ts";
import { inFloat64 } from "../lib/tensor/markers.ts";
import { sum } from "../lib/tensor/reduce.ts";
import { expm1 } from "../lib/tensor/special.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { expandDims } from "../lib/tensor/views.ts";
import {
  forColumns,
  type Hyperparameter,
  hyperparameter,
  measuredFrom,
  type Numbers,
  originAt,
} from "./hyperparameter.ts";
import type { Kernel, KernelRules } from "./kernel.ts";
import { OSCILLATOR, type Oscillator } from "./oscillator.ts";

/** Options of {@linkcode integratedOU}. Each is one number for all columns, or one a column. */
export interface IntegratedOUOptions {
  /** How far a slope persists. Left out, it is 1, and `fit` learns one a column. */
  readonly lengthscale?: Numbers;
  /** The variance of the slope. Left out, it is 1, and `fit` learns one a column. */
  readonly variance?: Numbers;
  /** Where the function is 0. It is not learned. Left out, it is 0, and `fit` takes the inputs' mean. */
  readonly origin?: Numbers;
}

/** Options of {@linkcode secondOrderOU}. */
export interface SecondOrderOUOptions {
  /** How far departures persist: one for all columns, or one a column. Left out, it is 1, and `fit` learns one a column. */
  readonly lengthscale?: Numbers;
  /** The lengthscale of the process that drives it, as a share of `lengthscale`. Default: 0.5. */
  readonly smoothing?: Numbers;
  /** The kernel's value at zero distance. Left out, it is 1, and `fit` starts from the targets' variance. */
  readonly variance?: Numbers;
}

type Integrated = Kernel & Readonly<Record<"lengthscale" | "variance" | "origin", Hyperparameter>>;
export type SecondOrder = Kernel & Readonly<Record<"lengthscale" | "smoothing" | "variance", Hyperparameter>>;

/**
 * A damped trend: the integral of a slope that reverts to 0. It is straight within a lengthscale,
 * and a random walk over many. With several columns it is the sum of one for each.
 *
 * @example
 * ```ts
 * import { constant, exact, integratedOU, sumOf } from "@covary/gp";
 *
 * const model = exact({ kernel: sumOf(constant(), integratedOU({ lengthscale: 12 })) });
 * ```
 */
export function integratedOU(options: IntegratedOUOptions = {}): Kernel {
  checkOptions("integratedOU", options, ["lengthscale", "variance", "origin"]);
  return {
    kind: "integratedOU",
    lengthscale: hyperparameter("lengthscale", options.lengthscale, { unit: "length", columns: "default" }),
    variance: hyperparameter("variance", options.variance, { unit: "slopeVariance", columns: "default" }),
    origin: originAt(options.origin),
  } as Integrated;
}

/**
 * An Ornstein-Uhlenbeck process driven by another, which is a continuous AR(2) with real roots:
 * σ² (e^(−r) − s e^(−r/s)) / (1 − s), for the smoothing s. With several columns it is the product of one for each.
 */
export function secondOrderOU(options: SecondOrderOUOptions = {}): Kernel {
  checkOptions("secondOrderOU", options, ["lengthscale", "smoothing", "variance"]);
  return {
    kind: "secondOrderOU",
    lengthscale: hyperparameter("lengthscale", options.lengthscale, { unit: "length", columns: "default" }),
    smoothing: hyperparameter("smoothing", options.smoothing, { initial: 0.5 }),
    variance: hyperparameter("variance", options.variance, { unit: "variance" }),
  } as SecondOrder;
}

/** Half the variance of the function's change over `lag`, summed over the columns of the last axis. */
function semivariogram({ lengthscale, variance }: Integrated, lag: Tensor): Tensor {
  const columns = lag.shape.at(-1)!;
  const length = forColumns(lengthscale, columns, "lengthscale");
  const r = div(abs(lag), length);
  return sum(mul(forColumns(variance, columns, "variance"), square(length), inFloat64(add(r, expm1(neg(r))))), -1);
}

export const INTEGRATED_OU: KernelRules<Integrated> = {
  matrix(kernel, x, z = x) {
    const rows = expandDims(measuredFrom(kernel.origin, x), -2);
    const columns = expandDims(measuredFrom(kernel.origin, z), -3);
    const fromOrigin = add(semivariogram(kernel, rows), semivariogram(kernel, columns));
    return sub(fromOrigin, semivariogram(kernel, sub(rows, columns)));
  },
  diagonal: (kernel, x) => mul(2, semivariogram(kernel, measuredFrom(kernel.origin, x))),
  rough: true, // its draws have a derivative, but this formula has no second one at zero distance
};

/** The overdamped oscillator with the same covariance. Its formula has no singularity where the smoothing is 1. */
export function asOscillator({ lengthscale, smoothing, variance }: SecondOrder): Oscillator {
  const root = sqrt(smoothing.value);
  return {
    kind: "oscillator",
    period: { ...lengthscale, value: mul(2 * Math.PI, root, lengthscale.value) },
    quality: { ...smoothing, value: div(root, add(1, smoothing.value)) },
    variance,
  };
}

export const SECOND_ORDER_OU: KernelRules<SecondOrder> = {
  matrix(kernel, x, z, of) {
    forColumns(kernel.lengthscale, x.shape.at(-1)!, "lengthscale");
    return OSCILLATOR.matrix(asOscillator(kernel), x, z, of);
  },
  diagonal: ({ variance }) => variance.value,
  rough: true,
};
