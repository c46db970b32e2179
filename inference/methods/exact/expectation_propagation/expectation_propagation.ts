/** Classification by expectation propagation, as a model. */

import { materialize } from "../../../../lib/backend/evaluate.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { full } from "../../../../lib/tensor/create.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { broadcastTo } from "../../../../lib/tensor/views.ts";
import { noiseOf, rulesOf, supportOf } from "../../../likelihoods/catalogue.ts";
import { bernoulli } from "../../../likelihoods/ordered.ts";
import { type Dataset, someRowsOf } from "../../../model/data.ts";
import { checkOneFunction, type GpModel } from "../../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../../model/options.ts";
import { rowwiseLeaveOneOut } from "../../../posterior/leave_one_out.ts";
import { givenObservations } from "../../../process/posterior.ts";
import { priorOf } from "../../../process/process.ts";
import { byGradients } from "../../../training/trainers.ts";
import type { ModelKind } from "../../kind.ts";
import { evidenceOf } from "../exact.ts";
import type { Sites } from "../vecchia/conditionals.ts";
import { approximateEvidence, cavitiesOf, type Classification, convergedSites, TOLERANCE } from "./sites.ts";

/** Options of {@linkcode expectationPropagation}. Its likelihood is `bernoulli()` by default, and may be `ordinal()`. */
export interface ExpectationPropagationOptions extends ModelOptions {
  /** Learns the hyperparameters from at most this many rows, drawn at random. The posterior takes in all. Default: 1000. */
  readonly trainingRows?: number;
}

interface Propagated extends GpModel, Pick<ExpectationPropagationOptions, "trainingRows"> {
  readonly data?: Dataset;
  readonly sites?: Sites;
}

const NAME = "expectation-propagation";
const OPTIONS = {
  ...MODEL_OPTIONS,
  trainingRows: option.count("Learn the hyperparameters from at most this many rows", 1000, { most: Infinity }),
} satisfies Declared<ExpectationPropagationOptions>;

const UNCONVERGED = "Expectation propagation did not converge, so the probabilities may be inaccurate: use svgp.";

/**
 * A classifier with nearly the exact posterior, trained on the EP evidence. A step costs about twenty factorisations, so
 * it suits up to a few thousand rows. A fitted one holds its data. With Gaussian noise it is exact regression.
 *
 * @example
 * ```ts
 * import { expectationPropagation, fit, predict } from "@covary/gp";
 *
 * const y = ["no", "no", "no", "yes", "no", "yes", "yes", "yes"];
 * const fitted = await fit(expectationPropagation(), { x: [1, 2, 3, 4, 5, 6, 7, 8], y });
 * console.log((await predict(fitted, [1.5, 7.5])).probabilities);
 * ```
 */
export function expectationPropagation(options: ExpectationPropagationOptions = {}): GpModel {
  const settings = option.resolve(NAME, options, OPTIONS);
  const { likelihood = settings.noiseVariance === undefined ? bernoulli() : undefined, trainingRows } = settings;
  return checkLogConcave(checkOneFunction({ ...baseModel(NAME, { ...settings, likelihood }), trainingRows }));
}

/** `model`, once its sites are known to have positive precisions, and its tilted moments to be accurate. */
function checkLogConcave<M extends GpModel>(model: M): M {
  const { likelihood } = model;
  const isStep = "link" in likelihood && likelihood.link === "step";
  if (rulesOf(likelihood).noise || (supportOf(likelihood) === "class" && !isStep)) return model;
  const found = isStep ? "the step link" : `the likelihood ${likelihood.kind}`;
  throw new TypeError(`The model ${NAME} takes two classes, ordered classes or Gaussian noise: for ${found}, use svgp`);
}

function problemOf(model: GpModel, { x, y }: Dataset): Classification {
  return { prior: priorOf(model), likelihood: model.likelihood, x, y, present: full(y.shape, 1) };
}

function objective(model: GpModel, data: Dataset): Tensor {
  if (rulesOf(model.likelihood).noise) return evidenceOf(model, data);
  const problem = problemOf(model, data);
  return approximateEvidence(problem, convergedSites(problem).sites);
}

/** A Gaussian observation is its own site. */
function sitesOf({ likelihood, data, sites }: Propagated): Sites {
  return sites ?? { targets: data!.y, noise: broadcastTo(noiseOf(likelihood, data!)!, data!.y.shape) };
}

export const EXPECTATION_PROPAGATION: ModelKind<Propagated> = {
  name: NAME,
  summary: "Two classes, or ordered ones, with nearly the exact posterior (Minka 2001). Up to a few thousand rows.",
  options: OPTIONS,
  create: expectationPropagation,
  estimator: () =>
    byGradients<Propagated>({
      needsFloat64: "subtracts large site variances from each other",
      maxRows: () => 5000,
      trainingSubset: ({ trainingRows = Infinity }, data, key) => someRowsOf(data, trainingRows, key),
      objective,
      finish: (model, data) => ({ ...model, data }),
      async conclude(model, data, { blas }) {
        if (rulesOf(model.likelihood).noise) return { model, warnings: [] };
        const { value } = await materialize(convergedSites(problemOf(model, data)), { device: "cpu", blas });
        return {
          model: { ...model, sites: value.sites },
          warnings: value.change.data![0] < TOLERANCE ? [] : [UNCONVERGED],
        };
      },
      posterior: {
        process(model) {
          const { targets, noise } = sitesOf(model);
          return givenObservations(priorOf(model), model.data!.x, targets, noise);
        },
        ...rowwiseLeaveOneOut<Propagated>((model, rows) => {
          const cavities = cavitiesOf(problemOf(model, model.data!), sitesOf(model));
          return mapTensors(cavities, (all) => gather(all, constant(Float64Array.from(rows), [rows.length])));
        }),
      },
    }),
};
