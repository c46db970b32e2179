/** Reading what a model has learned. */

import { checkNoOptions } from "../../lib/check.ts";
import { checkFitted, type Fitted } from "../model/model.ts";
import { predictorOf } from "./estimators.ts";

/**
 * The hyperparameters of a fitted model in the caller's units, by path: `"kernel.lengthscale"`,
 * `"likelihood.noiseVariance"` and so on. Each is a list: one number, one a column, or rows one after another.
 * For independent outputs, each path begins with the output's number.
 */
export async function hyperparameters(fitted: Fitted): Promise<Record<string, number[]>> {
  checkNoOptions("hyperparameters", arguments[1]);
  checkFitted(fitted, "hyperparameters");
  return await predictorOf(fitted).hyperparameters();
}
