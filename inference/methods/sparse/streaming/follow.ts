/** Learning rows one at a time, each after it has been predicted. */

import type { Units } from "../../../../kernels/hyperparameter.ts";
import { breather } from "../../../../lib/breathe.ts";
import { rowRange } from "../../../../lib/tensor/rows.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import type { Dataset } from "../../../model/data.ts";
import type { MethodWith } from "../../../training/method.ts";
import type { FittedGp, GpModel } from "../../../model/model.ts";

/** The prediction of one observation, in standardised units. */
export type OneStepPrediction = Readonly<Record<"mean" | "variance" | "noise", number>>;

/** A method that can learn one more row without going over the earlier ones. */
export interface Online<M extends GpModel = GpModel> {
  /** What `model` predicts for the one constant row, and the model that has then learned it. */
  learnRow(model: M, row: Dataset, units: Units): Promise<[OneStepPrediction, M]>;
  /** How many rows it has had in all. */
  rowsLearned(model: M): number;
}

/** Predictions, each made just before its row was learned, and the model that has learned them all. */
export interface Followed {
  /** The model after the last row. */
  readonly fitted: FittedGp;
  /** The mean of the function, and of the observation, at each row. */
  readonly mean: Float64Array;
  /** The variance of the function. */
  readonly variance: Float64Array;
  /** The variance of the observation. */
  readonly observationVariance: Float64Array;
}

/** `fitted` after each of the standardised rows of `data` in turn. */
export async function learnRows(
  { learnRow, rowsLearned }: MethodWith<Online>,
  fitted: FittedGp,
  data: Dataset,
): Promise<Followed> {
  const { units, checkpoint: _, ...rest } = fitted;
  const count = data.y.shape[0];
  const { offset: [offset], scale: [scale] } = units.y;
  const breathe = breather();
  const mean = new Float64Array(count);
  const variance = new Float64Array(count);
  const observationVariance = new Float64Array(count);
  let { model } = fitted;
  for (let row = 0; row < count; row++) {
    const [predicted, next] = await learnRow!(model, mapTensors(data, (all) => rowRange(all, row, row + 1)), units);
    mean[row] = offset + scale * predicted.mean;
    variance[row] = scale ** 2 * predicted.variance;
    observationVariance[row] = scale ** 2 * (predicted.variance + predicted.noise);
    model = next;
    await breathe();
  }
  return { fitted: { ...rest, units, model, rows: rowsLearned!(model) }, mean, variance, observationVariance };
}

/** A method whose posterior can take in more rows, while its hyperparameters stay. */
export interface Extensible<M extends GpModel = GpModel> {
  extend(model: M, rows: Dataset): M;
}
