/** Solvers as the numbers that the routines of `lib/gram` take, and what the ways to use those routines share. */

import { COVARIANCE } from "../../../../kernels/catalogue.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import type { Report } from "../../../../lib/backend/runner.ts";
import type { Term } from "../../../../lib/gram/terms.ts";
import { moved } from "../../../../lib/optimize/vectors.ts";
import type { Moments } from "../../../../lib/statistics/predictive.ts";
import { takeRows } from "../../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { broadcastTo } from "../../../../lib/tensor/views.ts";
import { noiseOf } from "../../../likelihoods/catalogue.ts";
import { type Line, lineOf, valuesOfLines } from "../../../process/means.ts";
import type { Solvers } from "../solvers.ts";
import { TUNING } from "../tuning.ts";

export interface HostRegression {
  readonly terms: readonly Term[];
  /** [n, d]. */
  readonly points: Tensor;
  readonly noise: Float64Array;
  /** For each function: its prior mean, and its targets less that. */
  readonly lines: readonly Line[];
  readonly residuals: readonly Float64Array[];
  /** K⁻¹ times each of those, if the solvers hold that. */
  readonly weights?: readonly Float64Array[];
}

/** Some values at the rows of x, and how they were computed. Means are [n, functions]. */
export type Computed<T> = Promise<{ readonly values: T; readonly report: Report }>;

/** A posterior at the rows of the constant x. With `inFloat64`, nothing is computed in a coarser format. */
export interface HostPosterior {
  means(x: Tensor, inFloat64: boolean): Computed<Float64Array>;
  moments(x: Tensor, inFloat64: boolean): Computed<Moments>;
}

/** The report of work that factors nothing with jitter. */
export const PLAIN: Report = { device: "cpu", precision: "float64", jitter: 0, warnings: [] };

/** The gap between 1 and the next float32. */
export const EPSILON = 2 ** -23;

/** The solvers' regression, unless their kernel is no sum of terms, or their means are no lines. */
export async function hostRegressionOf(solvers: Solvers): Promise<HostRegression | undefined> {
  const [{ kernel, likelihood, data }] = solvers;
  const { x: points, x: { shape: [rows, columns] } } = data!;
  const terms = COVARIANCE.terms(kernel, columns);
  const lines = solvers.map(({ mean }) => lineOf(mean, columns));
  const variance = noiseOf(likelihood, data!);
  if (!terms || !variance || !lines.every((line) => line !== undefined)) return undefined;
  const spread = broadcastTo(variance, [rows]);
  const noise = spread.data ?? (await materialize(spread, { device: "cpu" })).value.data!;
  const residuals = solvers.map(({ data }, c) => moved(data!.y.data!, -1, valuesOfLines([lines[c]], points)));
  const stored = solvers.map(({ weights }) => weights?.data);
  const weights = stored.every((own): own is Float64Array => own?.length === rows) ? stored : undefined;
  return { terms, points, noise, lines, residuals, weights };
}

/** Some of the training `points`, at which to try float32. */
export function probesOf(points: Tensor): Tensor {
  const [rows] = points.shape;
  const count = Math.min(TUNING.float32.probes, rows);
  return takeRows(points, Array.from({ length: count }, (_, i) => Math.floor(i * rows / count)));
}

/** `report`, for a result of which some was computed in float32, or none. */
export function reportAt(report: Report, isCoarse: boolean): Report {
  return { ...report, precision: isCoarse ? "float32" : "float64" };
}
