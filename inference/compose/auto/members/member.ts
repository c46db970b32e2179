/** What a member of `auto`'s stack is: a model that is unlike the additive GP, and predicts its last rows out of sample. */

import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import { interleave } from "../../../../lib/statistics/predictive.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import type { Ranked } from "../../../methods/additive/design.ts";
import type { AdditivePosterior } from "../../../methods/additive/posterior.ts";
import type { TargetTransform } from "../../../methods/additive/target.ts";
import type { Estimators } from "../../../model/contracts.ts";
import type { TwoParts } from "../../calibration/amounts.ts";
import { logSoftmax } from "../../calibration/classes.ts";
import type { Members } from "../model.ts";
import type { Work } from "../selection.ts";

/** What a member is trained on. */
export interface Task extends Work {
  /** Transformed numbers with no outliers, or numbered classes. */
  readonly targets: Float64Array;
  /** For numbers. */
  readonly transform?: TargetTransform;
  /** How many of the last rows it must predict out of sample. */
  readonly count: number;
}

/** The rows that a member is asked about, with what it shares with the additive GP. */
export interface Query extends Ranked, Omit<AdditivePosterior, "solvers"> {
  /** The additive GP's points of the rows. */
  points(): Tensor;
  readonly transform?: TargetTransform;
  /** For classes: the share of each among the training rows. */
  readonly shares?: readonly number[];
  readonly of: Estimators;
}

/** A trained member, and its scores of the last rows. */
export interface MemberFit {
  readonly stored: Members;
  readonly scores: Float64Array;
  /** For a two-part model: those parts, at the same rows. */
  readonly parts?: TwoParts;
}

/** Its scores [rows, functions] are means of the transformed target, or else stand for classes. */
export interface Member {
  /** Where a stack stores it. */
  readonly field: keyof Members;
  readonly label: string;
  /** Whether its out-of-sample rows also chose its penalty or when its training ends, which flatters it. */
  readonly isTunedOnFolds?: boolean;
  /** There is no fit if it does not suit the table, or the budget. */
  fit(task: Task): Promise<MemberFit | undefined>;
  /** The scores as a tensor, for draws. It throws if what is stored could give none. */
  scores(stored: Members, query: Query): Tensor;
  /** The same as numbers, unless that tensor is a constant. */
  predict?(stored: Members, query: Query, options: DeviceOptions): Promise<Float64Array>;
  /** For classes, [rows, classes]: the log probabilities that some scores stand for, in a new array. */
  logProbabilities?(scores: Float64Array, shares: readonly number[]): Float64Array;
}

/** [rows, 2]: log probabilities, from the log odds of the second of two classes. */
export function fromLogOdds(logOdds: Float64Array): Float64Array {
  return logSoftmax(interleave([new Float64Array(logOdds.length), logOdds]), 2);
}

/** The same from rough probabilities, which may be 0 or less. Each is raised by a share of `smoothing`. */
export function fromProbabilities(probabilities: Float64Array, classes: number, smoothing: number): Float64Array {
  const floor = smoothing / Math.sqrt(classes);
  const logs = new Float64Array(probabilities.length);
  for (let first = 0; first < logs.length; first += classes) {
    let total = 0;
    for (let at = first; at < first + classes; at++) {
      total += logs[at] = floor + Math.max(0, Math.min(1, probabilities[at]));
    }
    for (let at = first; at < first + classes; at++) logs[at] = Math.log(logs[at] / total);
  }
  return logs;
}
