/** Models of several outputs. Each comes down to ordinary models: one for each output, or one on all of them, stacked. */

import { roughPart } from "../../kernels/catalogue.ts";
import { isCustom } from "../../kernels/custom.ts";
import { checkCount, checkNoOptions, checkOptions } from "../../lib/check.ts";
import { supportOf } from "../likelihoods/catalogue.ts";
import { layoutsOf } from "../methods/catalogue.ts";
import type { GpModel, Model, Outputs } from "../model/model.ts";

/** Options of {@linkcode coregional}. */
export interface CoregionalOptions {
  /** How many functions the outputs share, for each term of the kernel. Default: as many as there are outputs, less one, up to 3. */
  readonly rank?: number;
}

function arranged(model: Model, outputs: Outputs): Model {
  const layouts = layoutsOf(model);
  if (outputs.kind !== "independent" && !layouts[outputs.kind]) {
    const [usual = "independent"] = Object.keys(layouts);
    throw new TypeError(
      `The model ${model.kind} cannot take ${outputs.kind}(): use ${usual}(), or a model such as svgp`,
    );
  }
  if (model.outputs) throw new TypeError(`The model has several outputs already: pass ${outputs.kind}() a plain one`);
  if (supportOf(model.likelihood) === "class") {
    throw new TypeError("Several outputs cannot be classes: fit a model to each");
  }
  return { ...model, outputs };
}

/** A copy of `model` for each column of y, each with its own hyperparameters. y may have gaps. */
export function independent(model: Model): Model {
  checkNoOptions("independent", arguments[1]);
  return arranged(model, { kind: "independent" });
}

/**
 * `model` on all columns of y at once, with a learned covariance between them, so that each informs the others where
 * they have gaps. If the kernel is a sum, each term gets its own: the linear model of coregionalisation.
 */
export function coregional(model: Model, options: CoregionalOptions = {}): Model {
  checkOptions("coregional", options, ["rank"]);
  if (options.rank !== undefined) checkCount("rank", options.rank);
  return arranged(model, { kind: "coregional", ...options });
}

/** `model` on a function and its gradient: each row of y is the value, then the slope along each input. y may have gaps. */
export function withGradient(model: Model): Model {
  checkNoOptions("withGradient", arguments[1]);
  const result = arranged(model, { kind: "withGradient" });
  const rough = roughPart((model as GpModel).kernel);
  if (rough) throw new TypeError(`Draws from the ${rough.kind} kernel cannot be differentiated: use rbf or matern52`);
  if (supportOf(model.likelihood) !== "real") {
    throw new TypeError("Slopes can be any number: use a likelihood such as gaussian()");
  }
  if (isCustom(model.likelihood)) {
    throw new TypeError(
      "Values and slopes have different units, and your likelihood has one: use a built-in likelihood",
    );
  }
  return result;
}
