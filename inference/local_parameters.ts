/** Reading what a model has learned that changes from place to place. */

import { evaluate } from "../lib/backend/evaluate.ts";
import { checkNoOptions } from "../lib/check.ts";
import type { Records } from "../lib/table/records.ts";
import { type Inputs, settle } from "./model/data.ts";
import { inputsFor } from "./model/inputs.ts";
import { checkFitted, type Fitted } from "./model/model.ts";
import { predictorOf } from "./prediction/estimators.ts";

/**
 * What the model has learned at each row of x, by name, in the caller's units: `lengthscale`, `amplitude` and `noise`
 * curves, `warped` inputs, or a `piece` or `region`. One with a number for each input ends in its index. Numbers are
 * averaged over a mixture's components, and labels come from the likeliest.
 */
export async function localParameters(fitted: Fitted, x: Inputs | Records): Promise<Record<string, Float64Array>> {
  checkNoOptions("localParameters", arguments[2]);
  checkFitted(fitted, "localParameters");
  const predictor = predictorOf(fitted);
  if (!predictor.localParameters) {
    throw new TypeError(
      `This ${fitted.kind} model has no parameters that vary by place: use hyperparameters(), or nonstationary`,
    );
  }
  const rows = await settle({ x: inputsFor(fitted, x) });
  const results = await evaluate(predictor.localParameters(rows.x), { device: "cpu" });
  return Object.fromEntries(Object.entries(results).map(([name, { data }]) => [name, data]));
}
