/** The covariance between outputs (Bonilla et al. 2007), on columns that mark each row's output with a 1. */

import { normal } from "../lib/random/draws.ts";
import type { Key } from "../lib/random/key.ts";
import { full, tensor } from "../lib/tensor/create.ts";
import { add, mul, sqrt } from "../lib/tensor/elementwise.ts";
import { matmul } from "../lib/tensor/linalg.ts";
import { positive, real } from "../lib/tensor/parameter.ts";
import { concat, pad } from "../lib/tensor/views.ts";
import type { Hyperparameter } from "./hyperparameter.ts";
import { innerProductRules } from "./inner_product.ts";
import type { Kernel, KernelRules } from "./kernel.ts";

interface Coregion extends Kernel {
  readonly mixing: Hyperparameter;
  readonly own: Hyperparameter;
}

/**
 * mixing mixingᵀ + diag(own). The first shared function starts with each output's `leanings`, its correlation with the
 * first. All start a little off zero, where their gradient vanishes.
 */
export function coregion(leanings: readonly number[], rank: number, key: Key): Kernel {
  const outputs = leanings.length;
  const mixing = real(
    add(pad(mul(0.8, tensor(leanings, [outputs, 1])), 0, rank - 1, 1), mul(0.1, normal(key, [outputs, rank]))),
  );
  return {
    kind: "coregion",
    mixing: { ...mixing, unit: "none" },
    own: { ...positive(full([outputs], 0.3)), unit: "none" },
  } as Coregion;
}

export const COREGION: KernelRules<Coregion> = innerProductRules(({ mixing, own }, marks) =>
  concat([matmul(marks, mixing.value), mul(marks, sqrt(own.value))], -1)
);
