/**
 * D series on one axis, in pieces (Li 2019). Each piece has a level that all share, and about it every series is its own
 * process. Given the labels this is a linear regression on the whitened levels, so no ND × ND matrix is formed.
 */

import type { Hyperparameter } from "../../../../kernels/hyperparameter.ts";
import type { Stationary } from "../../../../kernels/stationary.ts";
import { nearestRows } from "../../../../lib/spatial/nearest.ts";
import { arange, full } from "../../../../lib/tensor/create.ts";
import { add, div, equal, exp, maximum, mul, square, sub, where } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { cholesky, logDetTriangular, matmul, solveLower } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal, eye } from "../../../../lib/tensor/matrix.ts";
import type { Parameter } from "../../../../lib/tensor/parameter.ts";
import { max, min, sum } from "../../../../lib/tensor/reduce.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { broadcastTo, expandDims, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import type { HoldsData } from "../../../posterior/leave_one_out.ts";
import { inducingBasis, leftOutMean } from "../../../process/posterior.ts";
import { gp, type Marginals } from "../../../process/process.ts";
import { collapsedBound, optimum, type Regression } from "../../../process/regression.ts";

export interface Pieces extends HoldsData {
  /** [N, 1]: the input, and [N, D]: the series. */
  readonly series?: Readonly<Record<"x" | "y", Tensor>> & { readonly spacing: number };
  /** [N]: each row's piece. */
  readonly labels?: Parameter;
  /** [K]: the rows at which the pieces' levels stand. */
  readonly anchors?: Parameter;
  /** [K]: the variance of a series about each level. */
  readonly pieceVariance?: Hyperparameter;
}

/** Relative to the levels' variance. */
export const JITTER = 1e-6;

/** The levels' kernel. Its lengthscale, times a piece's length, is also that of the series within the piece. */
export function levelKernel({ kernel }: Pieces): Stationary {
  return kernel.parts![0] as Stationary;
}

/** Rows by their input [n, 1] and their piece [n]. */
type Placed = readonly [x: Tensor, labels: Tensor];

/** [n, K]. */
function membership({ anchors }: Pieces, labels: Tensor): Tensor {
  return equal(expandDims(labels, 1), arange(anchors!.value.shape[0]));
}

/** The covariance of one series about the levels. */
function within(model: Pieces, [x, labels]: Placed, [z, others]: Placed): Tensor {
  const { series } = model;
  const members = membership(model, model.labels!.value);
  const extents = maximum(
    sub(max(where(members, series!.x, -1e30), 0), min(where(members, series!.x, 1e30), 0)),
    series!.spacing,
  );
  const [variance, length] = [model.pieceVariance!.value, mul(levelKernel(model).lengthscale.value, extents)]
    .map((byPiece) => expandDims(gather(byPiece, labels), 1));
  return mul(equal(expandDims(labels, 1), others), variance, exp(mul(-0.5, square(div(sub(x, transpose(z)), length)))));
}

/** With L Lᵀ the covariance of a noisy series about the levels: U = L⁻¹ Z Lg, and R = L⁻¹ (y − mean). */
function whitenedData(model: Pieces): Record<"L" | "Lg" | "U" | "R", Tensor> & { sums: Regression } {
  const { x, y } = model.series!;
  const labels = model.labels!.value;
  const [n, D] = y.shape;
  const noise = (model.likelihood as Noisy).noiseVariance.value;
  const L = cholesky(addToDiagonal(within(model, [x, labels], [x, labels]), noise));
  const Lg = inducingBasis(gp(levelKernel(model)), gather(x, model.anchors!.value), JITTER).factor;
  const [U, R] = [matmul(membership(model, labels), Lg), sub(y, model.mean.level!.value)].map((table) =>
    solveLower(L, table)
  );
  const sums = {
    precision: addToDiagonal(mul(D, matmul(transpose(U), U)), lift(1)),
    shift: matmul(transpose(U), sum(R, 1)),
    misfit: add(sum(square(R)), mul(2 * D, logDetTriangular(L)), n * D * Math.log(2 * Math.PI)),
  };
  return { L, Lg, U, R, sums };
}

