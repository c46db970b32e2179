/** What kernels with a finite feature map share. */

import { normal } from "../lib/random/draws.ts";
import { square } from "../lib/tensor/elementwise.ts";
import { matmul } from "../lib/tensor/linalg.ts";
import { sum } from "../lib/tensor/reduce.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { transpose } from "../lib/tensor/views.ts";
import type { Covariance, Kernel, KernelRules } from "./kernel.ts";

/** The rules of φ(x) · φ(z). */
export function innerProductRules<K extends Kernel>(
  map: (kernel: K, x: Tensor, of: Covariance) => Tensor,
): KernelRules<K> & Required<Pick<KernelRules<K>, "features">> {
  return {
    matrix(kernel, x, z, of) {
      const left = map(kernel, x, of);
      return matmul(left, transpose(z ? map(kernel, z, of) : left));
    },
    diagonal: (kernel, x, of) => sum(square(map(kernel, x, of)), -1),
    features(kernel, x, key, count, of) {
      const mapped = map(kernel, x, of);
      return matmul(mapped, normal(key, [mapped.shape.at(-1)!, count]));
    },
  };
}
