/** Rows of constants, handled on the host. */

import { sizeOf } from "./shape.ts";
import { constant, type Tensor } from "./tensor.ts";
import { concat } from "./views.ts";

/** The rows of a constant at `indices`, as a constant. */
export function takeRows({ data, shape }: Tensor, indices: ArrayLike<number>): Tensor {
  const width = sizeOf(shape.slice(1));
  const taken = new Float64Array(indices.length * width);
  for (let i = 0; i < indices.length; i++) {
    for (let j = 0, from = indices[i] * width; j < width; j++) taken[i * width + j] = data![from + j];
  }
  return constant(taken, shape.with(0, indices.length));
}

/** Puts the rows of `replacements` in place of those of `table` at `indices`. Both are row-major. */
export function setRows(table: Float64Array, indices: ArrayLike<number>, replacements: Float64Array): void {
  const width = replacements.length / indices.length;
  for (let i = 0; i < indices.length; i++) {
    for (let j = 0; j < width; j++) table[indices[i] * width + j] = replacements[i * width + j];
  }
}

/** The rows of a constant from `first` up to, but not including, `end`. They share its memory. */
export function rowRange({ data, shape }: Tensor, first: number, end: number): Tensor {
  const width = sizeOf(shape.slice(1));
  return constant(data!.subarray(first * width, end * width), shape.with(0, end - first));
}

/** The rows of all `parts`, in turn. If they are constants, so is the result. */
export function stackRows(parts: readonly Tensor[]): Tensor {
  const joined = concat(parts);
  if (!parts.every(({ data }) => data)) return joined;
  const all = new Float64Array(sizeOf(joined.shape));
  parts.reduce((at, { data }) => (all.set(data!, at), at + data!.length), 0);
  return constant(all, joined.shape);
}

/** One column of a constant table. */
export function columnValues({ data, shape: [rows, columns = 1] }: Tensor, column: number): Float64Array {
  const values = new Float64Array(rows);
  for (let row = 0; row < rows; row++) values[row] = data![row * columns + column];
  return values;
}

/** The first `count` columns of a constant table. */
export function firstColumnsOf({ data, shape: [rows, columns] }: Tensor, count: number): Tensor {
  return constant(data!.filter((_, at) => at % columns < count), [rows, count]);
}

/** Each row of a constant matrix, as a list. */
export function rowLists({ data, shape: [rows, columns] }: Tensor): number[][] {
  return Array.from({ length: rows }, (_, i) => [...data!.subarray(i * columns, (i + 1) * columns)]);
}
