/** A Gaussian for each row over its unseen inputs, whose prior is the standard normal. */

import { principalDirections } from "../../../../lib/optimize/principal.ts";
import { normal } from "../../../../lib/random/draws.ts";
import type { Key } from "../../../../lib/random/key.ts";
import { full, zeros } from "../../../../lib/tensor/create.ts";
import { add, div, log, mul, sqrt, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { matmul } from "../../../../lib/tensor/linalg.ts";
import { diagonal, eye, fromLowerTriangle } from "../../../../lib/tensor/matrix.ts";
import { type Parameter, positive, real } from "../../../../lib/tensor/parameter.ts";
import { mean, sum } from "../../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { concat, expandDims, pad } from "../../../../lib/tensor/views.ts";

/** Whether a row's unseen inputs are independent under its posterior. */
export type Covariance = "diagonal" | "full";

/** One Gaussian for each row. */
export interface RowGaussians {
  /** [n, k]. */
  readonly centre: Tensor;
  /** The standard deviations [n, k], or the covariances' lower-triangular factors [n, k, k]. */
  readonly scale: Tensor;
}

/** The same as parameters. Without `shear`, all their numbers are independent. */
export interface Free {
  readonly centre: Parameter;
  /** The factors' diagonals. */
  readonly scale: Parameter;
  /** As {@linkcode sheared} takes it. */
  readonly shear?: Parameter;
}

/** Whether the Gaussians have full covariances. */
export function isCorrelated({ scale }: RowGaussians): boolean {
  return scale.shape.length === 3;
}

/** How many numbers a factor has below its diagonal. */
export function shearCount(size: number, covariance: Covariance | undefined): number {
  return covariance === "full" ? size * (size - 1) / 2 : 0;
}

/** The factors diag(scale) (I + T), where `shear` [n, k (k − 1) / 2] has the rows of T below its diagonal. */
export function sheared(scale: Tensor, shear: Tensor): Tensor {
  const below = pad(pad(fromLowerTriangle(shear), 1, 0, 1), 0, 1, 2);
  return mul(expandDims(scale, -1), add(eye(scale.shape[1]), below));
}

/** Parameters that start at `centre`, with the standard deviation `scale` and no correlation. */
export function freeAt(centre: Tensor, scale: number | Tensor, covariance?: Covariance): Free {
  const [rows, size] = centre.shape;
  const count = shearCount(size, covariance);
  return {
    centre: real(centre),
    scale: positive(typeof scale === "number" ? full(centre.shape, scale) : scale),
    ...count > 0 && { shear: real(zeros([rows, count])) },
  };
}

/** The Gaussians of the rows at `indices`, or of all. */
export function gaussiansOf({ centre, scale, shear }: Free, indices?: Tensor): RowGaussians {
  const inBatch = ({ value }: Parameter): Tensor => indices ? gather(value, indices) : value;
  return { centre: inBatch(centre), scale: shear ? sheared(inBatch(scale), inBatch(shear)) : inBatch(scale) };
}

/** Refuses data with another number of rows than there are Gaussians. */
export function checkOwnRows({ centre }: Free, rows: number, remedy: string): void {
  if (centre.value.shape[0] === rows) return;
  throw new RangeError(`This model has parameters for each of its training rows: pass those rows, or ${remedy}`);
}

/** The covariances' factors [n, k, k]. */
export function factorsOf(q: RowGaussians): Tensor {
  return isCorrelated(q) ? q.scale : mul(expandDims(q.scale, -1), eye(q.centre.shape[1]));
}

/** The points [S, n, k] that the standard normal `noise` [S, n or 1, k] stands for. */
export function pointsAt(q: RowGaussians, noise: Tensor): Tensor {
  return add(q.centre, isCorrelated(q) ? sum(mul(q.scale, expandDims(noise, -2)), -1) : mul(q.scale, noise));
}

/** Each row's KL divergence from the prior. */
export function rowDivergences(q: RowGaussians): Tensor {
  const variances = isCorrelated(q) ? sum(square(q.scale), -1) : square(q.scale);
  const pivots = isCorrelated(q) ? diagonal(q.scale) : q.scale;
  return sum(sub(mul(0.5, add(square(q.centre), variances, -1)), log(pivots)), -1);
}

/** The first principal components [n, count] of `table`, each of variance 1. Any beyond its columns are faint noise. */
export function principalScores(table: Tensor, count: number, key: Key): Tensor {
  const [rows, columns] = table.shape;
  const scores = matmul(sub(table, mean(table, 0)), principalDirections(table, Math.min(count, columns)));
  const standard = div(scores, sqrt(add(mean(square(scores), 0), 1e-9)));
  return count <= columns ? standard : concat([standard, mul(0.1, normal(key, [rows, count - columns]))], 1);
}
