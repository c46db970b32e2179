/** Any model, with its predictive distribution calibrated on its out-of-sample predictions. */

import type { Scaling } from "../../../kernels/hyperparameter.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { brief } from "../../../lib/display.ts";
import { joined, rounded } from "../../../lib/statistics/forms.ts";
import { checkMoments } from "../../../lib/statistics/mixtures.ts";
import { type Bijection, categoricals, normals, type Predictive } from "../../../lib/statistics/predictive.ts";
import { stackRows } from "../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { stepOf } from "../../model/steps.ts";
import type { Estimator } from "../../model/contracts.ts";
import { type Dataset, subset } from "../../model/data.ts";
import type { Model } from "../../model/model.ts";
import { scalingOf, standardTable } from "../../model/units.ts";
import { type Combination, combination, combinator, delegated } from "../combinator.ts";
import {
  type CrossValidation,
  crossValidation,
  type CrossValidationOptions,
  type FoldPrediction,
  outOfSampleOf,
} from "../out_of_sample.ts";
import { fitSoftmax, softmaxClasses, type SoftmaxPrior } from "./classes.ts";
import {
  calibratedRegression,
  fitRegressionCalibration,
  type RegressionCalibration,
  type TargetScale,
} from "./regression.ts";
import type { NormalPrediction } from "./scale.ts";

interface Calibrated extends Combination, CrossValidation {
  /** For numbers. The heteroscedastic scale sees inputs that are standardised by `scaling`. */
  readonly calibration?: RegressionCalibration;
  readonly scaling?: Scaling;
  /** Whether any target was below 0. Whole numbers are otherwise counts. */
  readonly signed?: boolean;
  /** For classes: the inverse temperature, and then an offset for each. */
  readonly weights?: readonly number[];
}

/**
 * `model`, with error bars that hold out of sample. For numbers it learns how the size of the residuals follows the
 * inputs and the prediction, and their quantiles. For classes it learns a temperature and offsets (Guo et al. 2017).
 * The function, and so `sample`, stays the model's.
 *
 * @example
 * ```ts
 * import { calibrated, exact, fit, quantiles } from "@covary/gp";
 *
 * const x = Array.from({ length: 80 }, (_, i) => i / 10);
 * const y = x.map((t, i) => Math.sin(t) + 0.05 * t * Math.cos(i * i)); // the noise grows
 * const fitted = await fit(calibrated(exact()), { x, y });
 * const [lower, upper] = await quantiles(fitted, [1, 7], [0.025, 0.975]);
 * ```
 */
export function calibrated(model: Model, options?: CrossValidationOptions): Model;
/** The same as a step of `pipe`. */
export function calibrated(options: CrossValidationOptions): (model: Model) => Model;
export function calibrated(...args: unknown[]): unknown {
  if (args.length === 1 && args[0]?.constructor === Object && !("kind" in (args[0] as object))) {
    return stepOf(calibrated, args);
  }
  const [model, options = {}] = args as [Model, CrossValidationOptions?];
  return { ...combination("calibrated", [model]), ...crossValidation("calibrated", options) };
}

const IDENTITY: Bijection = { forward: (y) => y, inverse: (t) => t, logJacobian: () => 0 };

/** Temperature scaling starts from the model's probabilities as they are. */
const temperaturePrior = (classes: number): SoftmaxPrior => ({
  means: [1],
  deviations: [1],
  monotone: 1,
  offsets: new Array(classes).fill(0),
});

/** A smaller probability says no more than this does. */
const LEAST_PROBABILITY = 1e-12;
const logsOf = ({ probabilities }: Predictive): Float64Array =>
  probabilities!.map((p) => Math.log(Math.max(p, LEAST_PROBABILITY)));

/** The scale on which the model's predictions are nearest to normal, and those predictions at the rows of x. */
function normalForm(observation: Predictive, x: Tensor, scaling: Scaling): [TargetScale, NormalPrediction] {
  const { base: { mean, variance } = observation, bijection = IDENTITY } = observation.transform ?? {};
  return [bijection, { points: standardTable(x, scaling, false), mean, variance }];
}

