/** Monotone changes of scale, which make losses suit a Gaussian process. */

import { quantileIn } from "../../lib/statistics/robust.ts";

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

/** The warp that narrows the great gaps among `values`, such as that below a penalty. Most often it changes nothing. */
export function gapClosing(values: readonly number[]): Warp {
  const sorted = [...new Set(values)].sort((a, b) => a - b);
  const closed = [...sorted];
  const bulk = Math.min(sorted.length, Math.max(LEAST_BULK, Math.ceil(sorted.length / 2)));
  // From the tightest half of the values outwards, by the narrower gap each time.
  const widths = sorted.slice(bulk - 1).map((last, first) => last - sorted[first]);
  let low = widths.reduce((tightest, width, first) => width < widths[tightest] ? first : tightest, 0);
  let range = widths[low];
  const narrowed = (gap: number, widest: number): number => {
    if (gap > widest * range) return widest * range;
    range += gap; // only ordinary gaps count, or each great one would make room for a greater
    return gap;
  };
  for (let high = low + bulk - 1; high - low + 1 < sorted.length;) {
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

/** The warp that closes the gaps among `values` and takes them to [0, 1], and where it takes their median. */
export function toShares(values: readonly number[]): Warp & { readonly median: number } {
  const closing = gapClosing(values);
  const closed = Float64Array.from(new Set(values), closing.forward).sort();
  const low = closed[0];
  const range = closed.at(-1)! - low || Math.abs(low) || 1;
  return {
    forward: (value) => (closing.forward(value) - low) / range,
    backward: (share) => closing.backward(low + share * range),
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
