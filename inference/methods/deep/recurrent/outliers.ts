/**
 * A faulty reading in a system's record would inflate its noise and its units, and every state would have to follow it.
 * So it is found by a Hampel filter, and gives way to the median of the steps around it.
 */

import { median, quantileIn } from "../../../../lib/statistics/robust.ts";

/** How many steps on each side make the running median. */
const REACH = 2;
/** A reading is an outlier if it is this many times further from that median than 95% of the steps move. */
const OUTLYING = 5;
/** A response to a pulse stays within about the record's range. So an outlier must also be this share of it away. */
const LEAST_SHARE_OF_RANGE = 0.5;

/** The record `y` with its outliers replaced, and the steps that they were at. */
export function withoutOutliers(y: Float64Array): { y: Float64Array; steps: number[] } {
  const width = 2 * REACH + 1;
  if (y.length < 4 * width) return { y, steps: [] };
  const medians = y.map((_, step) => {
    const first = Math.max(0, Math.min(y.length - width, step - REACH));
    return median(y.slice(first, first + width));
  });
  const moves = y.subarray(1).map((value, step) => Math.abs(value - y[step])).sort();
  const sorted = medians.toSorted();
  const limit = Math.max(OUTLYING * quantileIn(moves, 0.95), LEAST_SHARE_OF_RANGE * (sorted.at(-1)! - sorted[0]));
  const steps = [...y.keys()].filter((step) => Math.abs(y[step] - medians[step]) > limit);
  // Many of them are the system's own behaviour, and so are all those of a record that is otherwise flat.
  if (limit === 0 || steps.length > Math.ceil(y.length / 100)) return { y, steps: [] };
  return { y: y.map((value, step) => steps.includes(step) ? medians[step] : value), steps };
}
