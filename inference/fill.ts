/** Filling the gaps in a table of several outputs. */

import { DEVICE_OPTIONS, type DeviceOptions } from "../lib/backend/select.ts";
import { checkOptions } from "../lib/check.ts";
import { capabilitiesOf } from "./methods/catalogue.ts";
import type { Data } from "./model/data.ts";
import { checkFitted, type Fitted, type FittedGp } from "./model/model.ts";
import { completedRows, type Filled } from "./posterior/whole_rows.ts";
import { dataFor, withGapsFor } from "./prediction/cases.ts";
import { predictorOf } from "./prediction/estimators.ts";

/** Fills the gaps in a table of several outputs. An `autoencoder` goes by the rest of each row, and other models by x. */
export async function fillGaps(fitted: Fitted, data: Data, options: DeviceOptions = {}): Promise<Filled> {
  checkFitted(fitted, "fillGaps");
  checkOptions("fillGaps", options, DEVICE_OPTIONS);
  if (!fitted.parts) throw new TypeError("fillGaps() needs a model of several outputs: for one, use predict()");
  const method = capabilitiesOf(fitted.model);
  const rows = await withGapsFor(fitted, data, "fillGaps");
  const { mean, variance } = fitted.parts[0].model.channels && method.completeRows
    ? await completedRows(method, fitted as FittedGp, await dataFor(fitted, data, "fillGaps"), options)
    : (await predictorOf(fitted).distributions(rows.x, options)).observation;
  const given = rows.y.data!;
  return {
    mean: given.map((own, at) => Number.isNaN(own) ? mean[at] : own),
    variance: given.map((own, at) => Number.isNaN(own) ? variance[at] : 0),
  };
}
