/** One sparse-spectrum layer with uncertain inputs: its bound, and its prediction (Föll et al. 2019). */

import type { Hyperparameter } from "../../../../kernels/hyperparameter.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { withoutLayer } from "../../../../kernels/layer.ts";
import type { Stationary } from "../../../../kernels/stationary.ts";
import type { Gaussian } from "../../../../lib/optimize/natural.ts";
import { zeros } from "../../../../lib/tensor/create.ts";
import { add, div, log, maximum, mul, neg, sqrt, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { choleskySolve, matmul, solveLower, solveUpper } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal, diagonal, eye } from "../../../../lib/tensor/matrix.ts";
import type { Parameter } from "../../../../lib/tensor/parameter.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { broadcastTo, expandDims, transpose } from "../../../../lib/tensor/views.ts";
import { divergence, inducingBasis } from "../../../process/posterior.ts";
import { covarianceOf, gp, type Marginals, unexplainedBy } from "../../../process/process.ts";
import { collapsedBound, optimum, type Regression } from "../../../process/regression.ts";
import { type Trainable, variationalOf } from "../../sparse/inducing.ts";
import { expectedWaves, pairedWaves, type Waves } from "./statistics.ts";

/** `"trace"` penalises what inducing points at the centres leave unexplained. `"inducing"` also takes their prior for the weights. */
export type Regularizer = "none" | "trace" | "inducing";

export interface Spectral {
  readonly kernel: Kernel;
  readonly noiseVariance: Hyperparameter;
  /** z [M, Q], which is ω in lengthscales, and if it is uncertain its variance β [Q]. */
  readonly directions: Parameter;
  readonly doubt?: Parameter;
  readonly centres: Parameter;
  readonly phases: Tensor;
  /** 1 / p, which every frequency is shifted by: one number, or one for each input. */
  readonly frequency?: Hyperparameter;
  /** Over the weights, unless they are integrated out. */
  readonly variational?: Trainable;
}

export const JITTER = 1e-6;
const stationaryOf = ({ kernel }: Spectral): Stationary => withoutLayer(kernel) as Stationary;

/** 2π / p, for each of the layer's inputs. */
function shiftOf({ frequency, centres }: Spectral): Tensor {
  return broadcastTo(mul(2 * Math.PI, frequency?.value ?? 0), [centres.value.shape[1]]);
}

/** The process that the features approximate. With a period, its kernel is one component of a spectral mixture. */
function priorOf(layer: Spectral): ReturnType<typeof gp> {
  const { kernel, frequency } = layer;
  return gp(frequency ? { ...stationaryOf(layer), kind: "spectral", frequency } as Kernel : kernel);
}

/** The layer's waves, and the height of each. */
export function wavesOf(layer: Spectral): Waves & { height: Tensor } {
  const { lengthscale: { value: length }, variance } = stationaryOf(layer);
  const centres = layer.centres.value;
  const frequencies = add(div(layer.directions.value, length), shiftOf(layer));
  return {
    frequencies,
    phases: sub(layer.phases, sum(mul(frequencies, centres), 1)),
    centres,
    doubt: layer.doubt && div(layer.doubt.value, square(length)),
    height: sqrt(div(variance.value, centres.shape[0] / 2)),
  };
}

/** Ψ₁ [n, M], Ψ₂ [M, M] summed over the rows, and what inducing points would leave of the variance, likewise. */
export function statisticsOf(
  layer: Spectral,
  regularizer: Regularizer,
  inputs: Marginals,
  chunk?: number,
): Record<"first" | "second" | "unexplained", Tensor> {
  const { height, ...waves } = wavesOf(layer);
  const expected = {
    first: mul(height, expectedWaves(waves, inputs)),
    second: mul(0.5, square(height), pairedWaves(waves, inputs, { chunk })),
  };
  if (regularizer === "none") return { ...expected, unexplained: lift(0) };
  const explained = sum(diagonal(choleskySolve(priorFactor(layer), kernelProducts(layer, inputs, chunk))));
  return { ...expected, unexplained: sub(mul(inputs.mean.shape[0], stationaryOf(layer).variance.value), explained) };
}

/** Σ over the rows of E k(centres, h) k(h, centres). */
export function kernelProducts(layer: Spectral, inputs: Marginals, chunk?: number): Tensor {
  const { lengthscale, variance } = stationaryOf(layer);
  const centres = layer.centres.value;
  const doubt = broadcastTo(div(1, square(lengthscale.value)), [centres.shape[1]]);
  const frequencies = broadcastTo(shiftOf(layer), centres.shape);
  const bumps = { frequencies, phases: neg(sum(mul(frequencies, centres), 1)), centres, doubt };
  const level = !layer.frequency;
  return mul(0.5, square(variance.value), pairedWaves(bumps, inputs, { independent: true, level, chunk }));
}

