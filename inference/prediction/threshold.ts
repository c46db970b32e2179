/** The decision threshold of a model of two classes. */

import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { checkOptions, checkShare } from "../../lib/check.ts";
import type { Threshold } from "../../lib/statistics/classification.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import type { Label } from "../likelihoods/likelihood.ts";

/** How probabilities become labels. Without a `threshold`, a row gets its likeliest class. */
export interface ThresholdOptions {
  /** For two classes: a row is labelled `positive` where that class's probability is at least this. */
  readonly threshold?: number;
  /** The class that `threshold` applies to. Default: the later of the two `classes`, such as 1 or "yes". */
  readonly positive?: Label;
}

/** The threshold that the options ask for, if any, for a model of these `classes` or of none. */
export function thresholdFor(
  classes: readonly Label[] | undefined,
  { threshold, positive }: ThresholdOptions,
): Threshold | undefined {
  if (threshold === undefined) {
    if (positive === undefined) return undefined;
    throw new TypeError("The positive class is the one that a threshold applies to: give a threshold too");
  }
  checkShare("threshold", threshold);
  if (classes?.length !== 2) {
    const found = classes ? `has ${classes.length}` : "predicts numbers";
    throw new TypeError(`A threshold needs two classes, and this model ${found}: leave it out`);
  }
  const index = positive === undefined ? 1 : classes.map(String).indexOf(String(positive));
  if (index < 0) {
    throw new RangeError(`The positive class is ${describe(positive)}: use ${classes.map(describe).join(" or ")}`);
  }
  return { positive: index, probability: threshold };
}

/** The options of `caller`, checked and parted into the threshold and the device's. */
export function takeThreshold(
  caller: string,
  classes: readonly Label[] | undefined,
  options: DeviceOptions & ThresholdOptions,
): [Threshold | undefined, DeviceOptions] {
  checkOptions(caller, options, [...DEVICE_OPTIONS, "threshold", "positive"]);
  const { threshold, positive, ...device } = options;
  return [thresholdFor(classes, { threshold, positive }), device];
}

/** The rule in a sentence. */
export function thresholdText(classes: readonly Label[], { positive, probability }: Threshold): string {
  return `A row is labelled "${classes[positive]}" where that class's probability is at least ${probability}.`;
}
