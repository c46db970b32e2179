/** The flags that set a decision threshold. */

import type { Label } from "../inference/likelihoods/likelihood.ts";
import { thresholdFor } from "../inference/prediction/threshold.ts";
import type { Threshold } from "../lib/statistics/classification.ts";
import type { Matrix, TableData } from "../table.ts";
import { number, text, UsageError, type Values } from "./arguments.ts";

export const THRESHOLD_FLAGS = {
  threshold: number(
    "P",
    "For two classes: label a row --positive where that class's probability is at least P",
    "a number between 0 and 1",
    (value) => value > 0 && value < 1,
  ),
  positive: text("CLASS", "The class that --threshold applies to. Default: the later one, such as 1 or yes"),
};

type Given = Values<typeof THRESHOLD_FLAGS>;

/** The threshold that the flags ask for, if any, for a model of these `classes` or of none. */
export function thresholdFromFlags(classes: readonly Label[] | undefined, values: Given): Threshold | undefined {
  try {
    return thresholdFor(classes, values);
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
}

/** Refuses, before any training, flags that no model of the table could take. A part of a table may lack a class. */
export function checkThresholdFits({ y, schema }: TableData, values: Given, isWhole: boolean): void {
  if (values.threshold === undefined) return void thresholdFromFlags(undefined, values);
  const distinct = [...new Set<Label>((y as Matrix).data ?? y)];
  if (schema.targets.length > 1 || distinct.length > 2) {
    const found = schema.targets.length > 1 ? "there are several targets" : `the target has ${distinct.length} values`;
    throw new UsageError(`--threshold needs one target of two classes, and ${found}: leave it out`);
  }
  if (isWhole) thresholdFromFlags(distinct, values);
}
