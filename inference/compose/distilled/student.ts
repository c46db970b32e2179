/** The heads of a distilled model at new rows. */

import { byChunks, type RowFunction } from "../../../lib/backend/chunks.ts";
import type { Report } from "../../../lib/backend/runner.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { add, div, mul } from "../../../lib/tensor/elementwise.ts";
import { matmul, squaredDistances } from "../../../lib/tensor/linalg.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { slice } from "../../../lib/tensor/views.ts";
import { scoresOf } from "../../../lib/trees/boosting.ts";
import type { Student } from "./model.ts";
import { featuresAt, interpolated } from "./terms.ts";

/** [n, m]: the rational quadratic kernel with α = 1, whose long tail serves many scales, and which needs no exponential. */
export function basisAt(
  { inducing, precisions }: Pick<Student, "inducing" | "precisions">,
  coordinates: Tensor,
): Tensor {
  return div(1, add(1, mul(precisions, squaredDistances(coordinates, inducing))));
}

/** The coordinates among what the table gives. */
export function coordinatesIn({ inducing }: Student, sums: Tensor): Tensor {
  return slice(sums, 0, inducing.shape[1], 1);
}

/** [n, heads], but for the trees, from what the table gives. */
export function smoothHeads(student: Student, sums: Tensor): Tensor {
  const effects = slice(sums, student.inducing.shape[1], sums.shape[1], 1);
  return add(effects, matmul(basisAt(student, coordinatesIn(student, sums)), student.weights));
}

/** A chunk's basis has about this many elements, and so stays in the cache. */
const CHUNK_ELEMENTS = 2 ** 18;

/** A student never changes, so its plans are kept for as long as it lives. */
const plans = new WeakMap<Student, RowFunction<"heads">>();

function planOf(student: Student): RowFunction<"heads"> {
  if (!plans.has(student)) {
    const chunk = 2 ** Math.floor(Math.log2(CHUNK_ELEMENTS / student.inducing.shape[0]));
    // The weights are large and of both signs, so that float32 would lose their sum.
    const host: DeviceOptions = { device: "cpu", blas: false };
    plans.set(student, byChunks((sums) => ({ heads: smoothHeads(student, sums) }), chunk, host));
  }
  return plans.get(student)!;
}

/** [n, heads] at the rows of the filled constant x. */
export async function headsAt(student: Student, x: Tensor): Promise<{ heads: Tensor; report: Report }> {
  const { terms, table, trees, weights: { shape: [, count] } } = student;
  const features = featuresAt(terms, x);
  const { values: { heads }, report } = await planOf(student)(interpolated(terms, table, x, features));
  if (trees) addScores(heads, count, scoresOf(trees, features));
  return { heads: constant(heads, [x.shape[0], count]), report };
}

/** Adds the trees' `scores` to the first of the `count` heads in each row. */
export function addScores(heads: Float64Array, count: number, scores: Float64Array): void {
  const locations = scores.length * count / heads.length;
  for (let from = 0, to = 0; from < scores.length; to += count) {
    for (let k = 0; k < locations; k++) heads[to + k] += scores[from++];
  }
}
