/** The arc-cosine kernel (Cho and Saul 2009). */

import { checkChoice } from "../lib/check.ts";
import { uniform } from "../lib/random/draws.ts";
import { child } from "../lib/random/key.ts";
import { add, div, less, maximum, mul, sqrt, square, sub, where } from "../lib/tensor/elementwise.ts";
import { squaredDistances } from "../lib/tensor/linalg.ts";
import { sum } from "../lib/tensor/reduce.ts";
import { atan, pow } from "../lib/tensor/special.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { expandDims, transpose } from "../lib/tensor/views.ts";
import { innerProductRules } from "./inner_product.ts";
import type { Kernel, KernelRules } from "./kernel.ts";
import { type Affine, affine, type AffineOptions, affineRows } from "./polynomial.ts";

/** Options of {@linkcode arcCosine}. */
export interface ArcCosineOptions extends AffineOptions {
  /** The units are steps (0), ramps (1, the default) or squared ramps (2). */
  readonly order?: 0 | 1 | 2;
}

/** The covariance of an infinitely wide network with one layer of rectified units. */
export function arcCosine(options: ArcCosineOptions = {}): Kernel {
  const [base, { order = 1 }] = [affine("arcCosine", options, "order"), options];
  checkChoice("order", order, [0, 1, 2]);
  return { ...base, order } as Kernel;
}

/** J(θ) of each order, from π − θ, sin θ and cos θ. */
const ANGULAR: readonly ((rest: Tensor, sine: Tensor, cosine: Tensor) => Tensor)[] = [
  (rest) => rest,
  (rest, sine, cosine) => add(sine, mul(rest, cosine)),
  (rest, sine, cosine) => add(mul(3, sine, cosine), mul(rest, add(1, mul(2, square(cosine))))),
];

const INPUT = innerProductRules(affineRows);

export const ARC_COSINE: KernelRules<Affine & { readonly order: number }> = {
  matrix(k, x, z) {
    const [left, right] = [x, z ?? x].map((rows) => {
      const mapped = affineRows(k, rows);
      const length = expandDims(sqrt(sum(square(mapped), -1)), -1);
      return { length, direction: div(mapped, length) };
    });
    // The angle comes from the two chords between the directions. An arc cosine would lose half the digits near 0.
    const squared = squaredDistances(left.direction, right.direction);
    const [near, far] = [sqrt(squared), sqrt(maximum(sub(4, squared), 0))];
    const rest = sub(Math.PI, mul(4, atan(div(near, add(2, far)))));
    const J = ANGULAR[k.order](rest, mul(0.5, near, far), sub(1, mul(0.5, squared)));
    return mul(div(k.variance.value, Math.PI), pow(mul(left.length, transpose(right.length)), k.order), J);
  },
  diagonal: (k, x, of) => mul(k.variance.value, k.order === 2 ? 3 : 1, pow(INPUT.diagonal(k, x, of), k.order)),
  features(k, x, key, count, of) {
    const input = INPUT.features(k, x, child(key, 0), count, of);
    const sign = where(less(uniform(child(key, 1), [count]), 0.5), -1, 1);
    return mul(sqrt(mul(2, k.variance.value)), sign, where(less(0, input), pow(input, k.order), 0));
  },
  rough: true, // or, above order 0, not in a form that can be differentiated twice where two inputs meet
};
