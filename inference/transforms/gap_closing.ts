/** A piecewise-linear transform that pulls in outliers, such as penalties, and keeps their order. */

import type { Bijection } from "../../lib/statistics/predictive.ts";
import { affine } from "./affine.ts";
import { piecewiseLinear } from "./piecewise_linear.ts";

/** The widest gap that is kept on each side of the bulk, as a multiple of the range of the values inside it. */
export type WidestGaps = Readonly<Record<"below" | "above", number>>;

/** The fewest distinct values that can show what an ordinary gap is. */
const LEAST_BULK = 3;

/** `f` between the first and the last of `knots`, and with a slope of 1 beyond them. */
function within(knots: readonly number[], f: (value: number) => number): (value: number) => number {
  return (value) => {
    const near = Math.max(knots[0], Math.min(knots.at(-1)!, value));
    return f(near) + (value - near);
  };
}

const distinctSorted = (values: readonly number[]): number[] => [...new Set(values)].sort((a, b) => a - b);

/** The first and the last index of the shortest half of some `sorted` values, and its width. */
function shortestHalf(sorted: readonly number[]): { low: number; high: number; width: number } {
  const count = Math.min(sorted.length, Math.max(LEAST_BULK, Math.ceil(sorted.length / 2)));
  const widths = sorted.slice(count - 1).map((last, first) => last - sorted[first]);
  const low = widths.reduce((shortest, width, first) => width < widths[shortest] ? first : shortest, 0);
  return { low, high: low + count - 1, width: widths[low] };
}

/**
 * The transform that narrows the gaps among `values` to the `widest`. Most often it is the identity. Where the values
 * are clustered by design, a `reference` sample of them sets the least width of the bulk.
 */
export function gapClosing(
  values: readonly number[],
  widest: WidestGaps,
  reference: readonly number[] = values,
): Bijection {
  const sorted = distinctSorted(values);
  const closed = [...sorted];
  let { low, high, width: range } = shortestHalf(sorted);
  range = Math.max(range, shortestHalf(distinctSorted(reference)).width);
  const narrowed = (gap: number, multiple: number): number => {
    if (gap > multiple * range) return multiple * range;
    range += gap; // only ordinary gaps count, or each outlier would make room for a greater one
    return gap;
  };
  // From the bulk outwards, by the narrower gap each time.
  while (high - low + 1 < sorted.length) {
    const above = high + 1 < sorted.length ? sorted[high + 1] - sorted[high] : Infinity;
    const below = low > 0 ? sorted[low] - sorted[low - 1] : Infinity;
    if (low === 0 || above < below) {
      const gap = narrowed(above, widest.above);
      if (gap < sorted[high + 1] - closed[high]) closed[high + 1] = closed[high] + gap;
      high++;
    } else {
      const gap = narrowed(below, widest.below);
      if (gap < closed[low] - sorted[low - 1]) closed[low - 1] = closed[low] - gap;
      low--;
    }
  }
  if (closed.every((value, i) => value === sorted[i])) return affine(0, 1);
  const { forward, inverse, logJacobian } = piecewiseLinear(sorted, closed);
  return {
    forward: within(sorted, forward),
    inverse: within(closed, inverse),
    logJacobian: (y) => y < sorted[0] || y > sorted.at(-1)! ? 0 : logJacobian(y),
  };
}
