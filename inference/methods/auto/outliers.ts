/** Finding the rows whose targets lie far off, and whether the others are better predicted without them. */

import { dot } from "../../../lib/optimize/vectors.ts";
import { quantileIn } from "../../../lib/statistics/robust.ts";

/** Every row, as the rest of its block predicts it. */
export interface Screening {
  /** In the target's units. */
  readonly guesses: Float64Array;
  readonly errors: Float64Array;
  /** The errors of the warped targets, and those over their standard deviations. */
  readonly warpedErrors: Float64Array;
  readonly scores: Float64Array;
}

/** A row lies far off beyond so many standard deviations, as the bulk of the scores show them. */
const FAR = 5;
const MOST_SHARE = 0.1;
/** The median size of a standard normal variable. */
const NORMAL_MEDIAN = 0.6745;

/** The rows that lie far off. */
export function farRows({ scores }: Screening): Set<number> {
  const sizes = scores.map(Math.abs);
  const sorted = sizes.toSorted();
  const bulk = FAR * quantileIn(sorted, 0.5) / NORMAL_MEDIAN;
  const limit = Math.max(bulk, quantileIn(sorted, 1 - MOST_SHARE));
  return new Set([...sizes.keys()].filter((row) => sizes[row] > limit));
}

/**
 * Whether the errors `after` are plainly better than those `before`: smaller by a `share` in the rows that are not
 * `far`, and with squares that are not plainly larger over all rows. Hard rows that inform their neighbours fail this.
 */
export function isBetter(before: Screening, after: Screening, far: ReadonlySet<number>, share: number): boolean {
  const size = ({ errors }: Screening): number =>
    errors.reduce((total, error, row) => far.has(row) ? total : total + error ** 2, 0);
  const changes = after.errors.map((error, row) => error ** 2 - before.errors[row] ** 2);
  const change = changes.reduce((a, b) => a + b);
  return size(after) < (1 - share) * size(before) && change < 1.5 * Math.sqrt(dot(changes, changes));
}
