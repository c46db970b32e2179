/** Distributions that are a mean and a standard deviation about standardised quantiles, whose shape follows the mean. */

import { censored } from "../../../lib/statistics/censored.ts";
import { normalCdf, normalQuantile } from "../../../lib/statistics/distributions.ts";
import { rounded } from "../../../lib/statistics/forms.ts";
import type { Moments, Predictive } from "../../../lib/statistics/predictive.ts";
import { segmentOf } from "../../transforms/piecewise_linear.ts";
import {
  normalScoreOf,
  residualAt,
  residualLogDensity,
  type ResidualQuantiles,
} from "../calibration/residual_quantiles.ts";

export interface QuantileTable {
  /** At least two, rising. */
  readonly means: readonly number[];
  /** The standardised quantiles at each. They go on past the bounds, at which observations are censored. */
  readonly shapes: readonly ResidualQuantiles[];
  readonly floor?: number;
  readonly ceiling?: number;
  readonly isWhole?: boolean;
}

function shapeAt({ means, shapes }: QuantileTable, mean: number): ResidualQuantiles {
  const k = segmentOf(means, mean);
  const share = Math.max(0, Math.min(1, (mean - means[k]) / (means[k + 1] - means[k])));
  return shapes[k].map((below, knot) => below + share * (shapes[k + 1][knot] - below));
}

/** The distribution at each row that has these moments. */
export function tabulatedPredictive(table: QuantileTable, moments: Moments): Predictive {
  const { mean, variance } = moments;
  const { floor = -Infinity, ceiling = Infinity, isWhole } = table;
  const residualOf = (row: number, y: number): number => (y - mean[row]) / Math.sqrt(variance[row]);
  const continuous: Predictive = {
    mean,
    variance,
    shape: "continuous",
    cdf: (row, y) => normalCdf(normalScoreOf(shapeAt(table, mean[row]), residualOf(row, y))),
    quantile: (row, p) =>
      mean[row] + Math.sqrt(variance[row]) * residualAt(shapeAt(table, mean[row]), normalQuantile(p)),
    logDensity: (y) =>
      y.map((value, row) =>
        residualLogDensity(shapeAt(table, mean[row]), residualOf(row, value)) - 0.5 * Math.log(variance[row])
      ),
  };
  return censored(isWhole ? rounded(continuous, floor, moments) : continuous, floor, ceiling);
}
