/** The heteroscedastic scale: how the size of residuals follows the inputs and the prediction, learned out of sample. */

import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { dot, tabulated } from "../../../lib/optimize/vectors.ts";
import { ridge } from "../../../lib/statistics/ridge.ts";
import { median, quantileIn } from "../../../lib/statistics/robust.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { centredTable, scalingOf } from "../../model/units.ts";
import { CALIBRATION } from "./tuning.ts";

/** Normal predictions at some rows. */
export interface NormalPrediction {
  /** [n, …]: standardised features of the rows. */
  readonly points: Tensor;
  readonly mean: Float64Array;
  /** With the noise. */
  readonly variance: Float64Array;
}

/** The log of the factor on a standard deviation is linear in some features, within the range that it had. */
export interface ScaleModel {
  /** How many first columns of the points are among the features. */
  readonly columns: number;
  /** Quantiles of the mean and of the log variance among the out-of-sample predictions. */
  readonly levels: readonly number[];
  readonly logVariances: readonly number[];
  readonly weights: readonly number[];
  readonly offset: number;
  readonly range: readonly number[];
}

type Knots = Pick<ScaleModel, "columns" | "levels" | "logVariances">;

const TUNING = CALIBRATION.scale;

/** The nearest number to `value` within a range. */
export const clamped = ([low, high]: readonly number[], value: number): number => Math.max(low, Math.min(high, value));

function rangeOf(values: Float64Array): number[] {
  const sorted = values.toSorted();
  return [0.005, 0.995].map((share) => quantileIn(sorted, share));
}

/** Some quantiles of `values`, the outermost near their ends, that lie more than `gap` apart. */
function knotsOf(values: Float64Array, gap: number): number[] {
  const sorted = values.toSorted();
  const knots: number[] = [];
  for (const share of TUNING.knotLevels) {
    const knot = quantileIn(sorted, share);
    if (knot > (knots.at(-1) ?? -Infinity) + gap) knots.push(knot);
  }
  return knots;
}

/** Writes one ramp from 0 to 1 between each two knots. With equal priors on their weights, they add up to a random walk. */
function writeRamps(knots: readonly number[], value: number, into: Float64Array, at: number): void {
  for (let k = 0; k + 1 < knots.length; k++) {
    into[at + k] = TUNING.splineWeight * Math.max(0, Math.min(1, (value - knots[k]) / (knots[k + 1] - knots[k])));
  }
}

function featureCount({ columns, levels, logVariances }: Knots): number {
  return columns + levels.length + logVariances.length - 2;
}

/** Writes the features of one row. */
function writeFeatures(knots: Knots, prediction: NormalPrediction, row: number, into: Float64Array, at: number): void {
  const { columns, levels, logVariances } = knots;
  const { points: { data, shape }, mean, variance } = prediction;
  for (let j = 0; j < columns; j++) into[at + j] = Math.max(-3, Math.min(3, data![row * shape[1] + j]));
  writeRamps(levels, mean[row], into, at + columns);
  writeRamps(logVariances, Math.log(variance[row]), into, at + columns + levels.length - 1);
}

function featuresOf(knots: Knots, prediction: NormalPrediction): Tensor {
  const [rows, width] = [prediction.mean.length, featureCount(knots)];
  const features = new Float64Array(rows * width);
  for (let row = 0; row < rows; row++) writeFeatures(knots, prediction, row, features, row * width);
  return constant(features, [rows, width]);
}

/** The log likelihood of `residuals` under Student's t, at its best scale times the exponent of `logFactors`. */
export function profileLikelihood(residuals: Float64Array, logFactors: Float64Array): number {
  const freedom = TUNING.degreesOfFreedom;
  const squares = residuals.map((residual, i) => (residual * Math.exp(-logFactors[i])) ** 2);
  let scale = median(squares) || 1e-12;
  for (let step = 0; step < 12; step++) {
    scale = squares.reduce((total, square) => total + square * (freedom + 1) / (freedom + square / scale), 1e-12) /
      residuals.length;
  }
  return squares.reduce(
    (total, square, i) =>
      total - logFactors[i] - 0.5 * (Math.log(scale) + (freedom + 1) * Math.log1p(square / scale / freedom)),
    0,
  );
}

/**
 * The scale that standardised `residuals` show, if it varies, and the leave-one-out log factor of each row. A ridge
 * regression on their log sizes finds its direction, and their likelihood finds how far to follow that.
 */
export async function fitScale(
  prediction: NormalPrediction & { readonly latent: Float64Array },
  columns: number,
  residuals: Float64Array,
  host: DeviceOptions,
): Promise<{ scale?: ScaleModel; logFactors: Float64Array }> {
  const homoscedastic = { logFactors: new Float64Array(residuals.length) };
  const medianSize = median(residuals.map(Math.abs));
  if (residuals.length < TUNING.leastRows || medianSize === 0) return homoscedastic;
  // A leave-one-out mean moves against its own row's target, by less than its deviation. Finer knots would read that off.
  const levels = knotsOf(prediction.mean, 2 * Math.sqrt(median(prediction.latent)));
  const knots = { columns, levels, logVariances: knotsOf(prediction.variance.map(Math.log), TUNING.leastLogGap) };
  const features = featuresOf(knots, prediction);
  const sizes = constant(residuals.map((residual) => Math.log(Math.abs(residual) / medianSize + TUNING.offset)), [
    residuals.length,
    1,
  ]);

  const targets = centredTable(sizes);
  const line = await ridge(centredTable(features), targets, host, TUNING.ridgePenalties);
  const fitted = targets.data!.map((size, i) => size - line.errors[i]);
  const trials = TUNING.slopes.map((slope) => {
    const logFactors = fitted.map((value) => slope * value);
    return {
      slope,
      logFactors,
      likelihood: profileLikelihood(residuals, logFactors) - (slope > 0 ? TUNING.leastGain : 0),
    };
  });
  const { slope, logFactors } = trials.reduce((best, trial) => trial.likelihood > best.likelihood ? trial : best);
  if (slope === 0) return homoscedastic;
  const weights = line.weights.map((weight) => slope * weight);
  const offset = -dot(weights, Float64Array.from(scalingOf(features).offset));
  const range = rangeOf(logFactors);
  return {
    scale: { ...knots, weights: [...weights], offset, range },
    logFactors: logFactors.map((logFactor) => clamped(range, logFactor)),
  };
}

/** The log factor at each point. */
export function logFactorsOf(model: ScaleModel | undefined, prediction: NormalPrediction): Float64Array {
  if (!model) return new Float64Array(prediction.mean.length);
  const weights = new Float64Array(model.weights);
  const features = new Float64Array(featureCount(model));
  return tabulated(prediction.mean.length, (row) => {
    writeFeatures(model, prediction, row, features, 0);
    return clamped(model.range, model.offset + dot(weights, features));
  });
}
