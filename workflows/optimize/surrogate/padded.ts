/** Exact Gaussian processes of padded rows. A study grows by a row at a time, and a few sizes let its plans be used again. */

import { residualOf } from "../../../inference/process/posterior.ts";
import { covarianceOf, gp, type Posterior, type Prior } from "../../../inference/process/process.ts";
import { matern52 } from "../../../kernels/matern.ts";
import { add, exp, mul, square, sub } from "../../../lib/tensor/elementwise.ts";
import { cholesky, gaussianLogDensity, matmul, solveLower } from "../../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../../lib/tensor/matrix.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { expandDims, reshape, slice } from "../../../lib/tensor/views.ts";
import type { Domain, Row } from "../space/domain.ts";
import { featuresOf, ownersOf } from "../space/encoding.ts";

export interface PaddedRows {
  readonly x: Tensor;
  /** [n]: 1 for a row, and 0 for padding. */
  readonly present: Tensor;
  /** [columns, axes]: 1 where a column belongs to an axis. */
  readonly owners: Tensor;
}

/** The standard deviation of a padding row's noise, which leaves it no say. */
const IGNORED = 1e15;

/** The padded size for `count`. */
export function paddedSize(count: number): number {
  const grain = Math.max(16, 2 ** Math.floor(Math.log2(count) - 2));
  return grain * Math.ceil(count / grain);
}

/** `values`, and then zeros. */
export function padded(values: readonly number[], size: number): Tensor {
  const data = new Float64Array(size);
  data.set(values);
  return constant(data, [size]);
}

export function paddedRows(domain: Domain, rows: readonly Row[]): PaddedRows {
  const size = paddedSize(rows.length);
  const x = featuresOf(domain, rows, size);
  const owners = ownersOf(domain).flatMap((owner) => domain.axes.map((_, j) => Number(j === owner)));
  return {
    x,
    present: padded(rows.map(() => 1), size),
    owners: constant(Float64Array.from(owners), [x.shape[1], domain.axes.length]),
  };
}

/** Of a vector of settings, the one at `place` after the lengthscales. */
export function settingAt(settings: Tensor, { owners: { shape: [, axes] } }: PaddedRows, place: number): Tensor {
  return reshape(slice(settings, axes + place, axes + place + 1), []);
}

/** The prior of settings that begin with each axis's log lengthscale, the log variance and the mean. */
export function priorFrom(settings: Tensor, rows: PaddedRows): Prior {
  const lengthscale = matmul(rows.owners, exp(slice(settings, 0, rows.owners.shape[1])));
  return gp(matern52({ lengthscale, variance: exp(settingAt(settings, rows, 0)) }), {
    mean: settingAt(settings, rows, 1),
  }) as Prior;
}

/** The covariance of the rows, in which padding is independent of all else and has the variance 1. */
export function paddedCovariance(prior: Prior, { x, present }: PaddedRows, noise: Tensor): Tensor {
  const masked = mul(covarianceOf(prior, x), present, expandDims(present, -1));
  return addToDiagonal(masked, add(mul(present, noise), sub(1, present)));
}

/** The log density of y, up to a constant. */
export function paddedEvidence(prior: Prior, rows: PaddedRows, y: Tensor, noise: Tensor): Tensor {
  return gaussianLogDensity(mul(rows.present, residualOf(prior, rows.x, y)), paddedCovariance(prior, rows, noise));
}

/**
 * The posterior. Rows that are present but not `observed` come after those that are, and are taken to come out as
 * predicted: their whitened residuals are 0.
 */
export function paddedPosterior(prior: Prior, rows: PaddedRows, y: Tensor, noise: Tensor, observed: Tensor): Posterior {
  const factor = cholesky(paddedCovariance(prior, rows, noise));
  const ignored = mul(IGNORED, sub(1, rows.present));
  return {
    kind: "conditional",
    parent: prior,
    points: rows.x,
    factor: addToDiagonal(factor, ignored),
    added: add(noise, square(ignored)),
    weights: mul(observed, solveLower(factor, residualOf(prior, rows.x, y))),
  };
}
