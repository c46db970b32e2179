/** From what a trained `auto`'s GP and members say of some rows to its answers: cautious beyond the data, and calibrated. */

import { moved, tabulated } from "../../../lib/optimize/vectors.ts";
import type { Moments } from "../../../lib/statistics/predictive.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { targetScale } from "../../methods/additive/target.ts";
import type { Distributions } from "../../model/distributions.ts";
import { amountsAt, type TwoParts } from "../calibration/amounts.ts";
import { calibratedRegression } from "../calibration/regression.ts";
import { boundWarnings, extrapolationOf, shrinkageOf } from "./extrapolation.ts";
import { type Auto, classesOf, functionMoments } from "./model.ts";
import { isPositive, positiveMoments } from "./positive.ts";
import { blended, pooledClasses } from "./stacking.ts";

/** What the GP and the members say of the rows of x. */
export interface Predictions {
  readonly x: Tensor;
  /** The additive GP's points of x. */
  readonly points: Tensor;
  /** The GP's, for transformed targets. */
  readonly latent: Moments;
  readonly noise: Float64Array;
  /** Each member's. For numbers they are of the nearest rows within the data's range, as the GP's `anchors` are. */
  readonly scores: readonly Float64Array[];
  readonly anchors: Float64Array;
  readonly parts?: TwoParts;
}

export type Answers = Omit<Distributions, "report"> & { readonly warnings: readonly string[] };

/** Members are not followed beyond the data. There they add to the GP's trend what they add to it at the edge. */
function stackedMean({ stack }: Auto, { latent, anchors, scores }: Predictions): Float64Array {
  if (!stack) return latent.mean;
  const { weights, leastVariance } = stack;
  const shifts = moved(blended([anchors, ...scores], weights), -1, anchors);
  const shareAt = (row: number): number => leastVariance ? Math.min(1, latent.variance[row] / leastVariance) : 1;
  return tabulated(shifts.length, (row) => latent.mean[row] + shareAt(row) * shifts[row]);
}

function forNumbers(model: Auto, predictions: Predictions): Answers {
  const { x, points, latent, noise, parts } = predictions;
  const { transform, calibration, amounts } = model.regression!;
  const target = targetScale(transform);
  const extrapolation = extrapolationOf(model, x);
  const { inflation, warnings } = extrapolation;
  const prediction = { points, mean: stackedMean(model, predictions), variance: moved(latent.variance, 1, noise) };
  const shrinkage = shrinkageOf(transform, prediction, extrapolation);
  const mean = moved(prediction.mean, -1, shrinkage);
  // The mean before shrinkage stays within two standard deviations.
  const extra = tabulated(mean.length, (row) => inflation[row] + (shrinkage[row] / 2) ** 2);
  const observation = calibratedRegression(target, calibration, { ...prediction, mean }, extra);
  const inTargetUnits = (variance: number, row: number): number =>
    (variance + Math.max(0, prediction.variance[row] - calibration.mostVariance)) *
    Math.exp(-2 * target.logJacobian(observation.mean[row]));
  const widened = { mean, variance: moved(latent.variance, 1, inflation) };
  return {
    ...isPositive(model.regression!)
      ? positiveMoments(transform, widened)
      : functionMoments(model.regression!, widened),
    observation: amounts ? amountsAt(amounts, { observation, parts, extra: extra.map(inTargetUnits) }) : observation,
    warnings: [...warnings, ...boundWarnings(transform, mean, extrapolation)],
  };
}

function forClasses(model: Auto, { x, latent, noise, scores }: Predictions): Answers {
  const { classifier, stack } = model;
  const { inflation, warnings } = extrapolationOf(model, x);
  const functions = latent.mean.length / latent.variance.length;
  const variance = tabulated(latent.mean.length, (at) => latent.variance[Math.floor(at / functions)]);
  // Beyond the data, the regressions shrink towards the shares of the classes.
  const mean = tabulated(
    variance.length,
    (at) => latent.mean[at] / Math.sqrt(1 + inflation[Math.floor(at / functions)]),
  );
  const alone = classesOf(classifier!, { mean, variance: moved(latent.variance, 1, noise) });
  const observation = stack ? pooledClasses(stack, scores, inflation, classifier!.shares, alone) : alone;
  return { mean: latent.mean, variance, observation, warnings };
}

/** The answers under the model's calibration. */
export function answersOf(model: Auto, predictions: Predictions): Answers {
  return model.regression ? forNumbers(model, predictions) : forClasses(model, predictions);
}
