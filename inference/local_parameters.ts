/** Reading what a model has learned that changes from place to place. */

import { evaluate } from "../lib/backend/evaluate.ts";
import { checkNoOptions } from "../lib/check.ts";
import { capabilitiesOf } from "./methods/catalogue.ts";
import { type Inputs, toInputs } from "./model/data.ts";
import { hasLocalParameters, localColumns } from "./posterior/local.ts";
import { checkFitted, type Fitted, type FittedGp } from "./model/model.ts";
import { standardRows } from "./model/units.ts";

/**
 * What the model has learned at each row of x, by name, in the caller's units: `lengthscale`, `amplitude` and `noise`
 * curves, `warped` inputs, or a `piece` or `region`. One with a number for each input ends in its index. Numbers are
 * averaged over a mixture's components, and labels come from the likeliest.
 */
export async function localParameters(fitted: Fitted, x: Inputs): Promise<Record<string, Float64Array>> {
  checkNoOptions("localParameters", arguments[2]);
  checkFitted(fitted, "localParameters");
  const method = capabilitiesOf(fitted.model);
  if (!hasLocalParameters(method, fitted as FittedGp)) {
    throw new TypeError(
      `This ${fitted.kind} model has no parameters that vary by place: use hyperparameters(), or nonstationary`,
    );
  }
  const rows = standardRows(fitted.units, toInputs(x, "x", fitted.units.x.scale.length));
  const results = await evaluate(localColumns(method, (fitted.parts?.[0] ?? fitted) as FittedGp, rows), {
    device: "cpu",
  });
  return Object.fromEntries(Object.entries(results).map(([name, { data }]) => [name, data]));
}