/** log p(y | labels). */
export function evidenceOf(model: Pieces): Tensor {
  return collapsedBound(whitenedData(model).sums);
}

/** The mean [K] of the levels given the labels, and a factor of their covariance. */
export function levelsOf(model: Pieces): Record<"mean" | "factor", Tensor> {
  const { Lg, sums } = whitenedData(model);
  const { mean, factor } = optimum(sums);
  return { mean: add(model.mean.level!.value, matmul(Lg, mean)), factor: matmul(Lg, factor) };
}

/** Each value of each series, row-major, given all the others and the labels. */
export function leftOutSeries(model: Pieces): Marginals {
  const { L, U, R, sums } = whitenedData(model);
  const { mean, factor } = optimum(sums);
  const { y } = model.series!;
  const inverse = solveLower(L, eye(y.shape[0]));
  const onLevels = matmul(transpose(inverse), matmul(U, factor));
  const precision = expandDims(sub(sum(square(inverse), 0), sum(square(onLevels), 1)), 1);
  const weights = matmul(transpose(inverse), sub(R, expandDims(matmul(U, mean), 1)));
  const moments = { mean: leftOutMean(y, weights, precision), variance: broadcastTo(div(1, precision), y.shape) };
  return mapTensors(moments, (table) => reshape(table, [-1]));
}

/** For each of the constant rows, the training row nearest along the axis. */
export function nearestTo({ series }: Pieces, { data, shape: [rows, columns] }: Tensor): Tensor {
  return reshape(nearestRows(series!.x, constant(data!.filter((_, at) => at % columns === 0), [rows, 1]), 1), [rows]);
}

type State = Record<"L" | "Lg" | "U" | "R" | "mean" | "factor", Tensor>;

/** A new row takes the piece of the nearest training row. Its columns after the first mark its series. */
export function piecewisePosterior(model: Pieces): LatentPosterior<State> {
  const { sums, ...white } = whitenedData(model);
  const parts = ({ L, Lg, U, R, mean, factor }: State, rows: Tensor, nearest: Tensor) => {
    const placed: Placed = [slice(rows, 0, 1, 1), gather(model.labels!.value, nearest)];
    const marks = model.marks ? slice(rows, 1, rows.shape[1], 1) : full([rows.shape[0], 1], 1);
    const A = solveLower(L, within(model, [model.series!.x, model.labels!.value], placed));
    const onLevels = sub(matmul(membership(model, placed[1]), Lg), matmul(transpose(A), U)); // [n, K]
    const centre = add(model.mean.level!.value, matmul(onLevels, mean), sum(mul(A, matmul(R, transpose(marks))), 0));
    return { placed, marks, A, centre, spread: matmul(onLevels, factor) };
  };
  return {
    state: { ...white, ...optimum(sums) },
    breadth: model.series!.x.shape[0],
    find: (x) => nearestTo(model, x),
    marginals(state, x, nearest) {
      const { placed: [, labels], A, centre, spread } = parts(state, x, nearest!);
      const withinPiece = maximum(sub(gather(model.pieceVariance!.value, labels), sum(square(A), 0)), 0);
      return { mean: centre, variance: add(withinPiece, sum(square(spread), 1)) };
    },
    joint(state, x, nearest) {
      const { placed, marks, A, centre, spread } = parts(state, x, nearest!);
      const withinPiece = mul(
        matmul(marks, transpose(marks)),
        sub(within(model, placed, placed), matmul(transpose(A), A)),
      );
      return {
        mean: centre,
        covariance: add(withinPiece, matmul(spread, transpose(spread))),
        scale: max(model.pieceVariance!.value),
      };
    },
  };
}
