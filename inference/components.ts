/** The posterior of each term of a model's kernel. */

import { evaluate } from "../lib/backend/evaluate.ts";
import { checkNoOptions } from "../lib/check.ts";
import { zeros } from "../lib/tensor/create.ts";
import { add, mul } from "../lib/tensor/elementwise.ts";
import { capabilitiesOf } from "./methods/catalogue.ts";
import { type Inputs, settle, toInputs } from "./model/data.ts";
import { checkFitted, describeKernel, type Fitted, type FittedGp } from "./model/model.ts";
import { standardRows } from "./model/units.ts";
import { meanAt } from "./process/means.ts";

/** One term of a sum, with its own posterior at each point. */
export interface Component {
  /** The structure of its kernel, such as `"periodic * matern32"`, or `"mean"` for the prior mean. */
  readonly name: string;
  /** Its mean, in the target's units. The means of all components add up to the function's. */
  readonly mean: Float64Array;
  /** Its variance. Components are not independent, so these do not add up. */
  readonly variance: Float64Array;
}

/** The prior mean of a `state-space` model at each row of x, and then each term of its kernel's sum. */
export async function components(fitted: Fitted, x: Inputs): Promise<Component[]> {
  checkNoOptions("components", arguments[2]);
  checkFitted(fitted, "components");
  const { model, units, parts } = fitted as FittedGp;
  const { addends } = capabilitiesOf(model);
  if (!addends || parts) {
    const what = parts ? "has several outputs" : `is ${fitted.kind}`;
    throw new TypeError(`Components need a state-space model of one output, and this one ${what}: fit such a model`);
  }
  const rows = standardRows(units, (await settle({ x: toInputs(x, "x", units.x.scale.length) })).x);
  const { offset: [offset], scale: [scale] } = units.y;
  const level = {
    name: "mean",
    mean: add(offset, mul(scale, meanAt(model.mean, rows))),
    variance: zeros([rows.shape[0]]),
  };
  const terms = addends(model, rows).map(({ kernel, mean, variance }) => ({
    name: describeKernel(kernel),
    mean: mul(scale, mean),
    variance: mul(scale ** 2, variance),
  }));
  const results = await evaluate([level, ...terms], { device: "cpu" });
  return results.map(({ name, mean, variance }) => ({ name, mean: mean.data, variance: variance.data }));
}
