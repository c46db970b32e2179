/** Rows as a surrogate sees them: shares of each range, and a column for each choice. */

import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import type { Domain, Row } from "./domain.ts";
import { shareOf } from "./space.ts";

/** The axis of each column. */
export function ownersOf({ axes }: Domain): number[] {
  return axes.flatMap(({ choices }, j) => choices?.map(() => j) ?? [j]);
}

/** [count, columns], with zeros after the last row. Different choices are as far apart as the ends of a range. */
export function featuresOf({ axes }: Domain, rows: readonly Row[], count: number = rows.length): Tensor {
  const width = axes.reduce((total, { choices }) => total + (choices?.length ?? 1), 0);
  const data = new Float64Array(count * width);
  let at = 0;
  for (const row of rows) {
    for (let j = 0; j < axes.length; j++) {
      const axis = axes[j];
      if (axis.choices) data[at + row[j]] = Math.SQRT1_2;
      else data[at] = shareOf(axis, row[j]);
      at += axis.choices?.length ?? 1;
    }
  }
  return constant(data, [count, width]);
}
