/** Second derivatives, by differences of the gradient. */

import { factorOf, forwardSolve, fromPrecision, matrixOf } from "../dense.ts";
import type { Objective, Probe } from "./objective.ts";
import { moved } from "./vectors.ts";

const STEP = 1e-4;

/** The Hessian at `at`, row-major, for one more gradient a coordinate. A row that cannot be had is 0. */
export async function hessianAt(objective: Objective, at: Probe): Promise<Float64Array> {
  const size = at.point.length;
  const rows: Float64Array[] = [];
  for (let i = 0; i < size; i++) {
    const { value, gradient } = await objective(at.point.with(i, at.point[i] + STEP));
    rows.push(at.gradient.map((slope, j) => Number.isFinite(value) ? (gradient[j] - slope) / STEP : 0));
  }
  return matrixOf(size, (i, j) => (rows[i][j] + rows[j][i]) / 2);
}

/** The Cholesky factor of `hessian`, with at least `ridge` on its diagonal, and as much more as makes it definite. */
export function definiteFactor(hessian: Float64Array, ridge: number): Float64Array {
  const size = Math.round(Math.sqrt(hessian.length));
  const finite = hessian.map((value) => Number.isFinite(value) ? value : 0);
  for (let added = ridge;; added *= 4) {
    const L = factorOf(size, (i, j) => finite[i * size + j] + (i === j ? added : 0));
    if (L.every(Number.isFinite)) return L;
  }
}

/** `objective` in the coordinates z, where the point is `centre` + L⁻ᵀ z. If L Lᵀ is its Hessian, it is round in them. */
export function whitenedObjective(
  objective: Objective,
  centre: Float64Array,
  L: Float64Array,
): { objective: Objective; pointAt(z: Float64Array): Float64Array } {
  const pointAt = (z: Float64Array): Float64Array => moved(centre, 1, fromPrecision(L, new Float64Array(z.length), z));
  return {
    pointAt,
    async objective(z) {
      const { value, gradient } = await objective(pointAt(z));
      return { point: z, value, gradient: forwardSolve(L, gradient) };
    },
  };
}
