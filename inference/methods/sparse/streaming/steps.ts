/**
 * The steps of the adaptive sparse GP (Gómez-Verdejo et al. 2023). The matrices are tiny, so each step is compiled once
 * for each number of inducing points, and always runs in float64 on the CPU.
 */

import type { Units } from "../../../../kernels/hyperparameter.ts";
import { compileConstants } from "../../../../lib/backend/evaluate.ts";
import { type Adam, adamAt, adamStep } from "../../../../lib/optimize/adam.ts";
import { key } from "../../../../lib/random/key.ts";
import { zeros } from "../../../../lib/tensor/create.ts";
import { add, div, mul, sub } from "../../../../lib/tensor/elementwise.ts";
import { grad } from "../../../../lib/tensor/grad.ts";
import { matmul } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../../../lib/tensor/matrix.ts";
import { constrain, type Parameter, real, unconstrain } from "../../../../lib/tensor/parameter.ts";
import { max, min, sum } from "../../../../lib/tensor/reduce.ts";
import { lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors, tensorsOf } from "../../../../lib/tensor/tree.ts";
import { concat, slice, transpose } from "../../../../lib/tensor/views.ts";
import { noiseOf } from "../../../likelihoods/catalogue.ts";
import { expectedLogDensity } from "../../../likelihoods/gaussian.ts";
import { divergence } from "../../../process/posterior.ts";
import { type Marginals, marginalsOf, priorOf } from "../../../process/process.ts";
import { collapsedBound, optimum, regression } from "../../../process/regression.ts";
import { loss } from "../../../training/loss.ts";
import type { TrainingObjective } from "../../../training/method.ts";
import { designOf } from "../design.ts";
import { priorBasis, type Sparse, sparsePosterior, trainable, variationalOf } from "../inducing.ts";

/** Observations, each of which counts as often as its weight. A weight of 0 marks an empty place. */
export type Weighted = Readonly<Record<"x" | "y" | "weights", Tensor>>;

/** Weighted sums over observations. They hold for one kernel and one set of inducing points. */
export interface Sums {
  /** Σ w a aᵀ / σ², for loadings a. Its diagonal is in proportion to each inducing point's relevance. */
  readonly outer: Tensor;
  /** Σ w a r / σ², for residuals r. */
  readonly shift: Tensor;
  /** Σ w k(x, x), and the part of it that the inducing points leave unexplained. */
  readonly variance: Tensor;
  readonly unexplained: Tensor;
}

/** A model with the distribution of its inducing values, and the sums that it came from. */
export interface Tracker {
  readonly model: Sparse;
  readonly sums: Sums;
}

/** The collapsed bound, with each observation's likelihood raised to its weight. */
export function weightedBound(model: Sparse, data: Weighted): Tensor {
  return collapsedBound(regression(designOf(priorBasis(model), model, data), data.weights));
}

/** The same before the inducing values are integrated out. */
export function weightedElbo(model: Sparse, { x, y, weights }: Weighted): Tensor {
  const fit = expectedLogDensity(marginalsOf(sparsePosterior(model), x), y, noiseOf(model.likelihood, { x })!);
  return sub(sum(mul(weights, fit)), divergence(variationalOf(model)));
}

function sumsOf(model: Sparse, data: Weighted): Sums {
  const { A, residual, noise, unexplained } = designOf(priorBasis(model), model, data);
  const { weights } = data;
  const weighted = mul(A, div(weights, noise));
  return {
    outer: matmul(weighted, transpose(A)),
    shift: matmul(weighted, residual),
    variance: sum(mul(weights, marginalsOf(priorOf(model), data.x).variance)),
    unexplained: sum(mul(weights, unexplained)),
  };
}

function trackerOf(model: Sparse, sums: Sums): Tracker {
  const q = optimum({ precision: addToDiagonal(sums.outer, lift(1)), shift: sums.shift });
  return { model: { ...model, variational: trainable(q) }, sums };
}

/** The tracker of `model` on a window, from nothing. */
export function trackerOn(model: Sparse, window: Weighted): Tracker {
  return trackerOf(model, sumsOf(model, window));
}

/** One step of Adam up `objective`, with the model's priors. */
function ascentStep(
  objective: (model: Sparse) => Tensor,
  model: Sparse,
  data: Weighted,
  units: Units,
  state: Adam,
  rate: Tensor,
  step: Tensor,
): Adam {
  const method: TrainingObjective<Sparse> = { objective };
  const slopes = grad((point: readonly Tensor[]) => loss({ method, model, data, units, key: key(0) }, point, data));
  return adamStep(state, slopes(state.point), rate, step);
}

const CPU = { device: "cpu" } as const;

export const rebuild = compileConstants(trackerOn, CPU);

/**
 * The prediction of the last of `changes`, and then the tracker with its sums faded and `changes` added. An observation
 * that leaves the window is a change with a negative weight. This costs O(m³), however long the window is.
 */
export const slide = compileConstants(({ model, sums }: Tracker, changes: Weighted, forgetting: Tensor) => {
  const x = slice(changes.x, changes.x.shape[0] - 1, changes.x.shape[0]);
  const prediction: Marginals & { noise: Tensor } = {
    ...marginalsOf(sparsePosterior(model), x),
    noise: noiseOf(model.likelihood, { x })!,
  };
  const before = tensorsOf(sums);
  const faded = mapTensors(sumsOf(model, changes), (added, i) => add(mul(forgetting, before[i]), added));
  return { prediction, tracker: trackerOf(model, faded) };
}, CPU);

/**
 * The tracker after the window's newest input has become an inducing point, and that point and the hyperparameters have
 * taken one step. Adam starts afresh, so they move by `rate`, and the point by the share `reach` of the window's range.
 */
export const adapt = compileConstants((model: Sparse, window: Weighted, units: Units, rate: Tensor, reach: Tensor) => {
  const [rows, columns] = window.x.shape;
  const newest = slice(window.x, rows - 1, rows);
  const range = mul(div(reach, rate), sub(max(window.x, 0), min(window.x, 0)));
  const joined = ({ move, ...rest }: Sparse & { move?: Parameter }): Sparse => {
    const value = concat([model.inducing.value, add(newest, mul(range, move!.value))]);
    return { ...rest, inducing: { ...model.inducing, value } };
  };
  const move = { ...real(zeros([1, columns])), frozen: model.inducing.atRows };
  const start = { ...model, inducing: { ...model.inducing, frozen: true }, move };
  const objective = (current: Sparse): Tensor => weightedBound(joined(current), window);
  const { point } = ascentStep(objective, start, window, units, adamAt(unconstrain(start)), rate, lift(0));
  return trackerOn(joined(constrain(start, point)), window);
}, CPU);

const opening = compileConstants((model: Sparse) => adamAt(unconstrain(model)), CPU);
const closing = compileConstants((model: Sparse, { point }: Adam) => constrain(model, point), CPU);
const ascend = compileConstants(
  (model: Sparse, window: Weighted, units: Units, state: Adam, rate: Tensor, step: Tensor) =>
    ascentStep((current) => weightedElbo(current, window), model, window, units, state, rate, step),
  CPU,
);

/** `model` after `steps` of Adam on the uncollapsed bound, in all its parameters. */
export async function retrain(
  model: Sparse,
  window: Weighted,
  units: Units,
  rate: Tensor,
  steps: number,
): Promise<Sparse> {
  let state = await opening(model);
  for (let step = 0; step < steps; step++) state = await ascend(model, window, units, state, rate, lift(step));
  return closing(model, state);
}
