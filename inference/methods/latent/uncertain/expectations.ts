/**
 * What a kernel is expected to be between inducing points and Gaussian inputs: in closed form for the RBF kernel
 * (Titsias and Lawrence 2010), and for any other by the unscented transform.
 */

import { COVARIANCE } from "../../../../kernels/catalogue.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { withoutLayer } from "../../../../kernels/layer.ts";
import { inLengthscales, type Stationary } from "../../../../kernels/stationary.ts";
import { full } from "../../../../lib/tensor/create.ts";
import { add, div, exp, log, mul, neg, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { cholesky, logDetTriangular, matmul, solveLower } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal, eye } from "../../../../lib/tensor/matrix.ts";
import { mean, sum } from "../../../../lib/tensor/reduce.ts";
import { constant, isTensor, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims, permute, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import { isCorrelated, pointsAt, type RowGaussians } from "./gaussians.ts";

/** The inputs of n rows as independent groups of columns, each known [n, k] or Gaussian. */
export type Uncertain = readonly (Tensor | RowGaussians)[];

/** The paper's ψ statistics, for each row by itself. */
export interface Expectations {
  /** E k(w, w): [n]. */
  readonly prior: Tensor;
  /** E k(zⱼ, w): [m, n]. */
  readonly first: Tensor;
  /** E k(zᵢ, w) k(zⱼ, w) for i ≥ j: [pairs, n]. */
  readonly second: Tensor;
}

const indices = (values: readonly number[]): Tensor => constant(Float64Array.from(values), [values.length]);

/** Each i ≥ j below m, a row after another. */
function pairsOf(m: number): [i: number, j: number][] {
  return Array.from({ length: m }, (_, i) => Array.from({ length: i + 1 }, (_, j): [number, number] => [i, j])).flat();
}

/** The entries [pairs, c] of the symmetric matrices [c, m, m]. */
function packed(matrices: Tensor): Tensor {
  const [count, m] = matrices.shape;
  return gather(transpose(reshape(matrices, [count, m * m])), indices(pairsOf(m).map(([i, j]) => i * m + j)));
}

/** The symmetric matrices [c, m, m] with the `entries` [pairs, c]. */
export function unpacked(entries: Tensor, m: number): Tensor {
  const places = Array.from({ length: m * m }, (_, at) => {
    const [j, i] = [Math.floor(at / m), at % m].sort((a, b) => a - b);
    return i * (i + 1) / 2 + j;
  });
  return reshape(transpose(gather(entries, indices(places))), [-1, m, m]);
}

/** The weights [pairs, c] under which `second` sums to E kᵀ M k, for each of the symmetric `matrices` [c, m, m]. */
export function pairWeights(matrices: Tensor): Tensor {
  return packed(mul(matrices, sub(2, eye(matrices.shape[1]))));
}

const centreOf = (group: Uncertain[number]): Tensor => isTensor(group) ? group : group.centre;
const widthOf = (group: Uncertain[number]): number => centreOf(group).shape[1];

/** For each group, its columns of `table`. */
function byGroup(inputs: Uncertain, table: Tensor): Tensor[] {
  let end = 0;
  return inputs.map((group) => slice(table, end, end += widthOf(group), -1));
}

/**
 * log E exp(−c ‖w − t‖² / 2) = −(μ − t)ᵀ (I / c + Σ)⁻¹ (μ − t) / 2 − log |I + c Σ| / 2. That is quadratic in t, so it is
 * the product of some features [T, f] of the `targets` and some [n, f] of the rows.
 */
function bumpFeatures(c: number, group: Uncertain[number], targets: Tensor): [ofTargets: Tensor, ofRows: Tensor] {
  const centre = centreOf(group);
  const [n, k] = centre.shape;
  let squares: Tensor, precision: Tensor, pull: Tensor, logRoot: Tensor;
  if (!isTensor(group) && isCorrelated(group)) {
    const L = cholesky(addToDiagonal(mul(c, matmul(group.scale, transpose(group.scale))), lift(1)));
    const inverse = solveLower(L, eye(k));
    const whole = mul(c, matmul(transpose(inverse), inverse));
    squares = reshape(mul(expandDims(targets, 1), expandDims(targets, 2)), [-1, k * k]);
    precision = reshape(whole, [n, k * k]);
    pull = sum(mul(whole, expandDims(centre, 1)), -1);
    logRoot = logDetTriangular(L);
  } else {
    const widening = isTensor(group) ? full([n, k], 1) : add(1, mul(c, square(group.scale)));
    squares = square(targets);
    precision = div(c, widening);
    pull = mul(precision, centre);
    logRoot = mul(0.5, sum(log(widening), 1));
  }
  const level = neg(add(logRoot, mul(0.5, sum(mul(pull, centre), 1))));
  return [
    concat([squares, targets, full([targets.shape[0], 1], 1)], 1),
    concat([mul(-0.5, precision), pull, expandDims(level, 1)], 1),
  ];
}

/** That logarithm [T, n], over all the groups. */
function logBumps(c: number, inputs: Uncertain, targets: Tensor): Tensor {
  const features = byGroup(inputs, targets).map((columns, g) => bumpFeatures(c, inputs[g], columns));
  return matmul(
    concat(features.map(([factor]) => factor), 1),
    transpose(concat(features.map(([, factor]) => factor), 1)),
  );
}

/** The group with each column multiplied by its entry of `rates`. */
function stretched(group: Uncertain[number], rates: Tensor): Uncertain[number] {
  if (isTensor(group)) return mul(group, rates);
  const scale = mul(group.scale, isCorrelated(group) ? expandDims(rates, -1) : rates);
  return { centre: mul(group.centre, rates), scale };
}

function inClosedForm(kernel: Stationary, points: Tensor, given: Uncertain): Expectations {
  const [m, d] = points.shape;
  const rates = inLengthscales(kernel, full([d], 1));
  const inputs = byGroup(given, rates).map((rate, g) => stretched(given[g], rate));
  const z = mul(points, rates);
  const [left, right] = [0, 1].map((side) => gather(z, indices(pairsOf(m).map((pair) => pair[side]))));
  // The product of two bumps is a narrower one midway between them.
  const overlap = expandDims(mul(-0.25, sum(square(sub(left, right)), 1)), 1);
  const variance = kernel.variance.value;
  return {
    prior: broadcastTo(variance, [centreOf(given[0]).shape[0]]),
    first: mul(variance, exp(logBumps(1, inputs, z))),
    second: mul(square(variance), exp(add(overlap, logBumps(2, inputs, mul(0.5, add(left, right)))))),
  };
}

/** Equally likely points [S, n, d] with the inputs' means and covariances: two along each uncertain direction. */
function sigmaPoints(inputs: Uncertain): Tensor {
  const count = inputs.reduce((total, group) => total + (isTensor(group) ? 0 : widthOf(group)), 0);
  if (count === 0) return expandDims(concat(inputs.map(centreOf), 1), 0);
  const steps = expandDims(mul(Math.sqrt(count), concat([eye(count), neg(eye(count))])), 1);
  let end = 0;
  const groups = inputs.map((group) =>
    isTensor(group)
      ? broadcastTo(group, [2 * count, ...group.shape])
      : pointsAt(group, slice(steps, end, end += widthOf(group), -1))
  );
  return concat(groups, -1);
}

function bySigmaPoints(kernel: Kernel, points: Tensor, inputs: Uncertain): Expectations {
  const all = sigmaPoints(inputs);
  const [count, n, d] = all.shape;
  const rows = reshape(all, [-1, d]);
  const K = reshape(COVARIANCE.matrix(kernel, points, rows), [-1, count, n]);
  const ofRows = permute(K, [2, 0, 1]);
  return {
    prior: mean(reshape(COVARIANCE.diagonal(kernel, rows), [count, n]), 0),
    first: mean(K, 1),
    second: packed(div(matmul(ofRows, transpose(ofRows)), count)),
  };
}

/** The expectations of `kernel` between the inducing `points` [m, d] and the `inputs`. */
export function expectationsOf(kernel: Kernel, points: Tensor, inputs: Uncertain): Expectations {
  const plain = withoutLayer(kernel);
  if (plain.kind === "rbf") return inClosedForm(plain as Stationary, points, inputs);
  return bySigmaPoints(kernel, points, inputs);
}
