/** Finding outliers and shifts of the level, from what all the rows say of each (de Jong and Penzer 1998). */

import { dot } from "../../lib/optimize/vectors.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import type { Problem } from "./evidence.ts";
import { smoothed } from "./filter.ts";
import { settingsAt } from "./prior.ts";

/** One row that stands out, or the first of a new level. */
export interface Shock {
  readonly row: number;
  readonly kind: "outlier" | "shift";
  /** In the filter's values. */
  readonly size: number;
  /** The share of all the rows' squared errors that it accounts for. */
  readonly share: number;
}

/** At most this share of the rows can be shocks, or else this many. More than that are the series' usual ways. */
const MOST_SHARE = 0.02;
const MOST_IN_FEW = 2;
const LEAST_ROWS = 12;
/** In a series with no noise, the model's own small errors stand out. They are less than this share of its range. */
const NEGLIGIBLE = 3e-3;
/** In standard deviations beyond the largest that chance would give. */
const MARGIN = 2.5;
/** A shift that is wrongly found does more harm than an outlier, so it must be plainer. */
const SHIFT_WEIGHT = 0.85;
/** A shock disturbs the statistics of the rows about it, so those wait for the next look. */
const APART = 6;
/** Its echoes a season away are smaller than this share of it. */
const ECHO = 0.55;

export function mostShocks(rows: number): number {
  return rows < LEAST_ROWS ? 0 : Math.max(MOST_IN_FEW, Math.floor(MOST_SHARE * rows));
}

/** The root mean square of `values`, but for the `count` largest. */
function trimmedSpread(values: Float64Array, count: number): number {
  const squares = values.map((value) => value * value).sort().subarray(0, values.length - count);
  return Math.sqrt(squares.reduce((a, b) => a + b) / squares.length);
}

/** The plainest shocks under the hyperparameters at `point`, the plainest first. */
export async function shocksIn({ loops, structure, track }: Problem, point: Float64Array): Promise<Shock[]> {
  const settings = settingsAt(structure, [point]);
  const { weight, precision, slope, curvature } = await smoothed(loops, settings, track);
  const values = track.value.data!;
  const inValues = (row: number, size: number): number => size * Math.exp(-settings.bend.data![0] * values[row]);
  const [rows, , size] = slope.shape;
  const pull = (row: number): number => slope.data![row * size];
  const asOutlier = weight.data!.map((own, row) => own / Math.sqrt(precision.data![row]) || 0);
  const asShift = curvature.data!.map((own, row) => {
    const isOpen = row > 1 && row < rows - 1 && track.gap.data![row] > 0;
    return isOpen && own > 0 ? pull(row) / Math.sqrt(own) : 0;
  });
  // The largest of n normal values is about √(2 log n).
  const bar = (Math.sqrt(2 * Math.log(rows)) + MARGIN) * trimmedSpread(asOutlier, mostShocks(rows));
  const strength = asOutlier.map((own, row) => Math.max(Math.abs(own), Math.abs(asShift[row]) * SHIFT_WEIGHT));
  const standing = [...strength.keys()].filter((row) => strength[row] > bar).sort((a, b) => strength[b] - strength[a]);

  const total = dot(asOutlier, asOutlier);
  const sorted = values.toSorted();
  const least = NEGLIGIBLE * (quantileIn(sorted, 0.9) - quantileIn(sorted, 0.1));
  const found: Shock[] = [];
  for (const row of standing) {
    if (strength[row] < ECHO * strength[standing[0]]) break;
    if (found.some((other) => Math.abs(other.row - row) < APART)) continue;
    const isOutlier = strength[row] === Math.abs(asOutlier[row]);
    // One shift raises the statistics of many rows, so only the plainest is taken at a look.
    if (!isOutlier && found.length > 0) continue;
    const share = strength[row] ** 2 / total;
    const size = inValues(row, isOutlier ? weight.data![row] / precision.data![row] : pull(row) / curvature.data![row]);
    if (Math.abs(size) < least) continue;
    if (!isOutlier) return [{ row, kind: "shift", size, share }];
    found.push({ row, kind: "outlier", size, share });
  }
  return found;
}
