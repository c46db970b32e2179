/** Exact regression (Rasmussen and Williams 2006, chapter 2). */

import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { noiseOf } from "../../likelihoods/catalogue.ts";
import type { Dataset } from "../../model/data.ts";
import { checkGaussian, type GpModel } from "../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../model/options.ts";
import { evidence, givenObservations, leaveOneOutMarginals } from "../../process/posterior.ts";
import { average, priorOf, type Process } from "../../process/process.ts";
import { alternativesOf, type Averaged } from "./averaging.ts";
import type { ModelKind } from "../kind.ts";

/** Options of {@linkcode exact}. */
export interface ExactOptions extends ModelOptions {
  /** Learns the hyperparameters from at most this many rows, drawn at random. The posterior still takes in all. */
  readonly trainingRows?: number;
}

export interface Exact extends Averaged {
  readonly data?: Dataset;
}

const OWN_OPTIONS = {
  trainingRows: option.count("Learn the hyperparameters from at most this many rows. Default: all", undefined, {
    most: Infinity,
  }),
};
const OPTIONS = { ...MODEL_OPTIONS, ...OWN_OPTIONS } satisfies Declared<ExactOptions>;

/** The exact posterior, trained on the log marginal likelihood. A step costs O(n³); a fitted one holds its data. */
export function exact(options: ExactOptions = {}): GpModel {
  const settings = option.resolve("exact", options, OPTIONS);
  return { ...checkGaussian(baseModel("exact", settings)), ...option.among(settings, OWN_OPTIONS) };
}

/** The log marginal likelihood. */
export function evidenceOf(model: GpModel, data: Dataset): Tensor {
  return evidence(priorOf(model), data.x, data.y, noiseOf(model.likelihood, data)!);
}

function posteriorOf({ data, likelihood, ...prior }: Exact): Process {
  return givenObservations(priorOf(prior), data!.x, data!.y, noiseOf(likelihood, data!)!);
}

export const EXACT: ModelKind<Exact> = {
  name: "exact",
  summary: "The exact posterior. The best choice up to several thousand rows.",
  options: OPTIONS,
  create: exact,
  method: {
    optimizer: "lbfgs",
    minibatches: false,
    gaussianOnly: true,
    maxRows: () => 11_000,
    objective: evidenceOf,
    finish: (model, data) => ({ ...model, data }),
    averages: true,
    posterior(model) {
      const members = alternativesOf(model)?.map(posteriorOf);
      return members ? { kind: "widened", parent: posteriorOf(model), members } : posteriorOf(model);
    },
    predictedNoise(model, x) {
      const each = alternativesOf(model)?.map(({ likelihood }) => noiseOf(likelihood, { x })!);
      return each && average(each);
    },
    leftOut: (model, data) => leaveOneOutMarginals(priorOf(model), data.x, data.y, noiseOf(model.likelihood, data)!),
  },
};
