/** Every kind of model that is made of others, and every model that the commands know by name. */

import { ADDITIVE, ADDITIVE_ESTIMATOR } from "../methods/additive/additive.ts";
import { methodEstimatorOf, METHODS } from "../methods/catalogue.ts";
import { USER_KIND } from "../methods/custom/definition.ts";
import { USER_ESTIMATOR } from "../methods/custom/estimator.ts";
import type { NamedModel } from "../methods/kind.ts";
import { STRUCTURAL, STRUCTURAL_ESTIMATOR } from "../methods/structural/structural.ts";
import type { Estimator } from "../model/contracts.ts";
import type { Model } from "../model/model.ts";
import { AUTO, AUTO_ESTIMATOR } from "./auto/auto.ts";
import { CALIBRATED } from "./calibration/calibrated.ts";
import { DISTILLED } from "./distilled/model.ts";
import { DISTILLED_ESTIMATOR } from "./distilled/predictor.ts";
import { TRANSFORM_INPUTS } from "./input_transform.ts";
import { SELECT, STACK } from "./stacking.ts";
import { TRANSFORM_TARGET } from "./target_transform.ts";

/** The estimators of the combinators, and of the models that no trainer builds by itself, by the kind of their models. */
export const OWN_ESTIMATORS: Readonly<Record<string, Estimator>> = {
  auto: AUTO_ESTIMATOR,
  additive: ADDITIVE_ESTIMATOR,
  structural: STRUCTURAL_ESTIMATOR,
  calibrated: CALIBRATED,
  [DISTILLED]: DISTILLED_ESTIMATOR,
  [USER_KIND]: USER_ESTIMATOR,
  select: SELECT,
  stack: STACK,
  transformInputs: TRANSFORM_INPUTS,
  transformTarget: TRANSFORM_TARGET,
};

/** The estimator of any model of one output. */
export function singleEstimatorOf(model: Model): Estimator {
  return Object.hasOwn(OWN_ESTIMATORS, model?.kind) ? OWN_ESTIMATORS[model.kind] : methodEstimatorOf(model);
}

/** What `--model` takes. */
export const MODELS: Readonly<Record<string, NamedModel>> = {
  [AUTO.name]: AUTO,
  [ADDITIVE.name]: ADDITIVE,
  ...METHODS,
  [STRUCTURAL.name]: STRUCTURAL,
};
