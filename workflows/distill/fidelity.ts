/** What a student has lost, from how it differs from its teacher on rows that it has not seen. */

import type { Distillation } from "../../inference/model/model.ts";
import { brief } from "../../lib/display.ts";
import { average, tabulated } from "../../lib/optimize/vectors.ts";
import { chanceBelow, type Predictive, quantileOf } from "../../lib/statistics/predictive.ts";

type Loss = Omit<Distillation, "from">;

/** If targets scatter as the teacher says, the student's log loss exceeds its by their KL divergence. */
function lossOfClasses(teacher: Float64Array, student: Float64Array): Loss {
  const crossEntropy = (other: Float64Array): number => -average(teacher.map((p, at) => p && p * Math.log(other[at])));
  return { errorRatio: crossEntropy(student) / crossEntropy(teacher) };
}

/** The loss of `student`. The teacher's `rmse` is from its check, or else from its variances. */
export function lossOf(teacher: Predictive, student: Predictive, rmse?: number): Loss {
  if (teacher.probabilities) return lossOfClasses(teacher.probabilities, student.probabilities!);
  const { length } = teacher.mean;
  const excess = average(tabulated(length, (row) => (student.mean[row] - teacher.mean[row]) ** 2));
  const [lower, upper] = [0.025, 0.975].map((p) => quantileOf(student, p));
  return {
    errorRatio: Math.sqrt(1 + (excess / (rmse ? rmse ** 2 : average(teacher.variance)) || 0)),
    coverage: average(tabulated(length, (row) => teacher.cdf(row, upper[row]) - chanceBelow(teacher, row, lower[row]))),
  };
}

/** A ratio of errors as "1.2% higher". */
export function changeText(ratio: number): string {
  return ratio > 2
    ? `${brief(ratio)} times as high`
    : `${Math.abs(100 * ratio - 100).toFixed(1)}% ${ratio < 1 ? "lower" : "higher"}`;
}

/** The loss in a line. */
export function lossText({ errorRatio, coverage }: Loss): string {
  const error = `${coverage === undefined ? "log loss" : "RMSE"} about ${changeText(errorRatio)}`;
  const intervals = coverage === undefined
    ? ""
    : `; 95% intervals hold ${Math.round(100 * coverage)}% of the full model's probability`;
  return `${error}, as estimated on synthetic rows${intervals}`;
}

/** A ratio of errors above this is worth a warning. */
const MOST_RATIO = 1.1;

export function lossWarnings({ errorRatio }: Loss): string[] {
  if (errorRatio <= MOST_RATIO) return [];
  return [
    `The exported model's error is about ${changeText(errorRatio)}: check it on test rows, or serve the full model.`,
  ];
}
