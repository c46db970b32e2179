/** Principal components. */

import { normal } from "../random/draws.ts";
import { key } from "../random/key.ts";
import { add, div, sub } from "../tensor/elementwise.ts";
import { cholesky, matmul, solveLower } from "../tensor/linalg.ts";
import { addToDiagonal, diagonal } from "../tensor/matrix.ts";
import { mean, sum } from "../tensor/reduce.ts";
import { lift, type Tensor } from "../tensor/tensor.ts";
import { transpose } from "../tensor/views.ts";

const ITERATIONS = 60;

/**
 * The `count` orthonormal directions [d, count] along which the rows of x vary most, the strongest first, by orthogonal
 * iteration. Directions of nearly equal variance stay mixed, which loses nearly none of it.
 */
export function principalDirections(x: Tensor, count: number): Tensor {
  const centred = sub(x, mean(x, 0));
  const scatter = matmul(transpose(centred), centred);
  // The shift changes no direction, and keeps those of no variance apart.
  const shifted = addToDiagonal(div(scatter, add(sum(diagonal(scatter)), 1e-30)), lift(1e-4));
  let rows = normal(key(0), [count, x.shape[1]]);
  for (let i = 0; i < ITERATIONS; i++) {
    const moved = matmul(rows, shifted);
    rows = solveLower(cholesky(matmul(moved, transpose(moved))), moved);
  }
  return transpose(rows);
}
