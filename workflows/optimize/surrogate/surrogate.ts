/** What the search needs of a model of one metric, and how any model that keeps the contracts provides it. */

import { conditional } from "../../../inference/conditional.ts";
import { fit } from "../../../inference/fit.ts";
import { supportOf } from "../../../inference/likelihoods/catalogue.ts";
import { exact } from "../../../inference/methods/exact/exact.ts";
import type { FitOptions } from "../../../inference/model/fit_options.ts";
import type { Fitted, Model } from "../../../inference/model/model.ts";
import { withPrior } from "../../../inference/model/parameters.ts";
import { scalingOf } from "../../../inference/model/units.ts";
import { estimatorOf, predictorOf } from "../../../inference/prediction/estimators.ts";
import type { Marginals, Process } from "../../../inference/process/process.ts";
import { gapClosing } from "../../../inference/transforms/gap_closing.ts";
import { matern52 } from "../../../kernels/matern.ts";
import { materialize } from "../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import type { Bijection } from "../../../lib/statistics/predictive.ts";
import { logNormalPrior } from "../../../lib/statistics/priors.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import type { History, TrainingSet } from "../history.ts";
import type { Row } from "../space/domain.ts";
import { columnOfAxes, encoded } from "../space/encoding.ts";
import { padded } from "./padded.ts";

/** A model of one metric's targets, which are its losses under `transform`. */
export interface Surrogate {
  readonly transform: Bijection;
  /** The standard deviation of the targets, and the variance of their noise. */
  readonly scale: number;
  readonly noiseVariance: number;
  /** One for each axis, in the unit cube. */
  readonly lengthscales: readonly number[];
  /** The caller's model, if it is one. */
  readonly fitted?: Fitted;
  /** The posterior, given also that `fantasies` come out at their means (the kriging believer of Ginsbourger et al. 2010). */
  conditioned(fantasies: readonly Row[]): Promise<Conditioned> | Conditioned;
}

export interface Conditioned {
  /** One Gaussian process, or else a function that gives the moments at the constant x, with no gradient. */
  readonly posterior: Process | ((x: Tensor) => Promise<Marginals>);
  /** The posterior mean at each trial that succeeded, and then at each fantasy. */
  readonly means: Float64Array;
}

/** Refuses what cannot be a surrogate. */
export function checkSurrogate(model: Model): void {
  estimatorOf(model);
  if (supportOf(model.likelihood) === "class") {
    throw new TypeError(
      `The model ${model.kind} is a classifier, and a surrogate predicts numbers: use exact() or svgp()`,
    );
  }
  if (model.outputs) {
    throw new TypeError(`Each outcome has a surrogate of one output: pass the model without ${model.outputs.kind}()`);
  }
}

/** The moments of any fitted model. Under a link, the function is not on the targets' scale, so they are an observation's. */
function momentsOf(fitted: Fitted, device: DeviceOptions): (x: Tensor) => Promise<Marginals> {
  return async (x) => {
    const distributions = await predictorOf(fitted).distributions(x, device);
    const { mean, variance } = supportOf(fitted.model.likelihood) === "real"
      ? distributions
      : distributions.observation;
    return { mean: padded(mean), variance: padded(variance) };
  };
}

/** A model is fitted again for every suggestion, under no priors but those that it states. */
const AS_GIVEN = { regularize: false, search: false, check: false } as const;

/** `model`, fitted to `set`. Losses keep their units, in which the model's hyperparameters may have been given. */
export async function fittedSurrogate(
  model: Model,
  { domain, rows, losses, limits, reference, tuning }: TrainingSet,
  training: FitOptions,
  device: DeviceOptions,
): Promise<Surrogate> {
  const transform = gapClosing([...losses, ...limits], tuning.outliers.widestGaps, reference);
  const targets = losses.map(transform.forward);
  const [scale] = scalingOf(padded(targets)).scale;
  const options = { ...AS_GIVEN, ...training, ...device };
  const fitted = await fit(model, { x: encoded(domain, rows), y: targets }, options);
  const predictor = predictorOf(fitted);
  const process = supportOf(fitted.model.likelihood) === "real" ? predictor.process?.() : undefined;

  const conditioned = async (fantasies: readonly Row[]): Promise<Conditioned> => {
    const x = encoded(domain, [...rows, ...fantasies]);
    const means = (await momentsOf(fitted, device)(x)).mean.data!;
    const believed = means.subarray(rows.length);
    if (!process) {
      const refitted = fantasies.length > 0 ? await fit(model, { x, y: [...targets, ...believed] }, options) : fitted;
      return { posterior: momentsOf(refitted, device), means };
    }
    const noiseVariance = tuning.surrogate.fantasyNoise * scale ** 2;
    const given = fantasies.length > 0
      ? conditional(process, { x: encoded(domain, fantasies), y: believed, noiseVariance })
      : process;
    return { posterior: (await materialize(given, device)).value, means };
  };

  const learned = await predictor.hyperparameters();
  const byColumn = learned["meanKernel.lengthscale"] ?? learned["kernel.lengthscale"] ?? [];
  const lengthscales = columnOfAxes(domain).map((column) => byColumn[column] ?? byColumn[0] ?? 1);
  return { transform, scale, noiseVariance: 0, lengthscales, fitted, conditioned };
}

/** The model for a study that has `training` but no `model`. */
export function plainModel({ domain, tuning }: History): Model {
  const { median, logDeviation } = tuning.surrogate.plainLengthscale;
  const prior = logNormalPrior(median * Math.sqrt(domain.axes.length), logDeviation);
  return withPrior(exact({ kernel: matern52() }), "kernel.lengthscale", prior);
}
