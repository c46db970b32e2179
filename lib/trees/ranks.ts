/** Features as ranks among the thresholds of some trees. Whole numbers are compared sooner than floats, and as exactly. */

import type { Feature } from "./bins.ts";
import { LEAF, NODE } from "./tree.ts";

/**
 * The columns of a table of ranks. A number has one: how many of its thresholds lie below it. A category has one for
 * each of its thresholds, which are codes: 0 at the rows with that code, and 1 at the others. Column 0 is left to the caller.
 */
export interface Ranking {
  /** Each feature's, rising. */
  readonly thresholds: readonly Float64Array[];
  readonly categorical: readonly boolean[];
  /** The first column of each feature, and then the number of all. */
  readonly firsts: readonly number[];
}

/** The ranking for trees with these `nodes`. */
export function rankingOf(nodes: Float64Array, categorical: readonly boolean[]): Ranking {
  const distinct = categorical.map(() => new Set<number>());
  for (let at = 0; at < nodes.length; at += NODE) {
    if (nodes[at] !== LEAF) distinct[nodes[at]].add(nodes[at + 1]);
  }
  const firsts = [1];
  distinct.forEach(({ size }, j) => firsts.push(firsts[j] + (categorical[j] ? size : Math.min(1, size))));
  return { thresholds: distinct.map((own) => Float64Array.from(own).sort()), categorical, firsts };
}

/** How many of the rising `thresholds` lie below `value`, by a bisection with no branch to mispredict. */
function rankAmong(thresholds: Float64Array, value: number): number {
  let rank = 0;
  for (let span = thresholds.length + 1; span > 1; span -= span >> 1) {
    rank += (span >> 1) * Number(thresholds[rank + (span >> 1) - 1] < value);
  }
  return rank;
}

/** The column that a split reads, and the greatest rank there that goes left. */
export function rankedSplit(
  { thresholds, categorical, firsts }: Ranking,
  feature: number,
  threshold: number,
): { column: number; rank: number } {
  const rank = rankAmong(thresholds[feature], threshold);
  return categorical[feature] ? { column: firsts[feature] + rank, rank: 0 } : { column: firsts[feature], rank };
}

/** Writes the ranks of `count` rows from `first` into a table whose columns lie `height` words apart. */
export function fillRanks(
  table: Int32Array,
  height: number,
  { thresholds, firsts }: Ranking,
  features: readonly Feature[],
  [first, count]: readonly [number, number],
): void {
  features.forEach(({ values, categorical }, j) => {
    const own = thresholds[j];
    const start = firsts[j] * height;
    if (own.length === 0) return;
    if (!categorical) {
      for (let row = 0; row < count; row++) table[start + row] = rankAmong(own, values[first + row]);
      return;
    }
    for (let at = start; at < firsts[j + 1] * height; at += height) table.fill(1, at, at + count);
    for (let row = 0; row < count; row++) {
      const rank = rankAmong(own, values[first + row]);
      if (own[rank] === values[first + row]) table[start + rank * height + row] = 0;
    }
  });
}
