/** The polynomial kernel. */

import { checkCount } from "../lib/check.ts";
import { split } from "../lib/random/key.ts";
import { mul, sqrt } from "../lib/tensor/elementwise.ts";
import { pow } from "../lib/tensor/special.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { broadcastTo, concat } from "../lib/tensor/views.ts";
import { type Hyperparameter, hyperparameter, measuredFrom, type Numbers, originAt } from "./hyperparameter.ts";
import { innerProductRules } from "./inner_product.ts";
import type { Kernel, KernelRules } from "./kernel.ts";
import { inLengthscales, type Stationary, stationary, type StationaryOptions } from "./stationary.ts";

/** Options of a kernel of s = bias + Σ (x − origin)(z − origin) / ℓ². `variance` multiplies the kernel. */
export interface AffineOptions extends StationaryOptions {
  /** Default: 1. */
  readonly bias?: Numbers;
  /** It is not learned. Left out, it is 0, and `fit` takes the inputs' mean. */
  readonly origin?: Numbers;
}

/** Options of {@linkcode polynomial}. */
export interface PolynomialOptions extends AffineOptions {
  /** Default: 2. */
  readonly degree?: number;
}

export interface Affine extends Stationary {
  readonly bias: Hyperparameter;
  readonly origin: Hyperparameter;
}

/** A kernel of `kind`, whose constructor also takes the option `more`. */
export function affine(kind: string, options: AffineOptions, more: string): Affine {
  const base = stationary(kind, options, ["bias", "origin", more]);
  return { ...base, bias: hyperparameter("bias", options.bias, {}), origin: originAt(options.origin) };
}

/** The rows whose inner products are s. */
export function affineRows(kernel: Affine, x: Tensor): Tensor {
  const bias = broadcastTo(sqrt(kernel.bias.value), x.shape.with(-1, 1));
  return concat([bias, inLengthscales(kernel, measuredFrom(kernel.origin, x))], -1);
}

/** The highest degree. */
export const MAX_DEGREE = 32;

/** σ² (bias + Σ (x − origin)(z − origin) / ℓ²)^degree. Its draws are polynomials. */
export function polynomial(options: PolynomialOptions = {}): Kernel {
  const [base, { degree = 2 }] = [affine("polynomial", options, "degree"), options];
  checkCount("degree", degree, 1, MAX_DEGREE);
  return { ...base, degree } as Kernel;
}

const FIRST = innerProductRules(affineRows);

export const POLYNOMIAL: KernelRules<Affine & { readonly degree: number }> = {
  matrix: (k, x, z, of) => mul(k.variance.value, pow(FIRST.matrix(k, x, z, of), k.degree)),
  diagonal: (k, x, of) => mul(k.variance.value, pow(FIRST.diagonal(k, x, of), k.degree)),
  features: (k, x, key, count, of) =>
    mul(sqrt(k.variance.value), ...split(key, k.degree).map((own) => FIRST.features(k, x, own, count, of))),
};
