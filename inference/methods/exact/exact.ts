/** Exact regression (Rasmussen and Williams 2006, chapter 2). */

import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { noiseOf } from "../../likelihoods/catalogue.ts";
import { type Dataset, someRowsOf } from "../../model/data.ts";
import { type LatentPosterior, processPosterior } from "../../model/latent_posterior.ts";
import { checkGaussian, type Fitted, type GpModel } from "../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../model/options.ts";
import { STACKED_OUTPUTS } from "../../model/outputs.ts";
import { denseLeaveOneOut, type HoldsData } from "../../posterior/leave_one_out.ts";
import { evidence, givenObservations, leftOutMarginals } from "../../process/posterior.ts";
import { average, type Marginals, priorOf, type Process } from "../../process/process.ts";
import { byGradients } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import { alternativesOf, type Averaged, withAlternatives, withoutAlternatives } from "./averaging.ts";

/** Options of {@linkcode exact}. */
export interface ExactOptions extends ModelOptions {
  /** Learns the hyperparameters from at most this many rows, drawn at random. The posterior still takes in all. */
  readonly trainingRows?: number;
}

export interface Exact extends Averaged, HoldsData, Pick<ExactOptions, "trainingRows"> {}

const SPECIFIC_OPTIONS = {
  trainingRows: option.count("Learn the hyperparameters from at most this many rows. Default: all", undefined, {
    most: Infinity,
  }),
};
const OPTIONS = { ...MODEL_OPTIONS, ...SPECIFIC_OPTIONS } satisfies Declared<ExactOptions>;

/** The exact posterior, trained on the log marginal likelihood. A step costs O(n³); a fitted one holds its data. */
export function exact(options: ExactOptions = {}): GpModel {
  const settings = option.resolve("exact", options, OPTIONS);
  return { ...checkGaussian(baseModel("exact", settings)), ...option.among(settings, SPECIFIC_OPTIONS) };
}

/** The log marginal likelihood. */
export function evidenceOf(model: GpModel, data: Dataset): Tensor {
  return evidence(priorOf(model), data.x, data.y, noiseOf(model.likelihood, data)!);
}

/** The standardised regression in a fitted `exact` model, for `leaveOneOut`. Any other model is refused. */
export function exactRegression({ model, parts }: Fitted): [prior: Process, x: Tensor, y: Tensor, noise: Tensor] {
  if (model.kind !== EXACT.name || parts) {
    throw new TypeError("leaveOneOut() needs an exact model of one output: score others on held-out data");
  }
  const { data, likelihood } = model as Exact;
  return [priorOf(model as Exact), data!.x, data!.y, noiseOf(likelihood, data!)!];
}

/** Each target of `data`, given the others. */
export function leftOutTargets(model: GpModel, data: Dataset): Marginals {
  return leftOutMarginals(priorOf(model), data.x, data.y, noiseOf(model.likelihood, data)!);
}

/** The posterior at the model's hyperparameters. */
export function exactPosterior({ data, likelihood, ...prior }: Exact): Process {
  return givenObservations(priorOf(prior), data!.x, data!.y, noiseOf(likelihood, data!)!);
}

/** The posterior, with its covariance averaged over any draws of the hyperparameters. */
function averagedPosterior(model: Exact): Process {
  const members = alternativesOf(model)?.map(exactPosterior);
  return members ? { kind: "widened", parent: exactPosterior(model), members } : exactPosterior(model);
}

/** The noise at the rows of x, averaged over the draws of the hyperparameters, if there are any. */
export function averagedNoise(model: Exact, x: Tensor): Tensor | undefined {
  const each = alternativesOf(model)?.map(({ likelihood }) => noiseOf(likelihood, { x })!);
  return each && average(each);
}

/** The averaged posterior, with the averaged noise. */
function latentPosterior(model: Exact): LatentPosterior {
  const posterior = processPosterior(averagedPosterior(model));
  const withNoise: typeof posterior = {
    ...posterior,
    marginals: (state, x) => ({ ...posterior.marginals(state, x), noise: averagedNoise(model, x) }),
  };
  return withNoise;
}

export const EXACT: ModelKind<Exact> = {
  name: "exact",
  summary: "The exact posterior. The best choice up to several thousand rows.",
  options: OPTIONS,
  create: exact,
  estimator: () =>
    byGradients<Exact>({
      takes: { gaussianOnly: true, layouts: STACKED_OUTPUTS },
      maxRows: () => 11_000,
      start: withoutAlternatives,
      trainingSubset: ({ trainingRows = Infinity }, data, key) => someRowsOf(data, trainingRows, key),
      objective: evidenceOf,
      async conclude(model, data, { completed, blas }) {
        const problem = completed && { ...completed, method: { objective: evidenceOf }, model, data };
        return { model: { ...problem ? await withAlternatives(problem, { device: "cpu", blas }) : model, data } };
      },
      posterior: {
        process: averagedPosterior,
        latent: latentPosterior,
        ...denseLeaveOneOut<Exact>(leftOutTargets, alternativesOf),
      },
    }),
};
