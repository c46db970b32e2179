/** White noise. */

import { checkOptions } from "../lib/check.ts";
import { zeros } from "../lib/tensor/create.ts";
import { mul } from "../lib/tensor/elementwise.ts";
import { eye } from "../lib/tensor/matrix.ts";
import { type Hyperparameter, hyperparameter, type Numbers } from "./hyperparameter.ts";
import type { Kernel, KernelRules } from "./kernel.ts";

/** Options of {@linkcode white}. */
export interface WhiteOptions {
  /** Left out, it is 1. */
  readonly variance?: Numbers;
}

interface White extends Kernel {
  readonly variance: Hyperparameter;
}

/** σ² I between a set of inputs and itself, and 0 between two sets, even where they share a point. */
export function white(options: WhiteOptions = {}): Kernel {
  checkOptions("white", options, ["variance"]);
  return { kind: "white", variance: hyperparameter("variance", options.variance, { unit: "variance" }) } as White;
}

export const WHITE: KernelRules<White> = {
  matrix: ({ variance }, x, z) =>
    z ? zeros([...x.shape.slice(0, -1), z.shape.at(-2)!]) : mul(variance.value, eye(x.shape.at(-2)!)),
  rough: true,
  diagonal: ({ variance }) => variance.value,
};
