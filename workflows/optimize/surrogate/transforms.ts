/** Monotone changes of scale, which make losses suit a Gaussian process. */

import { quantileIn } from "../../../lib/statistics/robust.ts";
import type { Sample } from "../history.ts";

/** A rising function and its inverse. */
export interface Warp {
  forward(value: number): number;
  backward(value: number): number;
}

/** No gap is left wider than so many times the range of the values inside it. A leap for the better is more often real. */
const WIDEST_GAP = { worse: 4, better: 20 };
/** So many different values are needed to tell what a great gap is. */
const LEAST_BULK = 3;

/** The broken line through the points (`from`, `to`). Beyond its ends its slope is 1. */
function brokenLine(from: readonly number[], to: readonly number[]): (value: number) => number {
  return (value) => {
    const above = from.findIndex((knot) => knot >= value);
    if (above <= 0) return to.at(above)! + (value - from.at(above)!);
    const share = (value - from[above - 1]) / (from[above] - from[above - 1]);
    return to[above - 1] + share * (to[above] - to[above - 1]);
  };
}

/** The places of the first and the last of the tightest half of some `sorted` values, and its width. */
function bulkOf(sorted: readonly number[]): { low: number; high: number; width: number } {
  const count = Math.min(sorted.length, Math.max(LEAST_BULK, Math.ceil(sorted.length / 2)));
  const widths = sorted.slice(count - 1).map((last, first) => last - sorted[first]);
  const low = widths.reduce((tightest, width, first) => width < widths[tightest] ? first : tightest, 0);
  return { low, high: low + count - 1, width: widths[low] };
}

/**
 * The warp that narrows the great gaps among `values`, such as that below a penalty. Most often it changes nothing.
 * Trials crowd about an optimum, so it is the values of `scattered` ones that show what an ordinary gap is.
 */
export function gapClosing(values: readonly number[], scattered: readonly number[] = values): Warp {
  const sorted = [...new Set(values)].sort((a, b) => a - b);
  const closed = [...sorted];
  // From the bulk outwards, by the narrower gap each time.
  let { low, high, width: range } = bulkOf(sorted);
  range = Math.max(range, bulkOf([...new Set(scattered)].sort((a, b) => a - b)).width);
  const narrowed = (gap: number, widest: number): number => {
    if (gap > widest * range) return widest * range;
    range += gap; // only ordinary gaps count, or each great one would make room for a greater
    return gap;
  };
  while (high - low + 1 < sorted.length) {
    const above = high + 1 < sorted.length ? sorted[high + 1] - sorted[high] : Infinity;
    const below = low > 0 ? sorted[low] - sorted[low - 1] : Infinity;
    if (low === 0 || above < below) {
      const gap = narrowed(above, WIDEST_GAP.worse);
      if (gap < sorted[high + 1] - closed[high]) closed[high + 1] = closed[high] + gap;
      high++;
    } else {
      const gap = narrowed(below, WIDEST_GAP.better);
      if (gap < closed[low] - sorted[low - 1]) closed[low - 1] = closed[low] - gap;
      low--;
    }
  }
  if (closed.every((value, i) => value === sorted[i])) return { forward: (value) => value, backward: (value) => value };
  return { forward: brokenLine(sorted, closed), backward: brokenLine(closed, sorted) };
}

/** The warp that closes the gaps among a sample's values and limits and takes them to [0, 1], and where it takes their median. */
export function toShares(
  { values, limits, scattered }: Pick<Sample, "values" | "limits" | "scattered">,
): Warp & { readonly median: number } {
  const quarter = (value: number): number => value / 4; // so that no difference overflows
  const quarters = [...values, ...limits].map(quarter);
  const closing = gapClosing(quarters, scattered.map(quarter));
  const closed = Float64Array.from(new Set(quarters), closing.forward).sort();
  const low = closed[0];
  const range = closed.at(-1)! - low || Math.abs(low) || 1;
  return {
    forward: (value) => (closing.forward(quarter(value)) - low) / range,
    backward: (share) => 4 * closing.backward(low + share * range),
    median: (quantileIn(closed, 0.5) - low) / range || 0.5,
  };
}

/**
 * log(t + below) − log(1 − t + above), for shares t: the bounded family of Johnson (1949). A small `below` makes it a
 * logarithm, which spreads out the best values. With both large it is straight.
 */
export function bent(below: number, above: number): Warp {
  return {
    forward: (t) => Math.log((t + below) / (1 - t + above)),
    backward: (w) => (1 + above + below) / (1 + Math.exp(-w)) - below,
  };
}
