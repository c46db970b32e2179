/** The posterior of each term of a model's kernel. */

import { evaluate } from "../lib/backend/evaluate.ts";
import { checkNoOptions } from "../lib/check.ts";
import type { Records } from "../lib/table/records.ts";
import { type Inputs, settle } from "./model/data.ts";
import { inputsFor } from "./model/inputs.ts";
import { checkFitted, type Fitted } from "./model/model.ts";
import { predictorOf } from "./prediction/estimators.ts";

/** One term of a sum, with its posterior at each point. */
export interface Component {
  /** The structure of its kernel, such as `"periodic * matern32"`, or `"mean"` for the prior mean. */
  readonly name: string;
  /** Its mean, in the target's units. The means of all components add up to the function's. */
  readonly mean: Float64Array;
  /** Its variance. Components are not independent, so these do not add up. */
  readonly variance: Float64Array;
}

/**
 * The prior mean of a `state-space` model at each row of x, and then each term of its kernel's sum. For `structural`,
 * they are its trend, its seasons and the rest.
 */
export async function components(fitted: Fitted, x: Inputs | Records): Promise<Component[]> {
  checkNoOptions("components", arguments[2]);
  checkFitted(fitted, "components");
  const predictor = predictorOf(fitted);
  if (!predictor.components) {
    const what = fitted.parts ? "has several outputs" : `is ${fitted.kind}`;
    throw new TypeError(
      `Components need a state-space or structural model of one output, and this one ${what}: fit such a model`,
    );
  }
  const rows = await settle({ x: inputsFor(fitted, x) });
  const results = await evaluate(await predictor.components(rows.x), { device: "cpu" });
  return results.map(({ name, mean, variance }) => ({ name, mean: mean.data, variance: variance.data }));
}
