/** How well a model predicts data. */

import type { DeviceOptions } from "../lib/backend/select.ts";
import { classScores } from "../lib/statistics/classification.ts";
import type { Records } from "../lib/table/records.ts";
import type { Data } from "./model/data.ts";
import { checkFitted, type Fitted } from "./model/model.ts";
import { isStep, stepOf } from "./model/steps.ts";
import { casesOf, predictedFor, scorableRecords, type Scores, scoresOfCases, withGapsFor } from "./prediction/cases.ts";
import { predictorOf } from "./prediction/estimators.ts";
import { takeThreshold, type ThresholdOptions } from "./prediction/threshold.ts";

/** The log predictive density, or log probability, of each target: row-major, with NaN at gaps, and for records that `score` leaves out. */
export async function logDensities(
  fitted: Fitted,
  data: Data | Records,
  options: DeviceOptions = {},
): Promise<Float64Array> {
  checkFitted(fitted, "logDensities");
  const table = await scorableRecords(fitted, data);
  const { logDensities } = await predictedFor(fitted, table?.data ?? data as Data, options, "logDensities");
  if (!table) return logDensities;
  const outputs = logDensities.length / table.data.rowNumbers.length;
  const aligned = new Float64Array(table.given * outputs).fill(NaN);
  for (const [row, number] of table.data.rowNumbers.entries()) {
    aligned.set(logDensities.subarray(row * outputs, (row + 1) * outputs), (number - 1) * outputs);
  }
  return aligned;
}

/**
 * The scores of `fitted` on `data`, which it should not have been trained on. A model of a table also takes records or
 * columns, which hold the target too, or stand as x beside y. Rows that cannot be scored are left out, with a warning.
 *
 * @example
 * ```ts
 * import { exact, fit, score } from "@covary/gp";
 *
 * const fitted = await fit(exact(), { x: [1, 2, 3, 4], y: [1, 4, 9, 16] });
 * const { rmse, nll, coverage } = await score(fitted, { x: [1.5, 3.5], y: [2.25, 12.25] });
 * ```
 */
export function score(
  fitted: Fitted,
  data: Data | Records,
  options?: DeviceOptions & ThresholdOptions,
): Promise<Scores>;
/** The same as a step of `pipe`. */
export function score(
  data: Data | Records,
  options?: DeviceOptions & ThresholdOptions,
): (fitted: Fitted) => Promise<Scores>;
export function score(...args: unknown[]): unknown {
  return isStep(args) ? stepOf(scoreOn, args) : scoreOn(...args as Parameters<typeof scoreOn>);
}

async function scoreOn(
  fitted: Fitted,
  data: Data | Records,
  options: DeviceOptions & ThresholdOptions = {},
): Promise<Scores> {
  checkFitted(fitted, "score");
  const table = await scorableRecords(fitted, data);
  const scores = await scoreData(fitted, table?.data ?? data as Data, options);
  return table?.data.notices.length ? { ...scores, warnings: table.data.notices } : scores;
}

async function scoreData(fitted: Fitted, data: Data, given: DeviceOptions & ThresholdOptions): Promise<Scores> {
  const { classes } = fitted.model.likelihood;
  const [threshold, options] = takeThreshold("score", classes, given);
  const predicted = await predictedFor(fitted, data, options, "score");
  const all = casesOf(predicted);
  if (classes) {
    return {
      ...scoresOfCases(all),
      ...classScores(predicted.observation.probabilities!, predicted.y, classes, threshold),
    };
  }
  if (!fitted.parts) return scoresOfCases(all);
  const { length } = fitted.units.y.scale;
  const { rowLogDensities } = predictorOf(fitted);
  const joint = await rowLogDensities?.(await withGapsFor(fitted, data, "score"), options);
  return {
    ...scoresOfCases(all),
    ...joint && { jointNll: -joint.reduce((a, b) => a + b) / joint.length },
    outputs: Array.from({ length }, (_, p) => scoresOfCases(all.filter(({ row }) => row % length === p))),
  };
}
