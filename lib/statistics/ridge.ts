/** Ridge regression, judged by leaving each row out. */

import { compileConstants } from "../backend/evaluate.ts";
import type { DeviceOptions } from "../backend/select.ts";
import { dot } from "../optimize/vectors.ts";
import { add, div, maximum, square, sub } from "../tensor/elementwise.ts";
import { cholesky, matmul, solveLower } from "../tensor/linalg.ts";
import { addToDiagonal } from "../tensor/matrix.ts";
import { sum } from "../tensor/reduce.ts";
import { lift, type Tensor } from "../tensor/tensor.ts";
import { expandDims, transpose } from "../tensor/views.ts";

/** For inputs of unit variance. */
const PENALTIES = [1e-4, 1, 10, 100];

/** [n, outputs]: the error of each row of y under a line through the others. Both tables have columns of mean 0. */
function leftOutErrors(x: Tensor, y: Tensor, penalty: Tensor): Tensor {
  const whitened = solveLower(cholesky(addToDiagonal(matmul(transpose(x), x), penalty)), transpose(x));
  const leverage = add(sum(square(whitened), 0), 1 / x.shape[0]);
  const residual = sub(y, matmul(transpose(whitened), matmul(whitened, y)));
  return div(residual, expandDims(maximum(sub(1, leverage), 1e-12), 1));
}

/** The leave-one-out errors of the best of a few ridge regressions, row-major. x is standardised, and y is centred. */
export async function ridgeErrors(x: Tensor, y: Tensor, options: DeviceOptions): Promise<Float64Array> {
  const run = compileConstants(leftOutErrors, options);
  let best: Float64Array | undefined;
  for (const penalty of PENALTIES) {
    const errors = (await run(x, y, lift(penalty))).data!;
    if (!best || dot(errors, errors) < dot(best, best)) best = errors;
  }
  return best!;
}
