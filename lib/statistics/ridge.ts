/** Ridge regression, judged by leaving each row out. */

import { compileConstants, materialize } from "../backend/evaluate.ts";
import type { DeviceOptions } from "../backend/select.ts";
import { dot } from "../optimize/vectors.ts";
import { add, div, maximum, square, sub } from "../tensor/elementwise.ts";
import { cholesky, matmul, solveLower, solveUpper } from "../tensor/linalg.ts";
import { addToDiagonal, eye } from "../tensor/matrix.ts";
import { sum } from "../tensor/reduce.ts";
import { lift, type Tensor } from "../tensor/tensor.ts";
import { expandDims, transpose } from "../tensor/views.ts";

/** For inputs of unit variance. */
const PENALTIES: readonly number[] = [1e-4, 1, 10, 100];

/** A line's `weights` [inputs, outputs], and the `errors` [n, outputs] of each row under a line through the others. */
export type Ridge<T = Float64Array> = Readonly<Record<"weights" | "errors", T>>;

function lineThrough(x: Tensor, y: Tensor, gram: Tensor, penalty: Tensor): Ridge<Tensor> {
  const factor = cholesky(addToDiagonal(gram, penalty));
  const whitened = solveLower(factor, transpose(x));
  const leverage = add(sum(square(whitened), 0), 1 / x.shape[0]);
  const projected = matmul(whitened, y);
  const residual = sub(y, matmul(transpose(whitened), projected));
  return {
    weights: solveUpper(transpose(factor), projected),
    errors: div(residual, expandDims(maximum(sub(1, leverage), 1e-12), 1)),
  };
}

/**
 * The same from the Gram matrix of the rows, which is the smaller where there are more inputs than rows. Centred rows
 * leave it singular along the constant, so 1 is added to each entry, and its effect is taken off again.
 */
function dualLineThrough(x: Tensor, y: Tensor, gram: Tensor, penalty: Tensor): Ridge<Tensor> {
  const [rows] = x.shape;
  const inverse = solveLower(cholesky(addToDiagonal(add(gram, 1), penalty)), eye(rows));
  const coefficients = matmul(transpose(inverse), matmul(inverse, y));
  const precision = sub(sum(square(inverse), 0), div(1 / rows, add(penalty, rows)));
  return { weights: matmul(transpose(x), coefficients), errors: div(coefficients, expandDims(precision, 1)) };
}

/** The best of a few ridge regressions, row-major. Both tables have columns of mean 0. */
export async function ridge(x: Tensor, y: Tensor, options: DeviceOptions, penalties = PENALTIES): Promise<Ridge> {
  const isWide = x.shape[1] > x.shape[0] && x.shape[0] > 1;
  const { value: gram } = await materialize(isWide ? matmul(x, transpose(x)) : matmul(transpose(x), x), options);
  const run = compileConstants(isWide ? dualLineThrough : lineThrough, options);
  let best: Ridge | undefined;
  for (const penalty of penalties) {
    const { weights, errors } = await run(x, y, gram, lift(penalty));
    if (best && !(dot(errors.data!, errors.data!) < dot(best.errors, best.errors))) continue;
    best = { weights: weights.data!, errors: errors.data! };
  }
  return best!;
}
