/** The two layers of a mixture of experts, and what they say of the function (Nguyen et al. 2018). */

import type { Hyperparameter } from "../../../../kernels/hyperparameter.ts";
import { stationary } from "../../../../kernels/stationary.ts";
import { normal, uniform } from "../../../../lib/random/draws.ts";
import { type Key, split } from "../../../../lib/random/key.ts";
import { arange } from "../../../../lib/tensor/create.ts";
import { add, div, equal, exp, less, maximum, mul, sqrt, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { type Blocks, fromBlocks, inBlocks } from "../../../../lib/tensor/groups.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { cholesky, matmul, squaredDistances } from "../../../../lib/tensor/linalg.ts";
import { argmax, logSumExp, max, mean, sum } from "../../../../lib/tensor/reduce.ts";
import { lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { broadcastTo, expandDims, reshape, transpose } from "../../../../lib/tensor/views.ts";
import type { Latent } from "../../../likelihoods/likelihood.ts";
import type { Joint } from "../../../model/latent_posterior.ts";
import { givenInducing, inducingBasis } from "../../../process/posterior.ts";
import {
  covarianceOf,
  gp,
  loadings,
  marginalsOf,
  type Posterior,
  priorOf,
  type Process,
  roundingScale,
  spreadOver,
} from "../../../process/process.ts";
import { JITTER, type Sparse, sparsePosterior, type Trainable, variationalOf } from "../inducing.ts";

/** The parameters of T experts, stacked. */
export interface Local {
  /** The kind of their stationary kernels. */
  readonly family: string;
  /** [T, d]. */
  readonly lengthscale: Hyperparameter;
  /** [T]. */
  readonly variance: Hyperparameter;
  /** [T]. */
  readonly noiseVariance: Hyperparameter;
  /** [T, m, d]. */
  readonly inducing: Hyperparameter;
  readonly variational: Trainable;
  /** Once trained: the most variance that the global inducing points left unexplained at a training row. */
  readonly absorbed?: Tensor;
}

/** Each expert is a process of unit variance and lengthscales, stretched, and added to the global conditional mean. */
export interface Layers extends Record<"lengthscale" | "variance" | "noise" | "centres" | "widths", Tensor> {
  /** The global conditional mean, if there is a global layer, and else the prior mean. */
  readonly trend: Process;
  readonly experts: Posterior;
  readonly absorbed?: Tensor;
}

/** Keeps the gate finite along a constant column. */
const LEAST_WIDTH = 1e-6;

/** The layers of a model, which has a global one if it has a distribution for it. */
export function layersOf(model: Sparse, local: Local): Layers {
  const points = local.inducing.value;
  const lengthscale = local.lengthscale.value;
  const [count, m] = points.shape;
  const centres = mean(points, 1);
  const scatter = sum(square(sub(points, expandDims(centres, 1))), [0, 1]);
  const basis = inducingBasis(
    gp(stationary(local.family, {})),
    div(points, expandDims(lengthscale, 1)),
    model.jitter ?? JITTER.float64,
  );
  return {
    trend: model.variational ? { ...sparsePosterior(model), residual: "none" } : priorOf(model),
    experts: givenInducing(basis, variationalOf(local)),
    lengthscale,
    variance: local.variance.value,
    noise: local.noiseVariance.value,
    absorbed: local.absorbed,
    centres,
    widths: maximum(sqrt(div(scatter, count * (m - 1))), LEAST_WIDTH),
  };
}

/** [T, n]. The gate has no parameters: it follows the inducing points. */
export function logGates({ centres, widths }: Layers, x: Tensor): Tensor {
  const closeness = mul(-0.5, squaredDistances(div(centres, widths), div(x, widths)));
  return sub(closeness, logSumExp(closeness, 0));
}

/** The variance that the global inducing points leave unexplained at each row. */
export function leftBy(trend: Posterior, x: Tensor): Tensor {
  return marginalsOf({ ...trend, spread: undefined, residual: undefined }, x).variance;
}

/**
 * The experts stand in for that variance, but only as far as training has shown it to them. Without the excess, error
 * bars would stay narrow however far from the data.
 */
function excess({ trend, absorbed }: Layers, x: Tensor): Tensor {
  return absorbed ? maximum(sub(leftBy(trend as Posterior, x), absorbed), 0) : lift(0);
}

/** The same jointly, with the correlations of what is unexplained. */
function jointExcess(layers: Layers, x: Tensor): Tensor {
  if (!layers.absorbed) return lift(0);
  const rest = { ...layers.trend as Posterior, spread: undefined, residual: undefined };
  const share = sqrt(div(excess(layers, x), maximum(leftBy(rest, x), 1e-30)));
  return mul(expandDims(share, 1), share, covarianceOf(rest, x));
}

/** The marginals of experts with unit variance, as those of f. */
function stretched(layers: Layers, x: Tensor, expert: Latent, variance: Tensor, noise: Tensor): Latent {
  const { trend } = layers;
  const shared = marginalsOf(layers.trend, x);
  return {
    mean: add(shared.mean, mul(sqrt(variance), expert.mean)),
    variance: add(trend.kind === "gp" ? 0 : shared.variance, mul(variance, expert.variance), excess(layers, x)),
    noise,
  };
}

/** What every expert says of every row: [T, n]. */
export function everyExpert(layers: Layers, x: Tensor): Latent {
  const { experts, lengthscale, variance, noise } = layers;
  const expert = marginalsOf(experts, div(x, expandDims(lengthscale, 1)));
  return stretched(layers, x, expert, expandDims(variance, 1), expandDims(noise, 1));
}

/** The rows in blocks by their gate's choice, each block with its expert, so that the cost does not grow with T. */
function assigned(layers: Layers, x: Tensor): { labels: Tensor; blocks: Blocks; experts: Posterior; scaled: Tensor } {
  const labels = argmax(logGates(layers, x), 0);
  const blocks = inBlocks(labels, layers.centres.shape[0]);
  const { parent, ...stacked } = layers.experts;
  const experts = { parent, ...mapTensors(stacked, (all) => gather(all, blocks.owners)) };
  return { labels, blocks, experts, scaled: div(x, gather(layers.lengthscale, labels)) };
}

/** What each row's expert says of it: [n]. */
export function assignedExpert(layers: Layers, x: Tensor): Latent {
  const { labels, blocks, experts, scaled } = assigned(layers, x);
  const expert = mapTensors(marginalsOf(experts, gather(scaled, blocks.rows)), (values) => fromBlocks(values, blocks));
  return stretched(layers, x, expert, gather(layers.variance, labels), gather(layers.noise, labels));
}

/** The same jointly. Rows of different experts share only the trend. */
export function jointOf(layers: Layers, x: Tensor): Joint {
  const { labels, blocks, experts, scaled } = assigned(layers, x);
  const { A } = loadings(experts, gather(scaled, blocks.rows));
  const [explained, spread] = [A, spreadOver(experts.spread!, A)].map((loading) => {
    const rows = fromBlocks(transpose(loading), blocks);
    return matmul(rows, transpose(rows));
  });
  const within = add(sub(covarianceOf(experts.parent, scaled), explained), spread);
  const sameExpert = mul(equal(expandDims(labels, 1), labels), gather(layers.variance, labels), within);
  const shared = layers.trend.kind === "gp" ? 0 : covarianceOf(layers.trend, x);
  return {
    mean: assignedExpert(layers, x).mean,
    covariance: broadcastTo(add(shared, sameExpert, jointExcess(layers, x)), sameExpert.shape),
    scale: max(layers.variance),
  };
}

/** Draws [count, n] of the mixture. One uniform number for each draw picks every row's expert, so regions stay whole. */
export function drawMixed(layers: Layers, x: Tensor, key: Key, count: number): Tensor {
  const { trend, experts, lengthscale, variance } = layers;
  const [ofExperts, ofTrend, ofGate] = split(key, 3);
  const [n] = x.shape;
  const [T] = variance.shape;
  const scaled = div(x, expandDims(lengthscale, 1));
  const factors = cholesky(covarianceOf(experts, scaled), { scale: lift(1) });
  const local = mul(reshape(sqrt(variance), [T, 1, 1]), matmul(normal(ofExperts, [T, count, n]), transpose(factors)));
  const each = add(expandDims(everyExpert(layers, x).mean, 1), local); // [T, count, n]

  const gates = exp(logGates(layers, x));
  const before = matmul(less(arange(T), expandDims(arange(T), 1)), gates);
  const labels = sub(sum(less(expandDims(before, 1), uniform(ofGate, [count, 1])), 0), 1);
  const chosen = sum(mul(equal(reshape(arange(T), [T, 1, 1]), labels), each), 0);
  if (trend.kind === "gp") return chosen;
  const shared = cholesky(add(covarianceOf(trend, x), jointExcess(layers, x)), { scale: roundingScale(trend, x) });
  return add(chosen, matmul(normal(ofTrend, [count, n]), transpose(shared)));
}
