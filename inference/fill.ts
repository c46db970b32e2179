/** Filling the gaps in a table of several outputs. */

import { DEVICE_OPTIONS, type DeviceOptions } from "../lib/backend/select.ts";
import { checkOptions } from "../lib/check.ts";
import type { Records } from "../lib/table/records.ts";
import type { Data } from "./model/data.ts";
import { checkFitted, type Fitted } from "./model/model.ts";
import { withGapsFor } from "./prediction/cases.ts";
import { predictorOf } from "./prediction/estimators.ts";

/** A table of targets with no gaps, row-major. */
export interface Filled {
  /** The targets that were given, and at each gap the mean of what belongs there. */
  readonly mean: Float64Array;
  /** At each gap the variance of that, and elsewhere 0. */
  readonly variance: Float64Array;
}

/** Fills the gaps in a table of several outputs. An `autoencoder` goes by the rest of each row, and other models by x. */
export async function fillGaps(fitted: Fitted, data: Data | Records, options: DeviceOptions = {}): Promise<Filled> {
  checkFitted(fitted, "fillGaps");
  checkOptions("fillGaps", options, DEVICE_OPTIONS);
  if (!fitted.parts) throw new TypeError("fillGaps() needs a model of several outputs: for one, use predict()");
  const rows = await withGapsFor(fitted, data, "fillGaps");
  const predictor = predictorOf(fitted);
  const { mean, variance } = await predictor.completeRows?.(rows, options) ??
    (await predictor.distributions(rows.x, options)).observation;
  const given = rows.y.data!;
  return {
    mean: given.map((target, at) => Number.isNaN(target) ? mean[at] : target),
    variance: given.map((target, at) => Number.isNaN(target) ? variance[at] : 0),
  };
}