/** The calibrated form of the `observation` of the inner model at the rows of x. */
function calibratedAt(model: Calibrated, observation: Predictive, x: Tensor): Predictive {
  if (model.weights) return softmaxClasses(model.weights, logsOf(observation), model.likelihood.classes!.length);
  const [target, prediction] = normalForm(observation, x, model.scaling!);
  const continuous = calibratedRegression(target, model.calibration!, prediction);
  return observation.shape === "whole" ? rounded(continuous, model.signed ? -Infinity : 0) : continuous;
}

/** What the out-of-sample predictions, fold by fold, teach. Each fold may have learned a transform of its own. */
async function learn(
  model: Calibrated,
  rows: Dataset,
  folds: readonly FoldPrediction[],
  host: DeviceOptions,
): Promise<Calibrated> {
  const { classes } = model.likelihood;
  const tested = subset(rows, joined(folds.map((fold) => fold.rows)));
  if (classes) {
    const logs = joined(folds.map(({ observation }) => logsOf(observation)));
    return { ...model, weights: await fitSoftmax(logs, tested.y.data!, temperaturePrior(classes.length)) };
  }
  const scaling = scalingOf(rows.x);
  const each = folds.map(({ rows: indices, observation }) => {
    const { x, y } = subset(rows, indices);
    const [target, prediction] = normalForm(observation, x, scaling);
    return { ...prediction, targets: y.data!.map(target.forward) };
  });
  const [mean, variance, targets] = (["mean", "variance", "targets"] as const).map((name) =>
    joined(each.map((fold) => fold[name]))
  );
  const points = stackRows(each.map((fold) => fold.points));
  const unseen = { points, mean, variance, targets, latent: folds[0].latent ?? new Float64Array(mean.length) };
  const [target] = normalForm(folds[0].observation, subset(rows, folds[0].rows).x, scaling);
  const settings = { columns: rows.x.shape[1], hasTies: false };
  return {
    ...model,
    scaling,
    signed: rows.y.data!.some((y) => y < 0),
    calibration: (await fitRegressionCalibration(target, unseen, settings, host)).calibration,
  };
}

export const CALIBRATED: Estimator<Calibrated> = combinator<Calibrated>({
  async fit({ model: given, rows, data, options, fitMember, crossValidate }) {
    const [inner] = given.models;
    const folds = await crossValidate(inner, given);
    const model = await learn(given, rows, folds, { device: "cpu", blas: options.blas });
    const calibratedFolds = folds.map((fold) => ({
      ...fold,
      observation: calibratedAt(model, fold.observation, subset(rows, fold.rows).x),
    }));
    return { model, members: [await fitMember(inner, data)], outOfSample: outOfSampleOf(calibratedFolds, rows) };
  },

  predictor({ model }, [inner]) {
    return {
      ...delegated(inner),
      process: inner.process,
      covariance: inner.covariance,
      async distributions(x, options, noiseVariance) {
        const all = await inner.distributions(x, options, noiseVariance);
        return { ...all, observation: calibratedAt(model, all.observation, x) };
      },
      validate(x) {
        inner.validate(x);
        const ones = new Float64Array(x.shape[0]).fill(1);
        const classes = model.likelihood.classes?.length;
        const example = classes ? categoricals(new Float64Array(ones.length * classes), classes) : normals(ones, ones);
        checkMoments(calibratedAt(model, example, x), x.shape[0]);
      },
      describe: () => [...inner.describe(), ["calibration", describeCalibration(model)]],
    };
  },
});

function describeCalibration({ weights, calibration }: Calibrated): string {
  if (weights) return `temperature ${brief(1 / weights[0])}`;
  return `${calibration!.scale ? "heteroscedastic" : "constant"} scale, and residual quantiles`;
}
