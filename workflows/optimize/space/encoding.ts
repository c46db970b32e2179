/** Rows as a surrogate's inputs: each range scaled to [0, 1], and each category one-hot. */

import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import type { Domain, Row } from "./domain.ts";
import { toUnit } from "./space.ts";

/** The axis of each column. */
export function axisOfColumns({ axes }: Domain): number[] {
  return axes.flatMap(({ choices }, j) => choices?.map(() => j) ?? [j]);
}

/** The first column of each axis. */
export function columnOfAxes(domain: Domain): number[] {
  const axes = axisOfColumns(domain);
  return domain.axes.map((_, j) => axes.indexOf(j));
}

/** [count, columns], with zeros after the last row. Different choices are as far apart as the ends of a range. */
export function encoded({ axes }: Domain, rows: readonly Row[], count: number = rows.length): Tensor {
  const width = axes.reduce((total, { choices }) => total + (choices?.length ?? 1), 0);
  const data = new Float64Array(count * width);
  let at = 0;
  for (const row of rows) {
    for (let j = 0; j < axes.length; j++) {
      const axis = axes[j];
      if (axis.choices) data[at + row[j]] = Math.SQRT1_2;
      else data[at] = toUnit(axis, row[j]);
      at += axis.choices?.length ?? 1;
    }
  }
  return constant(data, [count, width]);
}
