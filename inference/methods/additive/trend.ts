/** The inputs' lines and curves, fitted once to many rows. A point's neighbours alone could say little of them. */

import { COVARIANCE } from "../../../kernels/catalogue.ts";
import { materialize } from "../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { tensor } from "../../../lib/tensor/create.ts";
import { div, less, maximum, mul, sub } from "../../../lib/tensor/elementwise.ts";
import { gather } from "../../../lib/tensor/indexing.ts";
import { cholesky, choleskySolve, matmul, solveLower } from "../../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../../lib/tensor/matrix.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import { mapOver } from "../../../lib/tensor/scan.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { concat, expandDims, slice, transpose } from "../../../lib/tensor/views.ts";
import { maskedCovariance } from "../../process/masking.ts";
import { linearMean, type Mean } from "../../process/means.ts";
import { type Blocks, someBlocks } from "./blocks.ts";
import type { Regression } from "./solvers.ts";
import { TUNING } from "./tuning.ts";

/** The prior variance of the level. */
const LEVEL_VARIANCE = 1;

/**
 * The mean of each function, by generalised least squares within `blocks`. The kernel of `problem` leaves those terms
 * out, and `variances` are the priors of their slopes, which belong to the first columns. The last column is 1.
 */
export async function trendsOf(
  problem: Regression,
  variances: Tensor,
  blocks: Blocks,
  host: DeviceOptions,
): Promise<Mean[]> {
  const { rows, size } = someBlocks(blocks, Math.ceil(TUNING.solver.trendRows / blocks.size));
  const [, width] = problem.x.shape;
  const [, functions] = problem.targets.shape;
  const [slopes] = variances.shape;
  const indices = constant(Float64Array.from(rows), [rows.length / size, size]);
  const sums = sum(
    mapOver((block) => {
      const some = maximum(block, 0);
      const points = gather(problem.x, some);
      const present = sub(1, less(block, 0));
      const covariance = COVARIANCE.matrix(problem.kernel, points);
      const factor = cholesky(maskedCovariance(covariance, gather(problem.noiseVariance, some), present));
      const table = concat([
        slice(points, 0, slopes, -1),
        slice(points, width - 1, width, -1),
        gather(problem.targets, some),
      ], -1);
      const whitened = solveLower(factor, mul(expandDims(present, -1), table));
      return matmul(transpose(whitened), whitened);
    }, indices),
    0,
  );
  const features = slice(sums, 0, slopes + 1);
  const precision = addToDiagonal(
    slice(features, 0, slopes + 1, 1),
    div(1, concat([variances, tensor([LEVEL_VARIANCE])])),
  );
  const best = choleskySolve(cholesky(precision), slice(features, slopes + 1, slopes + 1 + functions, 1));
  const { value } = await materialize(best, host);
  return Array.from({ length: functions }, (_, c) => {
    const weights = columnValues(value, c);
    const slope = new Float64Array(width);
    slope.set(weights.subarray(0, slopes));
    return linearMean({ slope, intercept: weights[slopes] });
  });
}
