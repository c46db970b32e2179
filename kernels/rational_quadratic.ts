/** The rational quadratic kernel. */

import { gamma } from "../lib/random/draws.ts";
import { div, exp, mul } from "../lib/tensor/elementwise.ts";
import { log1p } from "../lib/tensor/special.ts";
import { type Hyperparameter, hyperparameter, type Numbers } from "./hyperparameter.ts";
import type { Kernel, KernelRules } from "./kernel.ts";
import { type Stationary, stationary, type StationaryOptions, stationaryRules } from "./stationary.ts";

/** Options of {@linkcode rationalQuadratic}. */
export interface RationalQuadraticOptions extends StationaryOptions {
  /** The smaller it is, the wider the range of lengthscales. Default: 1. */
  readonly alpha?: Numbers;
}

interface RationalQuadratic extends Stationary {
  readonly alpha: Hyperparameter;
}

/** σ² (1 + r² / 2α)^−α: a mixture of RBF kernels over many lengthscales. */
export function rationalQuadratic(options: RationalQuadraticOptions = {}): Kernel {
  return {
    ...stationary("rationalQuadratic", options, ["alpha"]),
    alpha: hyperparameter("alpha", options.alpha, {}),
  } as Kernel;
}

export const RATIONAL_QUADRATIC: KernelRules<RationalQuadratic> = stationaryRules(
  (squared, { alpha }) => exp(mul(mul(-1, alpha.value), log1p(mul(squared, div(0.5, alpha.value))))),
  (key, count, { alpha }) => div(gamma(key, [count], alpha.value), alpha.value),
);
