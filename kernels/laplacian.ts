/** The exponential kernel of the L1 distance. */

import { normal } from "../lib/random/draws.ts";
import { split } from "../lib/random/key.ts";
import { abs, div, exp, maximum, mul, neg, sqrt, square, sub } from "../lib/tensor/elementwise.ts";
import { inFloat64, stopGradient } from "../lib/tensor/markers.ts";
import { sum } from "../lib/tensor/reduce.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { expandDims, slice } from "../lib/tensor/views.ts";
import type { Kernel, KernelRules } from "./kernel.ts";
import {
  inLengthscales,
  type Stationary,
  stationary,
  type StationaryOptions,
  stationaryTerms,
  waves,
} from "./stationary.ts";

/**
 * σ² exp(−Σⱼ |xⱼ − zⱼ| / ℓⱼ): a product of `matern12` kernels, one for each input. Its draws change along the axes, as
 * those of a forest of random trees do (Balog et al. 2016).
 */
export function laplacian(options: StationaryOptions = {}): Kernel {
  return stationary("laplacian", options);
}

const correlation = (distance: Tensor): Tensor => exp(neg(distance));

export const LAPLACIAN: KernelRules<Stationary> = {
  matrix(kernel, x, z = x) {
    const anchor = stopGradient(slice(x, 0, 1, -2));
    const [a, b] = [x, z].map((rows) => inFloat64(inLengthscales(kernel, inFloat64(sub(rows, anchor)))));
    return mul(kernel.variance.value, correlation(sum(abs(sub(expandDims(a, -2), expandDims(b, -3))), -1)));
  },
  diagonal: ({ variance }) => variance.value,
  // Each input has its own Cauchy frequency, which is a ratio of normal variables.
  features(kernel, x, key, count) {
    const [mixing, own] = split(key);
    const precision = div(1, maximum(square(normal(mixing, [x.shape.at(-1)!, count])), 1e-12));
    return mul(sqrt(kernel.variance.value), waves(inLengthscales(kernel, x), own, count, precision));
  },
  terms: stationaryTerms("absolute", correlation),
  rough: true,
};
