/** The Matérn kernels of half-integer order, on the Euclidean distance r in lengthscales. */

import { add, exp, mul, neg, sqrt } from "../lib/tensor/elementwise.ts";
import type { Kernel, KernelRules } from "./kernel.ts";
import { stationary, type StationaryOptions, stationaryRules } from "./stationary.ts";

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

export const MATERN12: KernelRules = stationaryRules((squared) => exp(neg(sqrt(squared))));

export const MATERN32: KernelRules = stationaryRules((squared) => {
  const s = sqrt(mul(3, squared));
  return mul(add(1, s), exp(neg(s)));
});

export const MATERN52: KernelRules = stationaryRules((squared) => {
  const s = sqrt(mul(5, squared));
  return mul(add(1, s, mul(5 / 3, squared)), exp(neg(s)));
});
