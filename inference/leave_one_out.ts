/** Leave-one-out cross-validation in closed form (Rasmussen and Williams 2006, section 5.4.2). */

import { checkNoOptions } from "../lib/check.ts";
import { normalLogDensity } from "../lib/statistics/priors.ts";
import { add, mul, sub } from "../lib/tensor/elementwise.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { mapTensors } from "../lib/tensor/tree.ts";
import { moveAxis } from "../lib/tensor/views.ts";
import { exactRegression } from "./methods/exact/exact.ts";
import { type Fitted, isFitted } from "./model/model.ts";
import { type Observations, toObservations } from "./model/observations.ts";
import { processOf } from "./prediction/sources.ts";
import { leftOutMarginals } from "./process/posterior.ts";
import type { Process } from "./process/process.ts";

/** Each observation, as all the others predict it. */
export interface LeftOut {
  /** Its predicted mean. */
  readonly mean: Tensor;
  /** Its predicted variance, noise included. */
  readonly variance: Tensor;
  /** Its log density. The sum can be differentiated, and maximised in place of the evidence. */
  readonly logDensity: Tensor;
}

/** Predicts each observation from the others, for the cost of one factorisation. */
export function leaveOneOut(process: Process, observed: Observations): LeftOut;
/** The same for the training data of a fitted `exact` model, with its hyperparameters held fixed. */
export function leaveOneOut(fitted: Fitted): LeftOut;
export function leaveOneOut(source: Process | Fitted, observed?: Observations): LeftOut {
  checkNoOptions("leaveOneOut", arguments[2]);
  if (!isFitted(source)) {
    const process = processOf(source, "leaveOneOut");
    const { x, y, noiseVariance } = toObservations(observed!, "leaveOneOut", process);
    const all = leftOut(process, x, y, noiseVariance, 0, 1);
    return y.shape.length < x.shape.length ? all : mapTensors(all, (values) => moveAxis(values, 0, -1));
  }
  if (typeof observed === "object") {
    throw new TypeError("leaveOneOut() of a fitted model uses its training data: leave out the data, or call score()");
  }
  const { offset, scale } = source.units.y;
  return leftOut(...exactRegression(source), offset[0], scale[0]);
}

function leftOut(prior: Process, x: Tensor, y: Tensor, noise: Tensor, offset: number, scale: number): LeftOut {
  const { mean, variance } = leftOutMarginals(prior, x, y, noise);
  return {
    mean: add(offset, mul(scale, mean)),
    variance: mul(scale ** 2, variance),
    logDensity: sub(normalLogDensity(y, mean, variance), Math.log(scale)),
  };
}
