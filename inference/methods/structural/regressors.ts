/** From features to regressors: a line for each, and a few cosines too for those with many values. */

import { columnValues } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { TUNING } from "./tuning.ts";

/** A function of u = (value − offset) / scale: u itself, or a cosine that is level outside [0, 1]. */
export interface Regressor {
  /** The feature that it reads, and the value that a gap there counts as. */
  readonly column: number;
  readonly mean: number;
  readonly offset: number;
  readonly scale: number;
  /** The cosine's half waves, or 0 for the line. */
  readonly halfWaves: number;
}

/** The regressors for `features`, the lines first. */
export function regressorsOf(features: Tensor): Regressor[] {
  const summaries = Array.from({ length: features.shape[1] }, (_, column) => {
    const sorted = columnValues(features, column).filter(Number.isFinite).sort();
    const mean = sorted.reduce((a, b) => a + b, 0) / sorted.length;
    const deviation = Math.sqrt(sorted.reduce((total, value) => total + (value - mean) ** 2, 0) / sorted.length);
    const distinct = sorted.filter((value, i) => value !== sorted[i - 1]).length;
    return { column, mean, deviation, distinct, low: sorted[0], range: sorted.at(-1)! - sorted[0] };
  });
  const varying = summaries.filter(({ distinct }) => distinct > 1);
  // A rare event is no larger for being rare, so an indicator is scaled by its range.
  const lines = varying.map(({ column, mean, deviation, distinct, range }) => (
    { column, mean, offset: mean, scale: distinct === 2 ? range : deviation, halfWaves: 0 }
  ));
  const { cosines, leastValues, most } = TUNING.nonlinear;
  const continuous = varying.filter(({ distinct }) => distinct >= leastValues);
  const curves = (continuous.length <= most ? continuous : []).flatMap(({ column, mean, low, range }) =>
    Array.from({ length: cosines }, (_, j) => ({ column, mean, offset: low, scale: range, halfWaves: j + 1 }))
  );
  return [...lines, ...curves];
}

/** [n, regressors]. */
export function regressorsAt(regressors: readonly Regressor[], { data, shape: [rows, width] }: Tensor): Tensor {
  const values = new Float64Array(rows * regressors.length).map((_, at) => {
    const { column, mean, offset, scale, halfWaves } = regressors[at % regressors.length];
    const value = data![Math.floor(at / regressors.length) * width + column];
    const u = ((Number.isNaN(value) ? mean : value) - offset) / scale;
    return halfWaves === 0 ? u : Math.cos(Math.PI * halfWaves * Math.max(0, Math.min(1, u))) / halfWaves;
  });
  return constant(values, [rows, regressors.length]);
}
