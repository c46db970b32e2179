/**
 * A Gaussian over the function at every training row, q(f) = N(prior mean + μ, R Rᵀ + δ² I), in which row i of R is
 * zero outside the nearest neighbours of i (Liu and Liu 2020). Everything here works on one neighbourhood at a time.
 */

import { forward, type Network } from "../../../../lib/nn/network.ts";
import { arange } from "../../../../lib/tensor/create.ts";
import { abs, add, div, equal, less, log, mul, sqrt, square, sub, where } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { cholesky, choleskySolve, matmul, solveLower } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal, eye } from "../../../../lib/tensor/matrix.ts";
import type { Parameter } from "../../../../lib/tensor/parameter.ts";
import { mean, sum } from "../../../../lib/tensor/reduce.ts";
import { log1p, softplus } from "../../../../lib/tensor/special.ts";
import { lift, type Operand, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import type { GpModel } from "../../../model/model.ts";
import { covarianceOf, type Marginals, marginalsOf, priorOf } from "../../../process/process.ts";

/** The training rows. */
export interface Graph {
  /** [N, d]. */
  readonly x: Tensor;
  /** [N]: the targets, standardised whatever the likelihood, as the networks see them. */
  readonly signal: Tensor;
  /** [N, K]: the nearest rows to each, itself first. */
  readonly neighbors: Tensor;
  /** [d]: the lengths that nearness is measured in. */
  readonly metric: Tensor;
}

export interface Field extends GpModel {
  readonly delta: number;
  /** Added to the prior's variance at each point, relative to it. */
  readonly jitter: number;
  readonly graph?: Graph;
  /** The graph networks that give μ and R. */
  readonly networks?: Readonly<Record<"mean" | "rows", Network>>;
  /** Or else μ [N] and R [N, K] themselves, with R's diagonal before a softplus. */
  readonly free?: Readonly<Record<"mean" | "rows", Parameter>>;
}

/** q at some rows, with shapes [..., K] for each. */
export interface Rows {
  /** μ. */
  readonly mean: Tensor;
  /** The entries of R that are not zero, and their columns. */
  readonly entries: Tensor;
  readonly columns: Tensor;
}

const firstOf = (x: Tensor): Tensor => reshape(slice(x, 0, 1, -1), x.shape.slice(0, -1));
const isFirst = (count: number): Tensor => equal(arange(count), 0);
const dot = (a: Tensor, b: Tensor): Tensor => sum(mul(a, b), -1);
const quadratic = (w: Tensor, V: Tensor): Tensor => dot(w, dot(V, expandDims(w, -2)));

/** The prior's covariance among points [..., K, d]. */
function priorAmong(field: Field, points: Tensor): Tensor {
  const prior = priorOf(field);
  return addToDiagonal(covarianceOf(prior, points), mul(field.jitter, marginalsOf(prior, points).variance));
}

/** q at `indices`, of any shape. */
export function rowsAt(field: Field, indices: Tensor): Rows {
  const { graph, networks, free } = field;
  const columns = gather(graph!.neighbors, indices);
  const isCentre = isFirst(columns.shape.at(-1)!);
  const finish = (mean: Tensor, raw: Tensor): Rows => ({ mean, entries: where(isCentre, softplus(raw), raw), columns });
  if (free) return finish(gather(free.mean.value, indices), gather(free.rows.value, indices));

  const A = priorAmong(field, gather(graph!.x, columns));
  const scale = expandDims(div(1, sqrt(sum(abs(A), -1))), -1);
  // Close neighbours make A nearly uniform, which would blur them into their average. So each keeps half of its signal.
  const adjacency = addToDiagonal(mul(0.5, scale, A, transpose(scale)), lift(0.5));
  const inputs = concat(
    [gather(graph!.signal, columns), broadcastTo(isCentre, columns.shape)].map((h) => expandDims(h, -1)),
    -1,
  );
  const run = (network: Network): Tensor =>
    reshape(forward(network, inputs, (h) => matmul(adjacency, h)), columns.shape);
  return finish(mean(run(networks!.mean), -1), run(networks!.rows));
}

/** R Rᵀ + δ² I among rows [n, K]. Two rows meet in the columns that both list. */
function covarianceAmong({ delta }: Field, { entries, columns }: Omit<Rows, "mean">): Tensor {
  const [n, K] = columns.shape;
  const left = [n, K, 1, K, 1];
  const right = [n, 1, K, 1, K];
  const aligned = sum(mul(equal(reshape(columns, left), reshape(columns, right)), reshape(entries, right)), -1);
  return addToDiagonal(dot(aligned, expandDims(entries, 2)), lift(delta ** 2));
}

/** f = weights · its neighbours + noise of this variance, under the prior. */
function regress(among: Tensor, cross: Tensor, variance: Operand): { weights: Tensor; variance: Tensor } {
  const weights = reshape(choleskySolve(cholesky(among), expandDims(cross, -1)), cross.shape);
  return { weights, variance: sub(variance, dot(weights, cross)) };
}

/**
 * For each row at `indices`: its marginals, E log p(fᵢ | its parents), and its share of a lower bound on q's entropy.
 * The parents are the neighbours that come before it in `order` [n, K].
 */
export function localTerms(
  field: Field,
  indices: Tensor,
  order: Tensor,
): Marginals & Record<"cross" | "entropy", Tensor> {
  const { x, neighbors } = field.graph!;
  const around = gather(neighbors, indices);
  const [n, K] = around.shape;
  const { mean, entries, columns } = rowsAt(field, around);

  // V is split into column i's part, c cᵀ, and the rest, so that 1 − cᵀ V⁻¹ c = 1 / (1 + cᵀ rest⁻¹ c) cancels nothing.
  const inColumn = equal(columns, reshape(indices, [n, 1, 1]));
  const c = dot(inColumn, entries);
  const rest = covarianceAmong(field, { entries: where(inColumn, 0, entries), columns });
  const revealed = sum(square(solveLower(cholesky(rest), expandDims(c, -1))), [-2, -1]);

  // Other neighbours than parents are made independent of everything, which keeps the shapes fixed.
  const prior = priorAmong(field, gather(x, around));
  const parents = less(order, slice(order, 0, 1, 1));
  const priorVariance = firstOf(firstOf(prior));
  const among = where(
    mul(expandDims(parents, 1), expandDims(parents, 2)),
    prior,
    mul(reshape(priorVariance, [n, 1, 1]), eye(K)),
  );
  const { weights, variance } = regress(among, mul(parents, firstOf(prior)), priorVariance);
  const w = sub(isFirst(K), weights);
  const misfit = add(square(dot(w, mean)), square(dot(w, c)), quadratic(w, rest));
  return {
    mean: add(marginalsOf(priorOf(field), gather(x, indices)).mean, firstOf(mean)),
    variance: add(firstOf(firstOf(rest)), square(firstOf(c))),
    cross: mul(-0.5, add(log(mul(2 * Math.PI, variance)), div(misfit, variance))),
    entropy: mul(0.5, add(Math.log(2 * Math.PI * Math.E * field.delta ** 2), log1p(revealed))),
  };
}

/** The function at new points, as a regression on the training rows `around` them [n, K]. */
export function extension(field: Field, x: Tensor, around: Tensor): Marginals & { weights: Tensor; rows: Rows } {
  const prior = priorOf(field);
  const points = gather(field.graph!.x, around);
  const rows = rowsAt(field, around);
  const before = marginalsOf(prior, x);
  const cross = reshape(covarianceOf(prior, points, expandDims(x, 1)), around.shape);
  const { weights, variance } = regress(priorAmong(field, points), cross, mul(1 + field.jitter, before.variance));
  return { mean: add(before.mean, dot(weights, rows.mean)), variance: abs(variance), weights, rows };
}

/** The marginals there. */
export function marginalsAround(field: Field, x: Tensor, around: Tensor): Marginals {
  const { mean, variance, weights, rows } = extension(field, x, around);
  return { mean, variance: add(variance, quadratic(weights, covarianceAmong(field, rows))) };
}
