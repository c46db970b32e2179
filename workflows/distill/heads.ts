/** The heads of a student, or their targets or weights, as one array for each. */

import { interleave } from "../../lib/statistics/predictive.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";

export type Heads = readonly Float64Array[];

/** The columns of row-major `values` that have so many `rows`. */
export function columnsOf(values: Float64Array, rows: number): Heads {
  const table = constant(values, [rows, values.length / rows]);
  return Array.from({ length: table.shape[1] }, (_, k) => columnValues(table, k));
}

/** The constant table that has these columns. */
export function tableFrom(heads: Heads): Tensor {
  return constant(interleave(heads), [heads[0].length, heads.length]);
}
