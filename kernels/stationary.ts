/** What kernels of the scaled distance share. */

import { checkOptions } from "../lib/check.ts";
import type { Term } from "../lib/gram/terms.ts";
import { normal, uniform } from "../lib/random/draws.ts";
import { type Key, split } from "../lib/random/key.ts";
import { add, cos, div, mul, sqrt, sub } from "../lib/tensor/elementwise.ts";
import { matmul, squaredDistances } from "../lib/tensor/linalg.ts";
import { inFloat64, stopGradient } from "../lib/tensor/markers.ts";
import type { Operand, Tensor } from "../lib/tensor/tensor.ts";
import { slice } from "../lib/tensor/views.ts";
import {
  forColumns,
  type Hyperparameter,
  hyperparameter,
  numberOf,
  type Numbers,
  numbersForColumns,
} from "./hyperparameter.ts";
import type { Kernel, KernelRules } from "./kernel.ts";

/** Options of a stationary kernel. Values are in the units of the data. */
export interface StationaryOptions {
  /** One for all columns, or one a column. Left out, it is 1, and `fit` learns one a column. */
  readonly lengthscale?: Numbers;
  /** The kernel's value at zero distance. Left out, it is 1, and `fit` starts from the targets' variance. */
  readonly variance?: Numbers;
  /** With no `lengthscale` given, makes `fit` learn a single one for all standardised columns. */
  readonly isotropic?: boolean;
}

export interface Stationary extends Kernel {
  readonly lengthscale: Hyperparameter;
  readonly variance: Hyperparameter;
}

/** A stationary kernel of `kind`, whose constructor also takes the options named in `more`. */
export function stationary(kind: string, options: StationaryOptions, more: readonly string[] = []): Stationary {
  checkOptions(kind, options, ["lengthscale", "variance", "isotropic", ...more]);
  const columns = options.isotropic ? "allowed" : "default";
  return {
    kind,
    lengthscale: hyperparameter("lengthscale", options.lengthscale, { unit: "length", columns }),
    variance: hyperparameter("variance", options.variance, { unit: "variance" }),
  };
}

/**
 * ‖φ(xᵢ) − φ(zⱼ)‖², for features φ under which a common shift changes no distance. Inputs are measured from the
 * first row of x, in float64, so that timestamps and map coordinates survive float32.
 */
export function featureDistances(features: (shifted: Tensor) => Tensor, x: Tensor, z: Tensor | undefined): Tensor {
  const anchor = stopGradient(slice(x, 0, 1, -2));
  const [a, b] = [x, z].map((rows) => rows && inFloat64(features(inFloat64(sub(rows, anchor)))));
  return squaredDistances(a!, b);
}

/**
 * √2 cos(ω·x + phase + shift), with a uniform phase and ω normal of variance `precision` (Rahimi and Recht 2007).
 * The shift may depend on x.
 */
export function waves(x: Tensor, key: Key, count: number, precision: Operand = 1, shift: Operand = 0): Tensor {
  const [direction, phase] = split(key);
  const frequencies = mul(normal(direction, [x.shape.at(-1)!, count]), sqrt(precision));
  return mul(Math.SQRT2, cos(add(matmul(x, frequencies), mul(2 * Math.PI, uniform(phase, [count])), shift)));
}

/** x in lengthscales. */
export function inLengthscales({ lengthscale }: Stationary, x: Tensor): Tensor {
  return div(x, forColumns(lengthscale, x.shape.at(-1)!, "lengthscale"));
}

/** The terms of variance × `correlation` of a distance in lengthscales. */
export function stationaryTerms(
  measure: Term["measure"],
  correlation: (distance: Tensor) => Tensor,
): KernelRules<Stationary>["terms"] {
  return ({ lengthscale, variance }, columns) => {
    const lengths = numbersForColumns(lengthscale, columns, "lengthscale");
    const features = lengths.map((length, column) => ({ column, scale: 1 / length, offset: 0 }));
    return [{ measure, features, factor: numberOf(variance), correlation }];
  };
}

/**
 * The rules of variance × `correlation(r²)`, where r is the distance in lengthscales. Such a kernel is a mixture of
 * RBF kernels, and `precision` draws their inverse squared lengthscales.
 */
export function stationaryRules<K extends Stationary>(
  correlation: (squared: Tensor, kernel: K) => Tensor,
  precision: (key: Key, count: number, kernel: K) => Operand,
): KernelRules<K> {
  return {
    matrix: (kernel, x, z) =>
      mul(kernel.variance.value, correlation(featureDistances((rows) => inLengthscales(kernel, rows), x, z), kernel)),
    diagonal: ({ variance }) => variance.value,
    features(kernel, x, key, count) {
      const [mixing, own] = split(key);
      return mul(
        sqrt(kernel.variance.value),
        waves(inLengthscales(kernel, x), own, count, precision(mixing, count, kernel)),
      );
    },
  };
}