function priorFactor(layer: Spectral): Tensor {
  return inducingBasis(priorOf(layer), layer.centres.value, JITTER).factor;
}

/** The regression of `targets` on the features, for weights whose prior precision is L Lᵀ, or without L the identity. */
export function regressionOf(
  { first, second, unexplained }: ReturnType<typeof statisticsOf>,
  targets: Marginals,
  noise: Tensor,
  L?: Tensor,
): Regression {
  const white = (table: Tensor): Tensor => L ? solveLower(L, table) : table;
  const squares = add(sum(add(square(targets.mean), targets.variance)), unexplained);
  return {
    precision: addToDiagonal(div(white(transpose(white(second))), noise), lift(1)),
    shift: div(white(matmul(transpose(first), targets.mean)), noise),
    misfit: add(div(squares, noise), mul(targets.mean.shape[0], log(mul(2 * Math.PI, noise)))),
  };
}

function sumsOf(layer: Spectral, regularizer: Regularizer, inputs: Marginals, targets: Marginals): Regression {
  return regressionOf(
    statisticsOf(layer, regularizer, inputs),
    targets,
    layer.noiseVariance.value,
    regularizer === "inducing" ? priorFactor(layer) : undefined,
  );
}

/** The layer's share of the bound. */
export function layerBound(layer: Spectral, regularizer: Regularizer, inputs: Marginals, targets: Marginals): Tensor {
  const sums = sumsOf(layer, regularizer, inputs, targets);
  const { doubt, directions } = layer;
  const spectral = doubt ? mul(0.5, sum(sub(add(doubt.value, square(directions.value), -1), log(doubt.value)))) : 0;
  if (!layer.variational) return sub(collapsedBound(sums), spectral);
  const q = variationalOf(layer);
  const spread = sum(mul(sub(sums.precision, eye(q.mean.shape[0])), secondMoment(q)));
  return sub(sub(sum(mul(sums.shift, q.mean)), mul(0.5, add(sums.misfit, spread))), add(divergence(q), spectral));
}

function secondMoment({ mean, factor }: Gaussian): Tensor {
  return add(matmul(factor, transpose(factor)), mul(expandDims(mean, 1), mean));
}

/** The Gaussian over the weights. */
export function weightsOf(layer: Spectral, regularizer: Regularizer, inputs: Marginals, targets: Marginals): Gaussian {
  if (layer.variational) return variationalOf(layer);
  const { mean, factor } = optimum(sumsOf(layer, regularizer, inputs, targets));
  if (regularizer !== "inducing") return { mean, factor };
  const upper = transpose(priorFactor(layer));
  return { mean: solveUpper(upper, mean), factor: solveUpper(upper, factor) };
}

/** The mean and the variance of the layer's function at one uncertain input [1, Q]. */
export function momentsAt(layer: Spectral, regularizer: Regularizer, weights: Gaussian, input: Marginals): Marginals {
  const { first, second, unexplained } = statisticsOf(layer, regularizer, input);
  const mean = sum(mul(first, weights.mean));
  return { mean, variance: maximum(add(sub(sum(mul(second, secondMoment(weights))), square(mean)), unexplained), 0) };
}

/** The same at inputs [n, Q] that are certain, where a row needs no M × M matrix. Draws have the covariance of `loadings`. */
export function certainMoments(
  layer: Spectral,
  regularizer: Regularizer,
  weights: Gaussian,
  x: Tensor,
): Marginals & { loadings: Tensor } {
  const { height, ...waves } = wavesOf(layer);
  const inputs = { mean: x, variance: zeros(x.shape) };
  const first = mul(height, expectedWaves(waves, inputs));
  const doubled = {
    ...waves,
    frequencies: mul(2, waves.frequencies),
    phases: mul(2, waves.phases),
    doubt: waves.doubt && mul(4, waves.doubt),
  };
  const fromFrequencies = waves.doubt
    ? matmul(
      sub(mul(0.5, square(height), add(1, expectedWaves(doubled, inputs))), square(first)),
      diagonal(secondMoment(weights)),
    )
    : 0;
  const left = regularizer === "none" ? 0 : unexplainedBy(
    solveLower(priorFactor(layer), covarianceOf(priorOf(layer), layer.centres.value, x)),
    stationaryOf(layer).variance.value,
  );
  const loadings = matmul(first, weights.factor);
  return {
    mean: matmul(first, weights.mean),
    variance: add(sum(square(loadings), 1), maximum(fromFrequencies, 0), left),
    loadings,
  };
}
