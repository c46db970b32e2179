/** Weighted ridge regression on a student's ramps and basis functions, a chunk of rows at a time. */

import { lookupOf } from "../../inference/compose/distilled/lookup.ts";
import type { Student } from "../../inference/compose/distilled/model.ts";
import { basisAt, headsAt } from "../../inference/compose/distilled/student.ts";
import type { Term } from "../../inference/compose/distilled/terms.ts";
import type { FitOptions } from "../../inference/model/fit_options.ts";
import { compileConstants, materialize } from "../../lib/backend/evaluate.ts";
import { breather } from "../../lib/breathe.ts";
import { addTo } from "../../lib/optimize/vectors.ts";
import { mul } from "../../lib/tensor/elementwise.ts";
import { cholesky, choleskySolve, matmul } from "../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../lib/tensor/matrix.ts";
import { firstColumnsOf, rowRange } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { concat, transpose } from "../../lib/tensor/views.ts";
import { columnsOf, type Heads, tableFrom } from "./heads.ts";
import { rampsAt, tableOf } from "./ramps.ts";
import { TUNING } from "./tuning.ts";

/** The part of a student that its heads are linear in. */
export interface Basis extends Pick<Student, "terms" | "inducing" | "precisions"> {
  /** [ramps, dimensions]: from the design to the coordinates. */
  readonly embedding: Tensor;
}

/** Filled synthetic rows, and how much each counts. */
export interface WeightedRows {
  readonly x: Tensor;
  readonly weights: Float64Array;
}

/** Every count of synthetic rows is a multiple of this, so that one plan serves all chunks. */
export const CHUNK = 2048;

/** The coordinates of the filled constant x. */
export function coordinatesAt(terms: readonly Term[], embedding: Tensor, x: Tensor): Tensor {
  return firstColumnsOf(lookupOf(terms, tableOf(terms, embedding), x.shape[1])(x), embedding.shape[1]);
}

/** The student whose heads have these `weights` [ramps + m, heads]. */
export function studentOf({ terms, embedding, inducing, precisions }: Basis, weights: Tensor): Student {
  const [ramps, dimensions] = embedding.shape;
  const [all, heads] = weights.shape;
  const both = new Float64Array(ramps * (dimensions + heads));
  for (let ramp = 0; ramp < ramps; ramp++) {
    both.set(rowRange(embedding, ramp, ramp + 1).data!, ramp * (dimensions + heads));
    both.set(rowRange(weights, ramp, ramp + 1).data!, ramp * (dimensions + heads) + dimensions);
  }
  const table = tableOf(terms, constant(both, [ramps, dimensions + heads]));
  return { terms, table, inducing, precisions, weights: rowRange(weights, ramps, all) };
}

/** Regressions on one design. */
export interface Regression {
  /** For each of some `targets`, the weights of the ramps and then those of the basis functions. */
  weightsFor(targets: Heads): Promise<Heads>;
  /** What such weights give at the rows. */
  valuesOf(weights: Heads): Promise<Heads>;
}

/** The greater the targets' `signalVariance`, the greater the weights may be. */
export async function leastSquares(
  basis: Basis,
  { x, weights }: WeightedRows,
  signalVariance: number,
  { blas, signal }: Pick<FitOptions, "blas" | "signal">,
): Promise<Regression> {
  const { terms, embedding, inducing } = basis;
  const host = { device: "cpu", blas } as const;
  const [rows] = x.shape;
  const roots = constant(weights.map(Math.sqrt), [rows, 1]);
  const coordinates = coordinatesAt(terms, embedding, x);
  const breathe = breather();

  /** The sum over chunks of a product of the weighted design and the weighted `targets`. */
  const summed = async (product: (design: Tensor, targets: Tensor) => Tensor, targets: Tensor): Promise<Tensor> => {
    const ofChunk = compileConstants(
      (ramps: Tensor, places: Tensor, root: Tensor, some: Tensor) =>
        product(mul(root, concat([ramps, basisAt(basis, places)], 1)), mul(root, some)),
      host,
    );
    let total: Tensor | undefined;
    for (let first = 0; first < rows; first += CHUNK) {
      await breathe();
      signal?.throwIfAborted();
      const chunk = (all: Tensor): Tensor => rowRange(all, first, first + CHUNK);
      const part = await ofChunk(rampsAt(terms, chunk(x)), chunk(coordinates), chunk(roots), chunk(targets));
      if (total) addTo(total.data!, 1, part.data!);
      total ??= part;
    }
    return total!;
  };

  const gram = await summed((design) => matmul(transpose(design), design), roots);
  const [size] = gram.shape;
  const { ramps, points, signal: usual } = TUNING.ridge;
  const share = Math.min(1, usual / signalVariance);
  const penalties = new Float64Array(size).fill(share * ramps).fill(share * points, -inducing.shape[0]);
  const { value: factor } = await materialize(cholesky(addToDiagonal(gram, constant(penalties, [size]))), host);
  return {
    async weightsFor(targets) {
      const projected = await summed((design, some) => matmul(transpose(design), some), tableFrom(targets));
      const { value } = await materialize(choleskySolve(factor, projected), host);
      return columnsOf(value.data!, size);
    },
    valuesOf: async (solved) => columnsOf((await headsAt(studentOf(basis, tableFrom(solved)), x)).heads.data!, rows),
  };
}
