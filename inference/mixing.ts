/** The chains of a sampled model, and how far they can be trusted. */

import { checkNoOptions } from "../lib/check.ts";
import { effectiveSampleSize, rHat } from "../lib/mcmc/diagnostics.ts";
import { chainsOfHyperparameters } from "./methods/exact/bayesian.ts";
import { overParts } from "./model/hyperparameters.ts";
import { checkFitted, type Fitted } from "./model/model.ts";
import { predictorOf } from "./prediction/estimators.ts";

/** The chains of a `bayesian` model in the caller's units, as [chain][draw]. A path to several numbers ends in an index. */
export async function hyperparameterDraws(fitted: Fitted): Promise<Record<string, number[][]>> {
  checkNoOptions("hyperparameterDraws", arguments[1]);
  checkFitted(fitted, "hyperparameterDraws");
  return await overParts(fitted, chainsOfHyperparameters);
}

/** How well chains agree on one number. */
export interface Mixing {
  /** Near 1 if they agree. Above 1.05, `fit` warns. */
  readonly rHat: number;
  /** How many independent draws they are worth. Below 100, `fit` warns. */
  readonly effectiveSampleSize: number;
}

/** The mixing of a sampled model's chains, by the name of each number that is watched. It is empty for any other model. */
export async function mixing(fitted: Fitted): Promise<Record<string, Mixing>> {
  checkNoOptions("mixing", arguments[1]);
  checkFitted(fitted, "mixing");
  const traces = Object.entries(await predictorOf(fitted).traces?.() ?? {});
  return Object.fromEntries(
    traces.map(([name, chains]) => [name, { rHat: rHat(chains), effectiveSampleSize: effectiveSampleSize(chains) }]),
  );
}
