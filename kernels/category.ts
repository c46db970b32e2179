/** A kernel on the numbers of categories. */

import { uniform } from "../lib/random/draws.ts";
import { split } from "../lib/random/key.ts";
import { add, cos, equal, mul, sqrt } from "../lib/tensor/elementwise.ts";
import { transpose } from "../lib/tensor/views.ts";
import { type Hyperparameter, hyperparameter, numberOf, type Numbers } from "./hyperparameter.ts";
import type { Kernel, KernelRules } from "./kernel.ts";

export interface Category extends Kernel {
  readonly variance: Hyperparameter;
}

/** σ² between rows whose one column holds the same whole number, and 0 between others: an effect for each level. */
export function category(variance: Numbers): Kernel {
  return { kind: "category", variance: hyperparameter("variance", variance, { unit: "variance" }) } as Category;
}

export const CATEGORY: KernelRules<Category> = {
  matrix: ({ variance }, x, z = x) => mul(variance.value, equal(x, transpose(z))),
  diagonal: ({ variance }) => variance.value,
  terms: (
    { variance },
  ) => [{ measure: "equal", features: [{ column: 0, scale: 1, offset: 0 }], factor: numberOf(variance) }],
  // With ω uniform around the circle, E cos(ω k) is 1 at k = 0, and 0 at every other whole number.
  features({ variance }, x, key, count) {
    const [frequency, phase] = split(key).map((own) => mul(2 * Math.PI, uniform(own, [count])));
    return mul(sqrt(mul(2, variance.value)), cos(add(mul(x, frequency), phase)));
  },
};
