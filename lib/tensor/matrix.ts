/** Diagonals and triangles. Each function works on the last two axes; any before them are a batch. */

import { arange } from "./create.ts";
import { add, equal, lessEqual, mul, where } from "./elementwise.ts";
import { gather } from "./indexing.ts";
import { checkShape, showShape } from "./shape.ts";
import { constant, lift, node, type Operand, type Tensor } from "./tensor.ts";
import { expandDims, permute, transpose } from "./views.ts";

/** The numbers of rows and columns of a matrix or a batch of them. */
export function matrixShape(x: Tensor, caller: string): [rows: number, columns: number] {
  if (x.shape.length < 2) throw new RangeError(`${caller}() needs a matrix, got the shape ${showShape(x.shape)}`);
  return [x.shape.at(-2)!, x.shape.at(-1)!];
}

/** The order of a square matrix or a batch of them. */
export function orderOf(x: Tensor, caller: string): number {
  const [rows, columns] = matrixShape(x, caller);
  if (rows !== columns) throw new RangeError(`${caller}() needs a square matrix, got ${showShape(x.shape)}`);
  return rows;
}

/** Ones on the diagonal and, where `below` or `above` is infinite, on that side of it. The planner knows the zeros. */
function mask(rows: number, columns: number, below: number, above: number): Tensor {
  const [i, j] = [expandDims(arange(rows), 1), arange(columns)];
  const ones = below ? lessEqual(j, i) : above ? lessEqual(i, j) : equal(i, j);
  return node("banded", [ones], ones.shape, [below, above]);
}

/** The identity matrix. */
export function eye(order: number): Tensor {
  checkShape([order, order], "eye");
  return mask(order, order, 0, 0);
}

/** x with zeros above the diagonal. Products and solves skip the zeros, and what is dropped is never computed. */
export function lowerTriangle(x: Operand): Tensor {
  x = lift(x);
  return where(mask(...matrixShape(x, "lowerTriangle"), Infinity, 0), x, 0);
}

/** x with zeros below the diagonal. */
export function upperTriangle(x: Operand): Tensor {
  x = lift(x);
  return where(mask(...matrixShape(x, "upperTriangle"), 0, Infinity), x, 0);
}

/** The diagonal of a square matrix. */
export function diagonal(x: Operand): Tensor {
  x = lift(x);
  orderOf(x, "diagonal");
  return node("diagonal", [x], x.shape.slice(0, -1));
}

/** The square matrix with `values` on its diagonal. */
export function diagonalMatrix(values: Operand): Tensor {
  values = lift(values);
  if (values.shape.length === 0) throw new RangeError("diagonalMatrix() needs a vector, got a scalar");
  return where(eye(values.shape.at(-1)!), expandDims(values, -1), 0);
}

/** The lower-triangular matrices [n, m, m] whose rows, one after another, are in `packed` [n, m (m + 1) / 2]. */
export function fromLowerTriangle(packed: Tensor): Tensor {
  const order = Math.floor(Math.sqrt(2 * packed.shape[1]));
  const places = new Float64Array(order * order).map((_, at) => {
    const row = Math.floor(at / order);
    return row * (row + 1) / 2 + Math.min(row, at % order);
  });
  return lowerTriangle(permute(gather(transpose(packed), constant(places, [order, order])), [2, 0, 1]));
}

/** x with `values` added to its diagonal: one value, or one a row. */
export function addToDiagonal(x: Operand, values: Operand): Tensor {
  x = lift(x);
  values = lift(values);
  const added = values.shape.length === 0 ? values : expandDims(values, -1);
  return add(x, where(eye(orderOf(x, "addToDiagonal")), added, 0));
}

/** (x + xᵀ) / 2. */
export function symmetrize(x: Tensor): Tensor {
  return mul(0.5, add(x, transpose(x)));
}

/** x, which the caller knows to be zero above its diagonal. Unlike `lowerTriangle`, it costs nothing. */
export function knownLower(x: Tensor): Tensor {
  return node("banded", [x], x.shape, [Infinity, 0]);
}
