/** Whether training has left a model's inducing points where its rows are. */

import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { GpModel } from "../model/model.ts";
import { positionsOf } from "../model/positions.ts";

/** A point is at a row if it is nearer than this share of the distance between rows, or than rounding to float32. */
const SHARE_OF_SPACING = 0.01;
const ROUNDING = 1e-6;

/** Whether any of the `points` is within `tolerance` of a row of x in every column. */
function meetsRow(points: readonly Float64Array[], { data, shape: [, columns] }: Tensor, tolerance: number): boolean {
  const sorted = points.toSorted((a, b) => a[0] - b[0]);
  for (let at = 0; at < data!.length; at += columns) {
    let [low, high] = [0, sorted.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (sorted[middle][0] < data![at] - tolerance) low = middle + 1;
      else high = middle;
    }
    for (let i = low; i < sorted.length && sorted[i][0] <= data![at] + tolerance; i++) {
      if (sorted[i].every((value, j) => Math.abs(value - data![at + j]) <= tolerance)) return true;
    }
  }
  return false;
}

/**
 * Whether a matrix among the constant parameters of `model` has a row of its standardised training inputs x. Points
 * that are half as many as the rows count as rows, since each then stands for one or two.
 */
export function hasPointsAtRows(model: GpModel, x: Tensor): boolean {
  const [rows, columns] = x.shape;
  const points = positionsOf(model, columns).flatMap(({ data, shape: [count] }) =>
    Array.from({ length: count }, (_, i) => data!.subarray(i * columns, (i + 1) * columns))
  );
  const tolerance = Math.max(ROUNDING, SHARE_OF_SPACING * rows ** (-1 / columns));
  return 2 * points.length >= rows || (points.length > 0 && meetsRow(points, x, tolerance));
}
