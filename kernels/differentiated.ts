/** The joint covariance of a function and its derivatives, for any smooth kernel. */

import { add, mul } from "../lib/tensor/elementwise.ts";
import { directionalDerivative } from "../lib/tensor/grad.ts";
import { sum } from "../lib/tensor/reduce.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { expandDims, slice, transpose } from "../lib/tensor/views.ts";
import { unitsOfColumns } from "./hyperparameter.ts";
import type { Covariance, Kernel, KernelRules } from "./kernel.ts";

/** A kernel on rows [x, a, v] of 2d + 1 columns, each of which stands for a f(x) + v · ∇f(x). */
export function differentiated(kernel: Kernel): Kernel {
  return { kind: "differentiated", parts: [kernel] };
}

/** a f(x) + v · ∇f(x) for each row [x, a, v]. Row i of f's result, [..., n, any], must depend on row i of x alone. */
export function functional(f: (x: Tensor) => Tensor, rows: Tensor): Tensor {
  const d = (rows.shape.at(-1)! - 1) / 2;
  const [x, a, v] = [slice(rows, 0, d, -1), slice(rows, d, d + 1, -1), slice(rows, d + 1, 2 * d + 1, -1)];
  return add(mul(a, f(x)), directionalDerivative(f, x, v));
}

function matrix({ parts }: Kernel, left: Tensor, right: Tensor | undefined, of: Covariance): Tensor {
  return functional((x) => transpose(functional((z) => of.matrix(parts![0], z, x), right ?? left)), left);
}

export const DIFFERENTIATED: KernelRules = {
  matrix,
  diagonal: (kernel, rows, of) => sum(matrix(kernel, expandDims(rows, -2), undefined, of), [-2, -1]), // a batch of 1 × 1
  features: ({ parts }, rows, key, count, of) => functional((x) => of.features(parts![0], x, key, count), rows),
  unitsOfPart: (_, units) => unitsOfColumns(units, [...new Array((units.x.scale.length - 1) / 2).keys()]),
};
