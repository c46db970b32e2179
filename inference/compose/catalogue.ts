/** Every kind of model that is made of others, and every model that the commands know by name. */

import { METHODS } from "../methods/catalogue.ts";
import type { NamedModel } from "../methods/kind.ts";
import { STRUCTURAL, STRUCTURAL_ESTIMATOR } from "../methods/structural/structural.ts";
import type { Estimator } from "../model/contracts.ts";
import { AUTO, AUTO_ESTIMATOR } from "./auto/auto.ts";

/** The estimator of each combinator, by the kind of its models. */
export const COMBINATORS: Readonly<Record<string, Estimator>> = {
  auto: AUTO_ESTIMATOR,
  structural: STRUCTURAL_ESTIMATOR,
};

/** What `--model` takes. */
export const MODELS: Readonly<Record<string, NamedModel>> = {
  [AUTO.name]: AUTO,
  ...METHODS,
  [STRUCTURAL.name]: STRUCTURAL,
};
