/** Rows chosen by index. Indices are whole numbers held in an ordinary tensor. */

import { checkShape, sameShape, showShape } from "./shape.ts";
import { lift, node, type Operand, type Tensor } from "./tensor.ts";

function checkIndices(indices: Tensor, rows: number, caller: string): void {
  const bad = indices.data?.find((index) => !Number.isInteger(index) || index < 0 || index >= rows);
  if (bad !== undefined) throw new RangeError(`${caller}() got the index ${bad}: use whole numbers below ${rows}`);
}

/** The rows of x at `indices`, shaped [...indices.shape, ...row shape]. Computed indices are clamped to the range. */
export function gather(x: Operand, indices: Operand): Tensor {
  x = lift(x);
  indices = lift(indices);
  if (x.shape.length === 0) throw new RangeError("gather() needs a tensor with rows, got a scalar");
  checkIndices(indices, x.shape[0], "gather");
  return node("gather", [x, indices], [...indices.shape, ...x.shape.slice(1)]);
}

/** `rows` rows of zeros, with each row of `values` added at its index: the transpose of `gather`. */
export function scatterAdd(values: Operand, indices: Operand, rows: number): Tensor {
  values = lift(values);
  indices = lift(indices);
  const rank = indices.shape.length;
  if (!sameShape(values.shape.slice(0, rank), indices.shape)) {
    throw new RangeError(
      `scatterAdd() needs one index a row, got values ${showShape(values.shape)} and indices ${
        showShape(indices.shape)
      }`,
    );
  }
  checkShape([rows], "scatterAdd");
  checkIndices(indices, rows, "scatterAdd");
  return node("scatter", [values, indices], [rows, ...values.shape.slice(rank)]);
}
