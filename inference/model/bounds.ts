/** The least and the greatest value that a user has said a target can take. */

import type { Interval } from "../../lib/options.ts";

/** `bounds` as a model holds them. Its file has no infinity, so the largest number stands for that. */
export function storedBounds([low, high]: Interval): Interval {
  return [low && Math.max(low, -Number.MAX_VALUE), high && Math.min(high, Number.MAX_VALUE)];
}

/** The bound that was `stated`, or else the one that was `inferred`. */
export function settledBound(stated: number | null | undefined, inferred?: number): number | undefined {
  const bound = stated ?? inferred;
  return bound !== undefined && Math.abs(bound) < Number.MAX_VALUE ? bound : undefined;
}

/** Refuses `bounds` that some of the targets `y` break, or that are given for classes. */
export function checkBounds(bounds: Interval, y: Float64Array, areClasses: boolean): void {
  if (areClasses) throw new TypeError("The target is classes, which have no bounds: leave the bounds out");
  const [low, high] = [bounds[0] ?? -Infinity, bounds[1] ?? Infinity];
  const outside = y.find((value) => value < low || value > high);
  if (outside === undefined) return;
  const side = outside < low ? `below ${low}` : `above ${high}`;
  throw new RangeError(`A target is ${outside}, which is ${side} and so outside the bounds: mend it, or widen them`);
}
