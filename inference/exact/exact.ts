/** Exact regression (Rasmussen and Williams 2006, chapter 2). */

import type { Dataset } from "../data.ts";
import { baseModel, type Method, type Model, type ModelOptions } from "../model.ts";
import { evidence, givenObservations } from "../posterior.ts";
import { priorOf } from "../process.ts";

interface Exact extends Model {
  readonly data?: Dataset;
}

/** The exact posterior, trained on the log marginal likelihood. A step costs O(n³); a fitted one holds its data. */
export function exact(options: ModelOptions = {}): Model {
  return baseModel("exact", options);
}

export const EXACT: Method<Exact> = {
  summary: "The exact posterior. The best choice up to a few thousand rows.",
  minibatches: false,
  maxRows: () => 11_000,
  objective: (model, { x, y }) => evidence(priorOf(model), x, y, model.likelihood.noiseVariance.value),
  finish: (model, data) => ({ ...model, data }),
  posterior: ({ data, likelihood, ...prior }) =>
    givenObservations(priorOf(prior), data!.x, data!.y, likelihood.noiseVariance.value),
};
