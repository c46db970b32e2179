/** How well a model predicts data. */

import type { DeviceOptions } from "../lib/backend/select.ts";
import { capabilitiesOf } from "./methods/catalogue.ts";
import type { Data } from "./model/data.ts";
import type { Fitted, FittedGp } from "./model/model.ts";
import { jointNll } from "./posterior/whole_rows.ts";
import { casesFor, dataFor, predictedFor, type Scores, scoresOfCases } from "./prediction/cases.ts";

/** The log predictive density, or log probability, of each target: row-major, with NaN at gaps. */
export async function logDensities(fitted: Fitted, data: Data, options: DeviceOptions = {}): Promise<Float64Array> {
  return (await predictedFor(fitted, data, options, "logDensities")).logDensities;
}

/** The scores of `fitted` on `data`, which it should not have been trained on. */
export async function score(fitted: Fitted, data: Data, options: DeviceOptions = {}): Promise<Scores> {
  const all = await casesFor(fitted, data, options);
  if (!fitted.parts) return scoresOfCases(all);
  const { length } = fitted.units.y.scale;
  const joint = await jointNll(
    capabilitiesOf(fitted.model),
    fitted as FittedGp,
    await dataFor(fitted, data, "score"),
    options,
  );
  return {
    ...scoresOfCases(all),
    ...joint !== undefined && { jointNll: joint },
    outputs: Array.from({ length }, (_, p) => scoresOfCases(all.filter(({ row }) => row % length === p))),
  };
}
