/** Finding outliers and shifts of the level, from the smoother's auxiliary residuals (de Jong and Penzer 1998). */

import { dot } from "../../../lib/optimize/vectors.ts";
import { quantileIn } from "../../../lib/statistics/robust.ts";
import type { Known } from "./candidate.ts";
import { residualsOf, universalThreshold } from "./residuals.ts";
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

/** The size of a change in the working values that is too small to count, however it stands out. */
export function negligibleIn(values: Float64Array): number {
  const sorted = values.toSorted();
  return TUNING.anomalies.negligible * (quantileIn(sorted, 0.9) - quantileIn(sorted, 0.1));
}

/** The clearest anomalies among the rows of `model`, the clearest first. */
export async function anomaliesIn(model: Known): Promise<Anomaly[]> {
  const { margin, shiftWeight, separation, echo } = TUNING.anomalies;
  const { weight, precision, shiftScore, shiftInformation, seen, power } = await residualsOf(model);
  const { time, values } = model.history;
  const inValues = (row: number, size: number): number => size * Math.exp(-power * values[row]);
  const [first, last] = [seen.indexOf(1), seen.lastIndexOf(1)];
  const asOutlier = weight.map((score, row) => score / Math.sqrt(precision[row]) || 0);
  const asShift = shiftInformation.map((information, row) => {
    const isOpen = seen[row] && row > first + 1 && row < last && time[row] > time[row - 1];
    return isOpen && information > 0 ? shiftScore[row] / Math.sqrt(information) : 0;
  });
  const scored = asOutlier.filter((_, row) => seen[row]);
  const deviation = trimmedDeviation(scored, mostAnomalies(scored.length));
  const threshold = (universalThreshold(scored.length) + margin) * deviation;
  const strength = asOutlier.map((statistic, row) =>
    Math.max(Math.abs(statistic), Math.abs(asShift[row]) * shiftWeight)
  );
  const suspects = [...strength.keys()].filter((row) => strength[row] > threshold).sort((a, b) =>
    strength[b] - strength[a]
  );

  const total = dot(asOutlier, asOutlier);
  const least = suspects.length > 0 ? negligibleIn(values) : 0;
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
      isOutlier ? weight[row] / precision[row] : shiftScore[row] / shiftInformation[row],
    );
    if (Math.abs(size) < least) continue;
    if (!isOutlier) return [{ row, kind: "shift", size, share }];
    found.push({ row, kind: "outlier", size, share });
  }
  return found;
}
