/** What a trained `auto` holds. */

import type { Units } from "../../../kernels/hyperparameter.ts";
import { compileNow } from "../../../lib/backend/evaluate.ts";
import { tabulated } from "../../../lib/optimize/vectors.ts";
import type { Moments, Predictive } from "../../../lib/statistics/predictive.ts";
import { hermite } from "../../../lib/statistics/quadrature.ts";
import { mul } from "../../../lib/tensor/elementwise.ts";
import { rowRange } from "../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { broadcastTo } from "../../../lib/tensor/views.ts";
import type { BoostedTrees } from "../../../lib/trees/boosting.ts";
import type { Trees } from "../../../lib/trees/tree.ts";
import type { AdditiveOptions } from "../../methods/additive/additive.ts";
import { indicatorFeatures, type IndicatorScale } from "../../methods/additive/indicators.ts";
import type { AdditivePosterior } from "../../methods/additive/posterior.ts";
import { noiseAt, noiseOfPoints } from "../../methods/additive/prior.ts";
import { type Solvers, typicalNoise } from "../../methods/additive/solvers.ts";
import { type TargetFacts, targetScale, type TargetTransform } from "../../methods/additive/target.ts";
import type { Fitted, Model } from "../../model/model.ts";
import type { AmountLikelihood } from "../calibration/amounts.ts";
import { softmaxClasses } from "../calibration/classes.ts";
import { censoredVariance, invertAt, type RegressionCalibration } from "../calibration/regression.ts";

/** The weights of some generalised linear models. Each ends with its intercept. */
export type GlmWeights = readonly (readonly number[])[];

/** Those, with the inducing points of their Nyström features. */
export interface Glms {
  readonly weights: GlmWeights;
  readonly basis?: Tensor;
}

/** What the members beside the GP have learned. */
export interface Members {
  readonly trees?: BoostedTrees;
  /** One for each class, or for two classes the second's, on this `basis`. */
  readonly logistic?: GlmWeights;
  readonly basis?: Tensor;
  readonly rough?: Solvers;
  readonly forest?: Trees;
  readonly poisson?: Glms;
  readonly twoPart?: Glms;
  /** One model for each fold. */
  readonly dkl?: readonly Fitted[];
  readonly deep?: readonly Fitted[];
  readonly line?: { readonly slopes: readonly number[]; readonly intercept: number };
}

export interface Stack extends Members {
  /** The GP's weight, and then those of the members that are there. Classes then have an offset each. */
  readonly weights: readonly number[];
  /** For numbers. The weights were never tried where the GP's variance is below this, so the members fade there. */
  readonly leastVariance?: number;
}

/** After the `last` time in a column, the function gains `variance` × (the time since, in durations) to the `exponent`. */
export type Drift = Readonly<Record<"column" | "last" | "duration" | "variance" | "exponent", number>>;

/** It has `regression` for numbers, and `classifier` for classes. */
export interface Auto extends Model, Pick<AdditiveOptions, "budget">, Pick<TargetFacts, "bounds">, AdditivePosterior {
  /** If the solver is a plain GP on the inputs as they are: how it standardised those and the targets. */
  readonly units?: Units;
  readonly regression?: {
    readonly transform: TargetTransform;
    readonly calibration: RegressionCalibration;
    /** The function is the target whose transform is the posterior's value plus this. It then has the observations' mean. */
    readonly shift: number;
    /** For targets that can be 0: their likelihood, and the two-part model that a hurdle reads. */
    readonly amounts?: AmountLikelihood;
    readonly twoPart?: Glms;
  };
  readonly stack?: Stack;
  readonly drift?: Drift;
  /** Random training inputs, filled. The solvers hold only their transforms. */
  readonly trainingInputs?: Tensor;
  /** If the training rows' noise was known: its median variance, on the transformed scale. */
  readonly knownNoise?: number;
  /** What takes the place of those for a row whose group is not among the `known` codes. */
  readonly newGroups?: Pick<Auto, "regression" | "classifier" | "stack"> & { readonly known: Tensor };
  readonly classifier?: IndicatorScale & { readonly weights: readonly number[] };
}

/** The variance of the noise at each of the additive GP's points. */
export function noiseVariances({ layout, hyperparameters, solvers, units }: Auto, points: Tensor): Tensor {
  const noise = units
    ? mul(units.y.scale[0] ** 2, typicalNoise(solvers[0], points))
    : noiseAt(layout, hyperparameters, points);
  return broadcastTo(noise, [points.shape[0]]);
}

/** Solvers never change, and a plain one has the same noise everywhere. */
const plainNoises = new WeakMap<Solvers, number>();

/** The same for constant points, on the host. */
export function noiseValues(model: Auto, points: Tensor): Float64Array {
  const { layout, hyperparameters, solvers, units } = model;
  if (!units) return noiseOfPoints(layout, hyperparameters, points);
  if (!plainNoises.has(solvers)) {
    plainNoises.set(solvers, compileNow(() => noiseVariances(model, rowRange(points, 0, 1)))().data![0]);
  }
  return new Float64Array(points.shape[0]).fill(plainNoises.get(solvers)!);
}

/** Moments of standardised targets, in the units that they had before. */
export function inTargetUnits(
  { y: { offset: [offset], scale: [scale] } }: Units,
  { mean, variance }: Moments,
): Moments {
  return {
    mean: tabulated(mean.length, (row) => offset + scale * mean[row]),
    variance: tabulated(variance.length, (row) => scale * scale * variance[row]),
  };
}

const FUNCTION_NODES = 12;

/** The moments of the function in the target's units, from those of the posterior. */
export function functionMoments(
  { transform, calibration, shift }: NonNullable<Auto["regression"]>,
  { mean, variance }: Moments,
): Moments {
  const rule = hermite(FUNCTION_NODES);
  const target = targetScale(transform);
  const moments = { mean: new Float64Array(mean.length), variance: new Float64Array(mean.length) };
  const values = new Float64Array(FUNCTION_NODES);
  for (let row = 0; row < mean.length; row++) {
    const centre = mean[row] + shift;
    const whole = invertAt(target, rule, centre, Math.sqrt(variance[row]), rule.nodes, values);
    moments.variance[row] = censoredVariance(target, rule, values, whole);
    moments.mean[row] = variance[row] > calibration.mostVariance
      ? invertAt(target, rule, centre, Math.sqrt(calibration.mostVariance), rule.nodes, values)
      : whole;
  }
  return moments;
}

/** The classes at each point, given the regressions' means [n, functions] and their variance, with the noise. */
export function classesOf(classifier: NonNullable<Auto["classifier"]>, prediction: Moments): Predictive {
  return softmaxClasses(classifier.weights, indicatorFeatures(classifier, prediction), classifier.shares.length);
}
