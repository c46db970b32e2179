/**
 * A flexible model can fit its rows' noise, and nothing in its objective shows it. So it is trained without some rows
 * until they stop improving, and then briefly and gently on all. Those rows also show how much wider its intervals must be.
 */

import { dot } from "../../lib/optimize/vectors.ts";
import { choose, type Key } from "../../lib/random/key.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import { rulesOf } from "../likelihoods/catalogue.ts";
import type { Noisy } from "../likelihoods/gaussian.ts";
import { type Dataset, subset } from "../model/data.ts";
import type { FitOptions } from "../model/fit_options.ts";
import type { Method, MethodWith } from "./method.ts";
import type { GpModel } from "../model/model.ts";
import type { Sequential } from "../model/time_order.ts";
import { mostIterations } from "./optimizers/lbfgs.ts";
import type { Problem } from "./problem.ts";
import type { Run, SelfTraining } from "./optimizers/run.ts";
import { adamLength, type AdamTuned, DEFAULTS } from "./optimizers/step.ts";

/** A method that can overfit. Its `start` must let a trained model take more rows. */
export interface Overfitting<M extends GpModel = GpModel> {
  readonly overfits: boolean;
  /** The fewest rows that it can train on, if that may be more than a few. */
  fewestRows(model: M): number;
  /** The model with `added` on the variance of its predictions, if its noise is not the place for that. */
  widened(model: M, added: number): M;
}

const HELD_SHARE = 0.2;
const MOST_HELD = 1000;
/** With fewer rows than this, those held back would say too little. */
const LEAST_ROWS = 30;
/** A run with fewer epochs than this is too short to overfit. */
const LEAST_EPOCHS = 5;
/** Just short of the reach of a 95% interval, in standard deviations, so that a row at its edge is inside. */
const REACH = 1.959;
/** The most times that the held-back rows are scored in a run. */
export const MOST_CHECKS = 50;

function isLbfgs(method: Method, options: FitOptions): boolean {
  return (options.optimizer ?? method.optimizer ?? "lbfgs") === "lbfgs";
}

/** How many epochs the problem would take, and how many steps make one. */
function lengthOf(problem: Problem, options: FitOptions): { epochs: number; batches: number } {
  if (isLbfgs(problem.method, options)) return { epochs: mostIterations(problem.method, options), batches: 1 };
  return adamLength(problem, { ...options, optimizer: options.optimizer ?? problem.method.optimizer });
}

/** How many of `rows` are held back. */
export function heldBackCount(
  method: MethodWith<Overfitting & SelfTraining>,
  model: GpModel,
  rows: number,
  options: FitOptions,
): number {
  const { regularize = true, validation, epochs = Infinity } = options;
  if (!method.overfits || method.procedure || !regularize || validation) return 0;
  if (rows < LEAST_ROWS || epochs < LEAST_EPOCHS) return 0;
  const count = Math.min(MOST_HELD, Math.round(HELD_SHARE * rows));
  return rows - count < (method.fewestRows?.(model) ?? 0) ? 0 : count;
}

/** The rest of `data`, and `count` rows of it: random ones, or the last if they are time steps. */
export function holdBack(
  { sequential }: MethodWith<Sequential>,
  data: Dataset,
  count: number,
  key: Key,
): [kept: Dataset, heldBack?: Dataset] {
  if (count === 0) return [data];
  const [rows] = data.y.shape;
  const order = sequential ? new Int32Array(rows).map((_, at) => rows - 1 - at) : choose(key, rows, rows);
  return [subset(data, order.subarray(count).sort()), subset(data, order.subarray(0, count).sort())];
}

/**
 * Whether held-back rows decide how long training is. Time steps do not: their errors run together, and stopping by
 * them gives worse simulations than training to the end.
 */
export function stopsByHeldBack({ sequential }: MethodWith<Sequential>): boolean {
  return !sequential;
}

/**
 * The share of the epochs that is kept for all the rows, and that run's learning rate over the first's. Random rows are
 * like the rest, and need little. The last steps of a record can show behaviour that no earlier ones do.
 */
function closingOf({ sequential }: MethodWith<Sequential>): { share: number; rate: number } {
  return sequential ? { share: 0.5, rate: 1 } : { share: 0.2, rate: 0.2 };
}

/** The options of the run without those rows. */
export function openingOptions(problem: Problem, options: FitOptions): FitOptions {
  const { epochs } = lengthOf(problem, options);
  return { ...options, epochs: epochs - Math.floor(closingOf(problem.method).share * epochs) };
}

/** The options of the run on all the rows of `problem`, after one whose best was at step `taken`. */
export function closingOptions(problem: Problem, options: FitOptions, taken: number): FitOptions {
  const { adamDefaults }: MethodWith<AdamTuned> = problem.method;
  const { epochs, batches } = lengthOf(problem, options);
  const { share, rate } = closingOf(problem.method);
  const wanted = Math.ceil(taken * share / (1 - share) / batches);
  const learningRate = rate * (options.learningRate ?? adamDefaults?.learningRate ?? DEFAULTS.learningRate);
  return {
    ...options,
    epochs: Math.max(1, Math.min(wanted, Math.floor(share * epochs))),
    learningRate,
    schedule: "cosine",
  };
}

/** The two runs as one. The first is cut at its best step, and gives its ending. If the second diverged, it stands alone. */
export function joinedRuns(opening: Run, closing: Run): Run {
  if (closing.ending === "diverged") return opening;
  const later = closing.history.slice(1).map(({ step, objective }) => ({ step: opening.step + step, objective }));
  const sound = closing.ending === "finished" || closing.ending === "converged";
  return {
    ...closing,
    step: opening.step + closing.step,
    history: [...opening.history.filter(({ step }) => step <= opening.step), ...later],
    ending: sound ? opening.ending : closing.ending,
  };
}

/**
 * The variance that `errors` show their `variances` to lack. These rows chose the model, and so flatter it. The estimate
 * is therefore the largest within one standard error of the likeliest, and at least enough for 95% intervals to hold.
 */
export function missingVariance(errors: Float64Array, variances: Float64Array): number {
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
  const needs = errors.map((error, at) => (error / REACH) ** 2 - variances[at]).sort();
  return Math.max(likely, needs[Math.ceil(0.95 * needs.length) - 1] ?? 0);
}

/** `model` with `added` on the variance of its noise, if that is Gaussian and was not fixed by the caller. */
function withMoreNoise(model: GpModel, added: number): GpModel {
  const { noiseVariance } = model.likelihood as Noisy;
  if (!rulesOf(model.likelihood).noise || noiseVariance.frozen || added === 0) return model;
  const value = constant(noiseVariance.value.data!.map((own) => own + added), noiseVariance.value.shape);
  return { ...model, likelihood: { ...model.likelihood, noiseVariance: { ...noiseVariance, value } } as Noisy };
}

/** `model` with `added` on the variance of its predictions. */
export function widened(method: MethodWith<Overfitting>, model: GpModel, added: number): GpModel {
  return (method.widened ?? withMoreNoise)(model, added);
}
