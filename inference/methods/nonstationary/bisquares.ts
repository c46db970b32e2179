/** The top layer of a warped model: bisquare functions on a grid, whose weights have the model's kernel (Cressie and Johannesson 2008). */

import { warp, type Warping } from "../../../kernels/warping.ts";
import { maximum, mul, square, sub } from "../../../lib/tensor/elementwise.ts";
import { matmul, squaredDistances } from "../../../lib/tensor/linalg.ts";
import { knownLower } from "../../../lib/tensor/matrix.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { transpose } from "../../../lib/tensor/views.ts";
import type { GpModel } from "../../model/model.ts";
import { type Basis, inducingBasis } from "../../process/posterior.ts";
import { priorOf } from "../../process/process.ts";

export interface OnGrid extends GpModel {
  /** How many centres there are along each input. */
  readonly side?: number;
  readonly warping?: Warping;
}

const JITTER = 1e-8;

/** They reach a little past the box, and each function's radius is twice their spacing. */
function gridOf({ side, warping }: OnGrid): { centres: Tensor; radius: number } {
  const m = side!;
  const d = warping!.knots.value.shape[1];
  const spacing = (1 + 2 / m) / (m - 1);
  const values = new Float64Array(m ** d * d).map((_, at) =>
    Math.floor(at / d / m ** (at % d)) % m * spacing - 0.5 - 1 / m
  );
  return { centres: constant(values, [m ** d, d]), radius: 2 * spacing };
}

/** The functions at the warped rows: [..., functions, n]. */
export function bisquaresAt(model: OnGrid, x: Tensor): Tensor {
  const { centres, radius } = gridOf(model);
  return square(maximum(sub(1, mul(squaredDistances(centres, warp(model.warping!, x)), radius ** -2)), 0));
}

/** The basis whose values are the whitened weights. */
export function bisquareBasis(model: OnGrid): Required<Basis> {
  const basis = inducingBasis(priorOf(model), gridOf(model).centres, JITTER);
  return { ...basis, features: (x) => matmul(transpose(knownLower(basis.factor)), bisquaresAt(model, x)) };
}
