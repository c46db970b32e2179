/** `load`, `predict` and `quantiles` for exported models alone. */

import { loadDistilled, predictorOfDistilled } from "../../inference/files/distilled.ts";
import type { Inputs } from "../../inference/model/data.ts";
import type { Fitted } from "../../inference/model/model.ts";
import { type ModelPrediction, predictionBy, quantilesBy } from "../../inference/prediction/answers.ts";
import type { ThresholdOptions } from "../../inference/prediction/threshold.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { checkNoOptions } from "../../lib/check.ts";
import type { Records } from "../../lib/table/records.ts";

/** The exported model in a model file. Nothing in the file is run as code. */
export function load(bytes: Uint8Array | ArrayBuffer): Fitted {
  checkNoOptions("load", arguments[1]);
  return loadDistilled(bytes);
}

/** What an exported model predicts for some records, or at each row of numbers. */
export function predict(
  exported: Fitted,
  x: Inputs | Records,
  options: DeviceOptions & ThresholdOptions = {},
): Promise<ModelPrediction> {
  return predictionBy(predictorOfDistilled, exported, x, options);
}

/** Quantiles of a new observation at each row: one array for each of `probabilities`, such as [0.025, 0.975]. */
export function quantiles(
  exported: Fitted,
  x: Inputs | Records,
  probabilities: readonly number[],
  options: DeviceOptions = {},
): Promise<Float64Array[]> {
  return quantilesBy(predictorOfDistilled, exported, x, probabilities, options);
}
