/**
 * A flexible model can fit its rows' noise, and nothing in its objective shows it. So it is trained without a holdout
 * set until that stops improving, and then refitted briefly on all the rows. The holdout set also calibrates its variance.
 */

import type { Hyperparameter } from "../../kernels/hyperparameter.ts";
import { average, dot } from "../../lib/optimize/vectors.ts";
import { choose, type Key } from "../../lib/random/key.ts";
import { invert, studentCdf } from "../../lib/statistics/distributions.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import { rulesOf } from "../likelihoods/catalogue.ts";
import type { Noisy } from "../likelihoods/gaussian.ts";
import type { Requirements } from "../model/contracts.ts";
import { type Dataset, subset } from "../model/data.ts";
import type { FitOptions } from "../model/fit_options.ts";
import type { GpModel } from "../model/model.ts";

const HELD_SHARE = 0.2;
const MOST_HELD = 1000;
/** With fewer rows than this, a holdout set would say too little. */
const LEAST_ROWS_TO_SPLIT = 30;
/** A run with fewer epochs than this is too short to overfit. */
const LEAST_EPOCHS = 5;
/** Just short of the half-width of a 95% interval, in standard deviations, so that a row at its edge is inside. */
const HALF_WIDTH = 1.959;
/** An error counts for at most this many standard deviations. */
const OUTLYING = 4;
/** The fewest degrees of freedom that correlated errors count as. */
const LEAST_FREEDOM = 3;

/** How a method uses a holdout set. Its `start` must let a trained model take more rows. */
export interface Holdout<M extends GpModel = GpModel> {
  /** The fewest rows that must be left to train on. */
  fewestRows(model: M): number;
  /** Whether the holdout set decides how long training is. */
  readonly stopsEarly: boolean;
  /** The share of the epochs that is kept for the refit, and its learning rate over the first run's. */
  readonly refit: { readonly share: number; readonly rate: number };
  /** The model with `added` on the variance of its predictions. */
  inflate(model: M, added: number): M;
}

/** A constant `noise` with `added` on it, unless it is frozen. */
function inflated(noise: Hyperparameter, added: number): Hyperparameter {
  if (noise.frozen || added === 0) return noise;
  return { ...noise, value: constant(noise.value.data!.map((variance) => variance + added), noise.value.shape) };
}

/** The usual way. Random rows are like the rest, so the refit is short and gentle. Only learned Gaussian noise is inflated. */
export const EARLY_STOPPING = {
  fewestRows: (): number => 0,
  stopsEarly: true,
  refit: { share: 0.2, rate: 0.2 },
  inflate<M extends GpModel>(model: M, added: number): M {
    const { noiseVariance } = model.likelihood as Noisy;
    if (!rulesOf(model.likelihood).noise) return model;
    return { ...model, likelihood: { ...model.likelihood, noiseVariance: inflated(noiseVariance, added) } };
  },
} as const;

/** How many of `rows` are held out. */
export function holdoutSize(holdout: Holdout, model: GpModel, rows: number, options: FitOptions): number {
  const { regularize = true, validation, epochs = Infinity } = options;
  if (!regularize || validation || epochs < LEAST_EPOCHS) return 0;
  return heldShareOf(rows, holdout.fewestRows(model));
}

/** How many of `rows` can be held out, if `fewest` must be left. */
export function heldShareOf(rows: number, fewest = 0): number {
  const count = Math.min(MOST_HELD, Math.round(HELD_SHARE * rows));
  return rows < LEAST_ROWS_TO_SPLIT || rows - count < fewest ? 0 : count;
}

/** The rest of `data`, and `count` rows of it: random ones, or the last if their order matters. */
export function splitHoldout(
  data: Dataset,
  count: number,
  key: Key,
  takes?: Requirements,
): [kept: Dataset, heldOut?: Dataset] {
  if (count === 0) return [data];
  const [rows] = data.y.shape;
  const order = takes?.order ? new Int32Array(rows).map((_, at) => rows - 1 - at) : choose(key, rows, rows);
  return [subset(data, order.subarray(count).sort()), subset(data, order.subarray(0, count).sort())];
}

/**
 * The additive inflation of `variances` that their errors call for. These rows chose the model, and so are optimistic. The
 * estimate is therefore the largest within one standard error of the likeliest, and at least the conformal one for 95%
 * intervals. Errors are winsorised, so that one outlier does not widen every interval.
 */
export function varianceInflation(given: Float64Array, variances: Float64Array, inTimeOrder = false): number {
  const needs = given.map((error, at) => (error / HALF_WIDTH) ** 2 - variances[at]).sort();
  const rank = Math.min(Math.ceil(0.95 * (needs.length + 1)), needs.length - 1);
  const conformal = Math.max(0, needs[rank - 1] ?? 0);
  const errors = given.map((error, at) => Math.min(Math.abs(error), OUTLYING * Math.sqrt(variances[at] + conformal)));
  const lossWith = (added: number): number =>
    errors.reduce(
      (total, error, at) => total + Math.log(variances[at] + added) + error ** 2 / (variances[at] + added),
      0,
    );
  const most = 2 * dot(errors, errors) / errors.length;
  const candidates = [...Array.from({ length: 80 }, (_, i) => most * 0.9 ** i), 0];
  const losses = candidates.map(lossWith);
  const least = Math.min(...losses);
  const likely = candidates.find((_, i) => losses[i] <= least + 1) ?? 0;
  const added = Math.max(likely, conformal);
  if (!inTimeOrder) return added;
  const needed = Math.max(dot(errors, errors) / errors.length, added > 0 ? average(variances) + added : 0);
  return Math.max(added, serialInflation(given) * needed - average(variances));
}

/**
 * Errors in time order are correlated, so they are worth few independent ones, and their variance is itself uncertain.
 * This is the factor on it that makes a normal 95% interval as wide as Student's, with that many degrees of freedom.
 */
function serialInflation(errors: Float64Array): number {
  const correlation = dot(errors.subarray(1), errors.subarray(0, -1)) / dot(errors, errors) || 0;
  const freedom = Math.max(LEAST_FREEDOM, errors.length * (1 - correlation ** 2) / (1 + correlation ** 2));
  return (invert((t) => studentCdf(t, freedom), 0.975, 2, 1) / HALF_WIDTH) ** 2;
}
