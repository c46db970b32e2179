/** How the size of errors follows the inputs and the predicted level, learned from the errors of left-out rows. */

import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { dot } from "../../../lib/optimize/vectors.ts";
import { ridge } from "../../../lib/statistics/ridge.ts";
import { median, quantileIn } from "../../../lib/statistics/robust.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { centredTable, scalingOf } from "../../model/units.ts";

/** What a posterior says of some points. */
export interface Said {
  readonly points: Tensor;
  readonly mean: Float64Array;
  /** With the noise. */
  readonly variance: Float64Array;
}

/** The log of the factor on a standard deviation is linear in some features, within the range that it had. */
export interface Spread {
  /** The first so many columns of the points are among the features. */
  readonly columns: number;
  /** Quantiles of the mean and of the log variance among the left-out rows. */
  readonly levels: readonly number[];
  readonly logVariances: readonly number[];
  readonly weights: readonly number[];
  readonly offset: number;
  readonly range: readonly number[];
}

type Frame = Pick<Spread, "columns" | "levels" | "logVariances">;

/** A left-out variance is a little above a new point's, so nothing finer than this may be read from one. */
const LEAST_LOG_GAP = 0.3;
const KNOT_SHARES = [0.005, 0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95, 0.995];
/** The level and the variance are likelier causes than any one input. */
const FAVOUR = 6;
const PENALTIES = [10, 50, 250, 1250, 6250];
/** The factor must gain so much log likelihood on a constant one. */
const LEAST_GAIN = 3;
/** This share of a typical error is added to each, so that the logarithm of a tiny one is not wild. */
const SOFTNESS = 0.5;
const FREEDOM = 6;
const LEAST_ROWS = 30;

const clamped = ([low, high]: readonly number[], value: number): number => Math.max(low, Math.min(high, value));

function rangeOf(values: Float64Array): number[] {
  const sorted = values.toSorted();
  return [0.005, 0.995].map((share) => quantileIn(sorted, share));
}

/** Some quantiles of `values`, the outermost near their ends, that lie more than `gap` apart. */
function knotsOf(values: Float64Array, gap: number): number[] {
  const sorted = values.toSorted();
  const knots: number[] = [];
  for (const share of KNOT_SHARES) {
    const knot = quantileIn(sorted, share);
    if (knot > (knots.at(-1) ?? -Infinity) + gap) knots.push(knot);
  }
  return knots;
}

/** One ramp from 0 to 1 between each two knots. With equal priors on their weights, they add up to a random walk. */
function rampsAt(knots: readonly number[], value: number): number[] {
  return knots.slice(1).map((knot, k) => FAVOUR * clamped([0, 1], (value - knots[k]) / (knot - knots[k])));
}

function featuresOf({ columns, levels, logVariances }: Frame, said: Said): Tensor {
  const { points: { data, shape: [rows, stride] }, mean, variance } = said;
  const width = columns + levels.length + logVariances.length - 2;
  const features = new Float64Array(rows * width);
  for (let row = 0; row < rows; row++) {
    for (let j = 0; j < columns; j++) features[row * width + j] = Math.max(-3, Math.min(3, data![row * stride + j]));
    const ramps = [...rampsAt(levels, mean[row]), ...rampsAt(logVariances, Math.log(variance[row]))];
    features.set(ramps, row * width + columns);
  }
  return constant(features, [rows, width]);
}

/** The log likelihood of `errors` under Student's t, at its best scale times the exponent of `logFactors`. */
function likelihoodOf(errors: Float64Array, logFactors: Float64Array): number {
  const squares = errors.map((error, i) => (error * Math.exp(-logFactors[i])) ** 2);
  let scale = median(squares) || 1e-12;
  for (let step = 0; step < 12; step++) {
    scale = squares.reduce((total, own) => total + own * (FREEDOM + 1) / (FREEDOM + own / scale), 1e-12) /
      errors.length;
  }
  return squares.reduce(
    (total, own, i) =>
      total - logFactors[i] - 0.5 * (Math.log(scale) + (FREEDOM + 1) * Math.log1p(own / scale / FREEDOM)),
    0,
  );
}

/**
 * The spread that standardised `errors` show, if they show one, and the log factor of each row as the others give it.
 * A ridge regression on their log sizes finds its direction, and their likelihood finds how far to follow that.
 */
export async function spreadOf(
  said: Said & { readonly latent: Float64Array },
  columns: number,
  errors: Float64Array,
  host: DeviceOptions,
): Promise<{ spread?: Spread; logFactors: Float64Array }> {
  const even = { logFactors: new Float64Array(errors.length) };
  const typical = median(errors.map(Math.abs));
  if (errors.length < LEAST_ROWS || typical === 0) return even;
  // A left-out mean moves against its own row's target, by less than its deviation. Finer knots would read that off.
  const levels = knotsOf(said.mean, 2 * Math.sqrt(median(said.latent)));
  const frame = { columns, levels, logVariances: knotsOf(said.variance.map(Math.log), LEAST_LOG_GAP) };
  const features = featuresOf(frame, said);
  const sizes = constant(errors.map((error) => Math.log(Math.abs(error) / typical + SOFTNESS)), [
    errors.length,
    1,
  ]);

  const targets = centredTable(sizes);
  const line = await ridge(centredTable(features), targets, host, PENALTIES);
  const guesses = targets.data!.map((size, i) => size - line.errors[i]);
  const trials = [0, 0.6, 0.9, 1.2, 1.5, 1.8, 2.1].map((slope) => {
    const logFactors = guesses.map((guess) => slope * guess);
    return { slope, logFactors, likelihood: likelihoodOf(errors, logFactors) - (slope > 0 ? LEAST_GAIN : 0) };
  });
  const { slope, logFactors } = trials.reduce((best, own) => own.likelihood > best.likelihood ? own : best);
  if (slope === 0) return even;
  const weights = line.weights.map((weight) => slope * weight);
  const offset = -dot(weights, Float64Array.from(scalingOf(features).offset));
  const range = rangeOf(logFactors);
  return {
    spread: { ...frame, weights: [...weights], offset, range },
    logFactors: logFactors.map((own) => clamped(range, own)),
  };
}

/** The log factor at each point. */
export function logFactorsOf(spread: Spread | undefined, said: Said): Float64Array {
  if (!spread) return new Float64Array(said.mean.length);
  const { data, shape: [, width] } = featuresOf(spread, said);
  const weights = Float64Array.from(spread.weights);
  return said.mean.map((_, row) =>
    clamped(spread.range, spread.offset + dot(weights, data!.subarray(row * width, (row + 1) * width)))
  );
}
