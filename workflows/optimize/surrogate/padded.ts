/** A study grows by a row at a time. Padding its rows to a few sizes lets compiled plans be used again. */

import { gp, type Prior } from "../../../inference/process/process.ts";
import { matern52 } from "../../../kernels/matern.ts";
import { exp } from "../../../lib/tensor/elementwise.ts";
import { matmul } from "../../../lib/tensor/linalg.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import type { Domain, Row } from "../space/domain.ts";
import { axisOfColumns, encoded } from "../space/encoding.ts";

export interface PaddedRows {
  readonly x: Tensor;
  /** [n]: 1 for a row, and 0 for padding. */
  readonly present: Tensor;
  /** [columns, axes]: 1 where a column belongs to an axis. */
  readonly membership: Tensor;
}

/** The padded size for `count`. */
export function paddedSize(count: number): number {
  const multiple = Math.max(16, 2 ** Math.floor(Math.log2(count) - 2));
  return multiple * Math.ceil(count / multiple);
}

/** `values`, and then zeros. */
export function padded(values: ArrayLike<number>, size: number = values.length): Tensor {
  const data = new Float64Array(size);
  data.set(values);
  return constant(data, [size]);
}

export function paddedRows(domain: Domain, rows: readonly Row[]): PaddedRows {
  const size = paddedSize(rows.length);
  const x = encoded(domain, rows, size);
  const membership = axisOfColumns(domain).flatMap((axis) => domain.axes.map((_, j) => Number(j === axis)));
  return {
    x,
    present: padded(rows.map(() => 1), size),
    membership: constant(Float64Array.from(membership), [x.shape[1], domain.axes.length]),
  };
}

/** A Matérn 5/2 prior with a constant mean. The columns of one category share its lengthscale. */
export function priorOver(
  { membership }: PaddedRows,
  { logLengthscale, logVariance, mean }: Record<"logLengthscale" | "logVariance" | "mean", Tensor>,
): Prior {
  const lengthscale = matmul(membership, exp(logLengthscale));
  return gp(matern52({ lengthscale, variance: exp(logVariance) }), { mean }) as Prior;
}
