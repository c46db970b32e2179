/** The squared-exponential kernel. */

import { exp, mul } from "../lib/tensor/elementwise.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import type { Kernel, KernelRules } from "./kernel.ts";
import { stationary, type StationaryOptions, stationaryRules, stationaryTerms } from "./stationary.ts";

/** σ² exp(−r²/2), where r is the distance in lengthscales. Its draws are infinitely smooth. */
export function rbf(options: StationaryOptions = {}): Kernel {
  return stationary("rbf", options);
}

const correlation = (squared: Tensor): Tensor => exp(mul(-0.5, squared));

export const RBF: KernelRules = {
  ...stationaryRules(correlation, () => 1),
  terms: stationaryTerms("squared", correlation),
};
