/** Rows of constants, handled on the host. */

import { sizeOf } from "./shape.ts";
import { constant, type Tensor } from "./tensor.ts";

/** The rows of a constant at `indices`, as a constant. */
export function takeRows({ data, shape }: Tensor, indices: ArrayLike<number>): Tensor {
  const width = sizeOf(shape.slice(1));
  const taken = new Float64Array(indices.length * width);
  for (let i = 0; i < indices.length; i++) {
    for (let j = 0, from = indices[i] * width; j < width; j++) taken[i * width + j] = data![from + j];
  }
  return constant(taken, shape.with(0, indices.length));
}
