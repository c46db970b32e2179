/** Predictions with error bars. */

import { DEVICE_OPTIONS, type DeviceOptions } from "../lib/backend/select.ts";
import type { Report } from "../lib/backend/runner.ts";
import { checkOptions } from "../lib/check.ts";
import { add } from "../lib/tensor/elementwise.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { processOf } from "./catalogue.ts";
import { type Inputs, settle, toInputs } from "./data.ts";
import { type Fitted, isFitted } from "./model.ts";
import { overRows } from "./predictor.ts";
import { columnsOf, marginalsOf, type Process, standardInputs } from "./process.ts";

/** The distribution of the function at each point. */
export interface Prediction extends Report {
  /** The mean of the function. */
  readonly mean: Float64Array;
  /** The variance of the function, without noise. */
  readonly variance: Float64Array;
}

/** The distribution of the function, and of a new observation, at each point. */
export interface ModelPrediction extends Prediction {
  /** The variance of a new observation: the function's and the noise's. */
  readonly observationVariance: Float64Array;
}

/** What a fitted model predicts at each row of x, in the caller's units. Memory does not grow with the rows. */
export function predict(fitted: Fitted, x: Inputs, options?: DeviceOptions): Promise<ModelPrediction>;
/** The mean and the variance of a process at each row of x. */
export function predict(source: Process | Fitted, x: Inputs, options?: DeviceOptions): Promise<Prediction>;
export async function predict(source: Process | Fitted, x: Inputs, options: DeviceOptions = {}): Promise<Prediction> {
  checkOptions("predict", options, DEVICE_OPTIONS);
  const whole = processOf(source, "predict");
  const points = await settle({ x: toInputs(x, "x", columnsOf(whole)) });
  // The targets' units are put back on the host, where a large offset cannot cost float32 its digits.
  const [inner, units] = whole.kind === "rescaled" ? [whole.parent, whole.units] : [whole];
  const at = (process: Process, x: Tensor): Record<string, Tensor> => {
    const { mean, variance } = marginalsOf(process, units ? standardInputs(units, x) : x);
    if (!isFitted(source)) return { mean, variance };
    return { mean, variance, observationVariance: add(variance, source.model.likelihood.noiseVariance.value) };
  };
  const { values, report } = await overRows(source, inner, "predict", at, [points.x], options);
  const { offset: [offset], scale: [scale] } = units?.y ?? { offset: [0], scale: [1] };
  for (const [name, numbers] of Object.entries(values)) {
    const [shift, factor] = name === "mean" ? [offset, scale] : [0, scale ** 2];
    for (let i = 0; i < numbers.length; i++) {
      if (Number.isFinite(numbers[i] = shift + factor * numbers[i])) continue;
      throw new RangeError(`The ${name} at row ${i} of x overflows: rescale the data, or use milder hyperparameters`);
    }
  }
  return { ...values as Record<"mean" | "variance", Float64Array>, ...report };
}
