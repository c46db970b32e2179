/** An RBF kernel whose rows carry their own lengthscale and amplitude (Paciorek and Schervish 2004; Heinonen et al. 2016). */

import { add, div, exp, log, mul, sub } from "../lib/tensor/elementwise.ts";
import { sum } from "../lib/tensor/reduce.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { slice, transpose } from "../lib/tensor/views.ts";
import type { Kernel, KernelRules } from "./kernel.ts";
import { featureDistances, inLengthscales, type Stationary } from "./stationary.ts";

/** `kernel` on rows that end in the logarithms of what its lengthscales and its amplitude are multiplied by there. */
export function pointwise(kernel: Stationary): Kernel {
  return { ...kernel, kind: "pointwise" };
}

function partsOf(rows: Tensor): Record<"x" | "stretch" | "gain", Tensor> {
  const d = rows.shape.at(-1)! - 2;
  return { x: slice(rows, 0, d, -1), stretch: slice(rows, d, d + 1, -1), gain: slice(rows, d + 1, d + 2, -1) };
}

export const POINTWISE: KernelRules<Stationary> = {
  matrix(kernel, x, z) {
    const [left, right] = [partsOf(x), partsOf(z ?? x)];
    const [a, b] = [left.stretch, transpose(right.stretch)];
    const s = add(exp(mul(2, a)), exp(mul(2, b)));
    const squared = featureDistances((rows) => inLengthscales(kernel, rows), left.x, z && right.x);
    // The power is half the dimension. A square root, as in one, would not be positive definite in more.
    const overlap = mul(left.x.shape.at(-1)! / 2, sub(add(a, b, Math.LN2), log(s)));
    return mul(kernel.variance.value, exp(sub(add(left.gain, transpose(right.gain), overlap), div(squared, s))));
  },
  diagonal: ({ variance }, x) => mul(variance.value, exp(mul(2, sum(partsOf(x).gain, -1)))),
};
