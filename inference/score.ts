/** How well a model predicts data. */

import type { DeviceOptions } from "../lib/backend/select.ts";
import { classScores } from "../lib/statistics/classification.ts";
import type { Data } from "./model/data.ts";
import { checkFitted, type Fitted } from "./model/model.ts";
import { isStep, stepOf } from "./model/steps.ts";
import { casesOf, predictedFor, type Scores, scoresOfCases, withGapsFor } from "./prediction/cases.ts";
import { predictorOf } from "./prediction/estimators.ts";
import { takeThreshold, type ThresholdOptions } from "./prediction/threshold.ts";

/** The log predictive density, or log probability, of each target: row-major, with NaN at gaps. */
export async function logDensities(fitted: Fitted, data: Data, options: DeviceOptions = {}): Promise<Float64Array> {
  return (await predictedFor(fitted, data, options, "logDensities")).logDensities;
}

/**
 * The scores of `fitted` on `data`, which it should not have been trained on.
 *
 * @example
 * ```ts
 * import { exact, fit, score } from "@covary/gp";
 *
 * const fitted = await fit(exact(), { x: [1, 2, 3, 4], y: [1, 4, 9, 16] });
 * const { rmse, nll, coverage } = await score(fitted, { x: [1.5, 3.5], y: [2.25, 12.25] });
 * ```
 */
export function score(fitted: Fitted, data: Data, options?: DeviceOptions & ThresholdOptions): Promise<Scores>;
/** The same as a step of `pipe`. */
export function score(data: Data, options?: DeviceOptions & ThresholdOptions): (fitted: Fitted) => Promise<Scores>;
export function score(...args: unknown[]): unknown {
  return isStep(args) ? stepOf(scoreOn, args) : scoreOn(...args as Parameters<typeof scoreOn>);
}

async function scoreOn(fitted: Fitted, data: Data, given: DeviceOptions & ThresholdOptions = {}): Promise<Scores> {
  checkFitted(fitted, "score");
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
