/** The Matérn kernels of half-integer order, on the Euclidean distance r in lengthscales. */

import { gamma } from "../lib/random/draws.ts";
import { add, div, exp, maximum, mul, neg, sqrt } from "../lib/tensor/elementwise.ts";
import { withSlope } from "../lib/tensor/special.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import type { Kernel, KernelRules } from "./kernel.ts";
import { stationary, type StationaryOptions, stationaryRules, stationaryTerms } from "./stationary.ts";

/** σ² exp(−r). Its draws are continuous but nowhere smooth. */
export function matern12(options: StationaryOptions = {}): Kernel {
  return stationary("matern12", options);
}

/** σ² (1 + √3 r) exp(−√3 r). Its draws have one derivative. */
export function matern32(options: StationaryOptions = {}): Kernel {
  return stationary("matern32", options);
}

/** σ² (1 + √5 r + 5r²/3) exp(−√5 r). Its draws have two derivatives. It is the models' default. */
export function matern52(options: StationaryOptions = {}): Kernel {
  return stationary("matern52", options);
}

/** The spectrum of order ν is Student's t with 2ν degrees of freedom. */
function rules(order: number, correlation: (squared: Tensor) => Tensor): KernelRules {
  return {
    ...stationaryRules(correlation, (key, count) => div(order, maximum(gamma(key, [count], order), 1e-12))),
    terms: stationaryTerms("squared", correlation),
  };
}

export const MATERN12: KernelRules = { ...rules(1 / 2, (squared) => exp(neg(sqrt(squared)))), rough: true };

// These two are smooth in r² though r is not. Their slopes are stated, since derivative observations need them at 0.

export const MATERN32: KernelRules = rules(3 / 2, (squared) => {
  const s = sqrt(mul(3, squared));
  return withSlope(mul(add(1, s), exp(neg(s))), squared, () => mul(-3 / 2, exp(neg(s))));
});

export const MATERN52: KernelRules = rules(5 / 2, (squared) => {
  const s = sqrt(mul(5, squared));
  return withSlope(
    mul(add(1, s, mul(5 / 3, squared)), exp(neg(s))),
    squared,
    () => mul(-5 / 6, add(1, s), exp(neg(s))),
  );
});
