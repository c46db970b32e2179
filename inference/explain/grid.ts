/** The values of an input at which its effect is computed. */

import { quantileIn } from "../../lib/statistics/robust.ts";
import { dateText } from "../../lib/table/remarks.ts";
import { GAP_LEVEL_NAME } from "../../lib/table/schema.ts";
import type { Input } from "./inputs.ts";

export const GRID_POINTS = 20;
export const MOST_LEVELS = 30;
/** A grid leaves out this share of the values at each end, so that a wild one does not squeeze the rest. */
const TRIM = 0.005;

/** Quantiles of a number and even steps between their ends, or all its values if they are few. */
function numberGrid(sorted: Float64Array): number[] {
  const distinct = new Set(sorted);
  if (distinct.size <= GRID_POINTS) return [...distinct];
  const trim = quantileIn(sorted, TRIM) < quantileIn(sorted, 1 - TRIM) ? TRIM : 0;
  const quantileAt = (share: number): number => quantileIn(sorted, trim + (1 - 2 * trim) * share);
  const [low, high] = [0, 1].map(quantileAt);
  const half = GRID_POINTS / 2;
  const quantiles = Array.from({ length: half }, (_, i) => quantileAt(i / (half - 1)));
  const steps = Array.from({ length: half }, (_, i) => low + (high - low) * (i + 0.5) / half);
  const values = [...quantiles, ...steps];
  return [...new Set(sorted.every(Number.isInteger) ? values.map(Math.round) : values)].sort((a, b) => a - b);
}

/** The commonest levels of a category, in the order of their names. */
function levelGrid(levels: readonly string[], seen: Float64Array): number[] {
  const counts = levels.map(() => 0);
  for (const level of seen) counts[level]++;
  return [...levels.keys()].sort((a, b) => counts[b] - counts[a]).slice(0, MOST_LEVELS).sort((a, b) => a - b);
}

/** The grid of `input`, given its values in a table. It is empty if those are all gaps. */
export function gridOf({ levels }: Input, values: Float64Array): number[] {
  const seen = values.filter((value) => !Number.isNaN(value));
  return levels ? levelGrid(levels, seen) : numberGrid(seen.sort());
}

/** A value as users know it: a number, a level's name, or a date with any time, in UTC. */
export function shownValue({ kind, levels }: Input, value: number): number | string {
  if (levels) return levels[value] || GAP_LEVEL_NAME;
  return kind === "date" ? dateText({}, value) : value;
}

/** The value of a `curve` over the `grid` at each of `values`: linear between numbers, and its mean where it has none. */
export function alongCurve(
  input: Input,
  grid: readonly number[],
  curve: Float64Array,
  values: Float64Array,
): Float64Array {
  const mean = curve.reduce((a, b) => a + b) / curve.length;
  return values.map((value) => {
    if (input.levels || Number.isNaN(value)) return curve[grid.indexOf(value)] ?? mean;
    const above = grid.findIndex((point) => point >= value);
    if (above <= 0) return curve.at(above)!;
    const share = (value - grid[above - 1]) / (grid[above] - grid[above - 1]);
    return curve[above - 1] + share * (curve[above] - curve[above - 1]);
  });
}
