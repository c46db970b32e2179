/** From a table's columns to a model's numbers. */

import { constant, describe, type Tensor } from "../tensor/tensor.ts";
import { numberIn, type Table } from "./csv.ts";

const MISSING = ["", "na", "n/a", "nan", "null", "?"];

/** The position of the column called `name`. */
export function findColumn({ names }: Table, name: string): number {
  const at = names.indexOf(name);
  if (at >= 0 && names.lastIndexOf(name) === at) return at;
  if (at >= 0) throw new RangeError(`Two columns are called ${describe(name)}: rename one`);
  throw new RangeError(`There is no column ${describe(name)}: choose from ${names.map(describe).join(", ")}`);
}

/** The named columns as [rows, columns], with NaN for each missing cell. `sentinel` is one more way to write one. */
export function numbersOf(table: Table, names: readonly string[], sentinel?: string): Tensor {
  const columns = names.map((name) => findColumn(table, name));
  const data = new Float64Array(table.rows.length * columns.length);
  table.rows.forEach((row, i) =>
    columns.forEach((column, j) => {
      const cell = row[column].trim();
      const missing = cell === sentinel || MISSING.includes(cell.toLowerCase());
      if (Number.isFinite(data[i * columns.length + j] = missing ? NaN : numberIn(cell)) || missing) return;
      throw new RangeError(
        `Row ${i + 1} of the column ${describe(names[j])} holds ${describe(cell)}, which is no finite number: ` +
          "mend the cell, name it with --missing, or choose other columns with --features",
      );
    })
  );
  return constant(data, [table.rows.length, columns.length]);
}

/** The rows in which none of `tables` has a NaN. */
export function completeRows(...tables: Tensor[]): number[] {
  const whole = ({ data, shape: [, width] }: Tensor, row: number): boolean =>
    !data!.subarray(row * width, (row + 1) * width).includes(NaN);
  return [...new Array(tables[0].shape[0]).keys()].filter((row) => tables.every((table) => whole(table, row)));
}
