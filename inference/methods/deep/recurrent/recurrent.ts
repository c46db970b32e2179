/** A deep recurrent GP on sparse spectra, for identifying a system from one record of its controls and its output (Föll et al. 2019). */

import type { Gaussian } from "../../../../lib/optimize/natural.ts";
import { type Key, key } from "../../../../lib/random/key.ts";
import { checkSize } from "../../../../lib/tensor/shape.ts";
import { constant } from "../../../../lib/tensor/tensor.ts";
import type { Dataset } from "../../../model/data.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import { checkTimeOrder } from "../../../model/requirements.ts";
import { readFor } from "../../../model/targets.ts";
import { JOINTLY } from "../../../posterior/draws.ts";
import type { Checkpoint } from "../../../training/job.ts";
import { NO_SEARCH } from "../../../training/search.ts";
import type { GradientMethod } from "../../../training/train.ts";
import { byGradients, type MethodEstimator, withPredictor } from "../../../training/trainers.ts";
import { keepingRows } from "../../kept_rows.ts";
import type { ModelKind } from "../../kind.ts";
import { layersOf, objective, overLayers, seriesOf, sourcesOf } from "./bound.ts";
import { unsupervisedPosterior } from "./latent.ts";
import { weightsOf } from "./layer.ts";
import { OPTIONS, type Recurrent, recurrent } from "./model.ts";
import { withoutOutliers } from "./outliers.ts";
import { recurrentPosterior, type System } from "./simulation.ts";
import { fewestSteps, forInputs, fresh, withSensorNoise } from "./start.ts";
import { overRecord } from "./states.ts";

function systemOf(model: Recurrent): System {
  return {
    ...model,
    spectral: layersOf(model),
    series: seriesOf(model),
    sources: model.spectra!.map((_, l) => sourcesOf(model, l)),
  };
}

function latentPosterior(model: Recurrent): LatentPosterior<Gaussian> {
  const { latent, regularizer, weights, mean } = model;
  if (!latent) return recurrentPosterior(systemOf(model));
  return unsupervisedPosterior(layersOf(model)[0], regularizer, weights![0], mean.level!.value, latent);
}

const KEEPING_ROWS = keepingRows(fresh);

/** A trained model keeps its states where the record is the same. */
function prepare(model: Recurrent, data: Dataset, key: Key, restart?: number): Promise<Recurrent> {
  if (restart) return Promise.resolve(fresh(model, data, key, restart));
  return KEEPING_ROWS.prepare(model.depth > 1 ? overRecord(model, data) : model, data, key);
}

function finish(model: Recurrent): Recurrent {
  return { ...model, weights: overLayers(model, weightsOf) };
}

const METHOD: GradientMethod<Recurrent> = {
  ...KEEPING_ROWS,
  restartSpread: 0, // each restart draws its spectra anew, and perturbed hyperparameters would not suit them
  prepare,
  lbfgsIterations: 66,
  needsFloat64: "sums terms that nearly cancel",
  maxRows: () => 20_000,
  forInputs,
  objective,
  densityCount: ({ depth, horizon }, rows) => depth > 1 ? rows - horizon : rows,
  finish,
  posterior: { latent: latentPosterior },
};

/** For a model with hidden states, whose rows are consecutive time steps. */
const WITH_STATES: Partial<GradientMethod<Recurrent>> = {
  takes: { gaussianOnly: true, order: "consecutive" },
  checkData(data, schema) {
    KEEPING_ROWS.checkData(data);
    checkTimeOrder("A recurrent model", data, schema);
  },
  warmStart: NO_SEARCH,
  start: (model, data) => KEEPING_ROWS.start(overRecord(model, data), data),
  regularize: withSensorNoise,
  holdout: {
    fewestRows: fewestSteps,
    // The errors of time steps are correlated, and stopping by them gives worse simulations than training to the end.
    stopsEarly: false,
    // The last steps of a record can show behaviour that no earlier ones do.
    refit: { share: 0.5, rate: 1 },
    inflate: (model, added) => ({ ...model, missingVariance: (model.missingVariance ?? 0) + added }),
  },
  // A run that was cut short has not seen the held-out steps, and a simulation must go on from the last of them.
  finish: (model, data) => finish(overRecord(model, data)),
  remedy: "Try restarts, another horizon or depth, or a longer record.",
};

function methodFor({ depth, collapsed, latent }: Recurrent): GradientMethod<Recurrent> {
  return {
    ...METHOD,
    ...latent > 0 && { lbfgsIterations: 200, warmStart: NO_SEARCH },
    ...!collapsed && {
      optimizer: "natural",
      // With states there are two runs, and each needs the full length.
      adam: { learningRate: 0.03, naturalRate: 1, schedule: "cosine", steps: depth > 1 ? 600 : 300 },
    },
    ...depth > 1 && WITH_STATES,
    posterior: {
      ...METHOD.posterior,
      ...latent > 0 && { multimodal: true, implicit: true },
    },
  };
}

/** `estimator`, which takes outliers out of the record first, and says so. */
function screening(estimator: MethodEstimator): MethodEstimator {
  return {
    ...estimator,
    async fit(request, data, of) {
      const resumed = request.options.resume ? request.earlier?.checkpoint as Checkpoint : undefined;
      if ((resumed?.settings ?? request.options).regularize === false) return await estimator.fit(request, data, of);
      const [rows] = readFor(request.model, data, "fit", request.earlier?.units.x.scale.length);
      const { y, steps } = withoutOutliers(rows.y.data!);
      if (steps.length === 0) return await estimator.fit(request, data, of);
      const trained = await estimator.fit(request, { ...data, y: constant(y, rows.y.shape) }, of);
      const warning = `The outputs at these steps, from 0, are outliers, and gave way to their neighbours' median: ${
        steps.slice(0, 10).join(", ")
      }${steps.length > 10 ? ", …" : ""}.`;
      return { ...trained, fitted: { ...trained.fitted, warnings: [...trained.fitted.warnings, warning] } };
    },
  };
}

export const RECURRENT: ModelKind<Recurrent> = {
  name: "recurrent",
  summary: "Learns a dynamical system, and simulates it from its controls (Föll et al. 2019). For rows in time order.",
  options: OPTIONS,
  create: recurrent,
  estimator: (model) =>
    withPredictor(
      model.depth > 1 ? screening(byGradients(methodFor(model))) : byGradients(methodFor(model)),
      (_, base) => ({
        validate(x) {
          base.validate(x);
          // A simulation runs on the host, where its marginals do not show what it needs.
          if (model.depth > 1) checkSize("a draw", base.draws(key(0), 1, JOINTLY)(x), x.shape[0]);
        },
      }),
    ),
};
