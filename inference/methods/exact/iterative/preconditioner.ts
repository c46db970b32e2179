/**
 * A matrix U with U Uᵀ ≈ K⁻¹. A Vecchia factor undoes what is local. With many inputs it misses the broad, smooth part
 * of K, so a Nyström approximation of that is added to the covariance that it stands for.
 */

import { COVARIANCE } from "../../../../kernels/catalogue.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { add, div, log, mul, sub } from "../../../../lib/tensor/elementwise.ts";
import { cholesky, logDetTriangular, matmul, solveLower, solveUpper } from "../../../../lib/tensor/linalg.ts";
import { stopGradient } from "../../../../lib/tensor/markers.ts";
import { addToDiagonal } from "../../../../lib/tensor/matrix.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { rowRange } from "../../../../lib/tensor/rows.ts";
import { mapOver } from "../../../../lib/tensor/scan.ts";
import { chainTimes, chainTransposeTimes } from "../../../../lib/tensor/sparse.ts";
import { lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { expandDims, reshape, transpose } from "../../../../lib/tensor/views.ts";
import { type Factor, factorOver } from "../vecchia/conditionals.ts";
import type { Arrangement } from "../vecchia/geometry.ts";

/** U = Bᵀ D⁻¹ S, where S Sᵀ = (I + Gᵀ G)⁻¹ and S = I − Gᵀ C⁻ᵀ (C + I)⁻¹ G (Andrews 1968). */
export interface Preconditioner {
  readonly factor: Factor;
  /** G [k, n]: the Nyström features, whitened by the Vecchia factor. */
  readonly features: Tensor;
  /** C, the Cholesky factor of I + G Gᵀ. */
  readonly root: Tensor;
}

/** The Nyström approximation has a point for each such number of rows, unless G would then hold more numbers than the second. */
const ROWS_A_POINT = 16;
const MOST_NUMBERS = 24e6;
const JITTER = 1e-6;

/** The preconditioner of rows x that are in the order of the arrangement, whose first rows are well spread. */
export function preconditionerOf(
  kernel: Kernel,
  arrangement: Arrangement,
  x: Tensor,
  noise: Tensor,
  neighbors: number,
): Preconditioner {
  const [rows] = x.shape;
  const factor = factorOver(kernel, arrangement, x, noise, neighbors);
  const points = rowRange(x, 0, Math.ceil(Math.min(rows / ROWS_A_POINT, MOST_NUMBERS / rows)));
  const whitened = (point: Tensor): Tensor => {
    const column = transpose(COVARIANCE.matrix(kernel, expandDims(point, 0), x));
    return reshape(div(chainTimes(factor, column), factor.deviations), [rows]);
  };
  const among = addToDiagonal(COVARIANCE.matrix(kernel, points), mul(JITTER, COVARIANCE.diagonal(kernel, points)));
  const features = solveLower(cholesky(among), mapOver(whitened, points));
  const root = cholesky(addToDiagonal(matmul(features, transpose(features)), lift(1)));
  return mapTensors({ factor, features, root }, (tensor) => tensor.data ? tensor : stopGradient(tensor));
}

/** Uᵀ v. */
export function whiten({ factor, features, root }: Preconditioner, v: Tensor): Tensor {
  const local = div(chainTimes(factor, v), factor.deviations);
  const broad = solveUpper(transpose(addToDiagonal(root, lift(1))), solveLower(root, matmul(features, local)));
  return sub(local, matmul(transpose(features), broad));
}

/** U v. */
export function unwhiten({ factor, features, root }: Preconditioner, v: Tensor): Tensor {
  const broad = solveUpper(transpose(root), solveLower(addToDiagonal(root, lift(1)), matmul(features, v)));
  return chainTransposeTimes(factor, div(sub(v, matmul(transpose(features), broad)), factor.deviations));
}

/** log det (U Uᵀ)⁻¹. */
export function logDetOfPreconditioner({ factor, root }: Preconditioner): Tensor {
  return mul(2, add(sum(log(factor.deviations)), logDetTriangular(root)));
}
