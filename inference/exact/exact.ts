/** Exact regression (Rasmussen and Williams 2006, chapter 2). */

import { checkCount } from "../../lib/check.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { Dataset } from "../data.ts";
import { noiseOf } from "../likelihoods/catalogue.ts";
import type { Method } from "../method.ts";
import { baseModel, checkGaussian, type Model, type ModelOptions } from "../model.ts";
import { evidence, givenObservations } from "../posterior.ts";
import { priorOf } from "../process.ts";

/** Options of {@linkcode exact}. */
export interface ExactOptions extends ModelOptions {
  /** Learns the hyperparameters from at most this many rows, drawn at random. The posterior still takes in all. */
  readonly trainingRows?: number;
}

export interface Exact extends Model {
  readonly data?: Dataset;
}

/** The exact posterior, trained on the log marginal likelihood. A step costs O(n³); a fitted one holds its data. */
export function exact(options: ExactOptions = {}): Model {
  const [model, { trainingRows }] = [checkGaussian(baseModel("exact", options, ["trainingRows"])), options];
  if (trainingRows !== undefined) checkCount("trainingRows", trainingRows);
  return { ...model, ...trainingRows && { trainingRows } };
}

/** The log marginal likelihood. */
export function evidenceOf(model: Model, data: Dataset): Tensor {
  return evidence(priorOf(model), data.x, data.y, noiseOf(model.likelihood, data)!);
}

export const EXACT: Method<Exact> = {
  summary: "The exact posterior. The best choice up to several thousand rows.",
  optimizer: "lbfgs",
  minibatches: false,
  gaussian: true,
  maxRows: () => 11_000,
  objective: evidenceOf,
  finish: (model, data) => ({ ...model, data }),
  posterior: ({ data, likelihood, ...prior }) =>
    givenObservations(priorOf(prior), data!.x, data!.y, noiseOf(likelihood, data!)!),
};
