/** How well a model predicts data. */

import type { DeviceOptions } from "../lib/backend/select.ts";
import { type Data, settle, toDataset } from "./data.ts";
import { checkFitted, type Fitted } from "./model.ts";
import { predict } from "./predict.ts";

/** Scores in the target's units. */
export interface Scores {
  /** The root mean squared error of the predicted mean. */
  readonly rmse: number;
  /** Minus the log predictive density, averaged over rows. */
  readonly nll: number;
  /** The share of targets inside their central 95% interval. */
  readonly coverage: number;
}

/** The half-width of a central 95% normal interval, in standard deviations. */
export const HALF_WIDTH = 1.959963984540054;

/** The scores of `fitted` on `data`, which it should not have been trained on. */
export async function score(fitted: Fitted, data: Data, options: DeviceOptions = {}): Promise<Scores> {
  checkFitted(fitted, "score");
  const { x, y } = await settle(toDataset(data, "score", fitted.units.x.scale.length));
  const { mean, observationVariance: variance } = await predict(fitted, x, options);
  const average = (f: (error: number, variance: number) => number): number =>
    y.data!.reduce((total, target, i) => total + f(target - mean[i], variance[i]), 0) / mean.length;
  return {
    rmse: Math.sqrt(average((error) => error ** 2)),
    nll: average((error, variance) => 0.5 * (Math.log(2 * Math.PI * variance) + error ** 2 / variance)),
    coverage: average((error, variance) => Number(error ** 2 <= HALF_WIDTH ** 2 * variance)),
  };
}
