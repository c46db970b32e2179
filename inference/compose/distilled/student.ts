/** The heads of a distilled model at new rows. */

import { byChunks, type RowFunction } from "../../../lib/backend/chunks.ts";
import type { Report } from "../../../lib/backend/runner.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { add, div, mul } from "../../../lib/tensor/elementwise.ts";
import { matmul, squaredDistances } from "../../../lib/tensor/linalg.ts";
import { rowRange } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { slice } from "../../../lib/tensor/views.ts";
import { scoresOf } from "../../../lib/trees/boosting.ts";
import { lookupOf } from "./lookup.ts";
import type { Student } from "./model.ts";
import { featuresAt } from "./terms.ts";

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
  const effects = slice(sums, student.inducing.shape[1], student.table.shape[1], 1);
  return add(effects, matmul(basisAt(student, coordinatesIn(student, sums)), student.weights));
}

/** A chunk's basis has about this many elements, and so stays in the cache. */
const CHUNK_ELEMENTS = 2 ** 18;
/** So do the features of this many rows. */
const TREE_ROWS = 4096;

interface Plans {
  lookup(x: Tensor): Tensor;
  readonly smooth: RowFunction<"heads">;
}

/** A student never changes, so its plans are kept for as long as it lives. */
const plans = new WeakMap<Student, Plans>();

function plansOf(student: Student, columns: number): Plans {
  if (!plans.has(student)) {
    const chunk = 2 ** Math.floor(Math.log2(CHUNK_ELEMENTS / student.inducing.shape[0]));
    // The weights are large and of both signs, so that float32 would lose their sum.
    const host: DeviceOptions = { device: "cpu", blas: false };
    plans.set(student, {
      lookup: lookupOf(student.terms, student.table, columns),
      smooth: byChunks((sums) => ({ heads: smoothHeads(student, sums) }), chunk, host),
    });
  }
  return plans.get(student)!;
}

/** What the table gives at the rows of the filled constant x. */
export function sumsAt(student: Student, x: Tensor): Tensor {
  return plansOf(student, x.shape[1]).lookup(x);
}

/** [n, heads] at the rows of the filled constant x. */
export async function headsAt(student: Student, x: Tensor): Promise<{ heads: Tensor; report: Report }> {
  const { values, report } = await plansOf(student, x.shape[1]).smooth(sumsAt(student, x));
  const heads = constant(values.heads, [x.shape[0], student.weights.shape[1]]);
  addTrees(heads, student, x);
  return { heads, report };
}

/** Adds any trees' scores at the rows of x to the first of the constant `heads`. */
export function addTrees({ data, shape: [rows, count] }: Tensor, { terms, trees }: Student, x: Tensor): void {
  if (!trees) return;
  const { length: locations } = trees.intercepts;
  for (let first = 0; first < rows; first += TREE_ROWS) {
    const scores = scoresOf(trees, featuresAt(terms, rowRange(x, first, Math.min(rows, first + TREE_ROWS))));
    for (let from = 0, to = first * count; from < scores.length; to += count) {
      for (let k = 0; k < locations; k++) data![to + k] += scores[from++];
    }
  }
}
