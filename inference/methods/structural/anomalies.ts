/** Finding outliers and shifts of the level, from the smoother's auxiliary residuals (de Jong and Penzer 1998). */

import { dot } from "../../../lib/optimize/vectors.ts";
import { quantileIn } from "../../../lib/statistics/robust.ts";
import type { Problem } from "./evidence.ts";
import { systemAt } from "./kernel.ts";
import { smoothed } from "./system.ts";
import { TUNING } from "./tuning.ts";

/** One row that stands out, or the first of a new level. */
export interface Anomaly {
  readonly row: number;
  readonly kind: "outlier" | "shift";
  /** In working values. */
  readonly size: number;
  /** The share of all the rows' squared errors that it accounts for. */
  readonly share: number;
}

/** More than this many would be the series' usual behaviour. */
export function mostAnomalies(rows: number): number {
  const { leastRows, mostInFew, mostShare } = TUNING.anomalies;
  return rows < leastRows ? 0 : Math.max(mostInFew, Math.floor(mostShare * rows));
}

/** The root mean square of `values`, but for the `count` largest. */
function trimmedDeviation(values: Float64Array, count: number): number {
  const squares = values.map((value) => value * value).sort().subarray(0, values.length - count);
  return Math.sqrt(squares.reduce((a, b) => a + b) / squares.length);
}

/** The clearest anomalies under the hyperparameters at `point`, the clearest first. */
export async function anomaliesIn({ loops, structure, track }: Problem, point: Float64Array): Promise<Anomaly[]> {
  const { margin, shiftWeight, negligible, separation, echo } = TUNING.anomalies;
  const system = systemAt(structure, [point]);
  const { weight, precision, shiftScore, shiftInformation } = await smoothed(loops, system, track);
  const values = track.value.data!;
  const inValues = (row: number, size: number): number => size * Math.exp(-system.power.data![0] * values[row]);
  const [rows] = weight.shape;
  const asOutlier = weight.data!.map((score, row) => score / Math.sqrt(precision.data![row]) || 0);
  const asShift = shiftInformation.data!.map((information, row) => {
    const isOpen = row > 1 && row < rows - 1 && track.gap.data![row] > 0;
    return isOpen && information > 0 ? shiftScore.data![row] / Math.sqrt(information) : 0;
  });
  // The largest of n normal values is about √(2 log n).
  const threshold = (Math.sqrt(2 * Math.log(rows)) + margin) * trimmedDeviation(asOutlier, mostAnomalies(rows));
  const strength = asOutlier.map((statistic, row) =>
    Math.max(Math.abs(statistic), Math.abs(asShift[row]) * shiftWeight)
  );
  const suspects = [...strength.keys()].filter((row) => strength[row] > threshold).sort((a, b) =>
    strength[b] - strength[a]
  );

  const total = dot(asOutlier, asOutlier);
  const sorted = values.toSorted();
  const least = negligible * (quantileIn(sorted, 0.9) - quantileIn(sorted, 0.1));
  const found: Anomaly[] = [];
  for (const row of suspects) {
    if (strength[row] < echo * strength[suspects[0]]) break;
    if (found.some((other) => Math.abs(other.row - row) < separation)) continue;
    const isOutlier = strength[row] === Math.abs(asOutlier[row]);
    // One shift raises the statistics of many rows, so a pass takes only the clearest.
    if (!isOutlier && found.length > 0) continue;
    const share = strength[row] ** 2 / total;
    const size = inValues(
      row,
      isOutlier ? weight.data![row] / precision.data![row] : shiftScore.data![row] / shiftInformation.data![row],
    );
    if (Math.abs(size) < least) continue;
    if (!isOutlier) return [{ row, kind: "shift", size, share }];
    found.push({ row, kind: "outlier", size, share });
  }
  return found;
}
