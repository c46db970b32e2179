/** Covariance matrices, of kernels and of processes. */

import { COVARIANCE } from "../kernels/catalogue.ts";
import { checkKernel, type Kernel } from "../kernels/kernel.ts";
import { checkNoOptions } from "../lib/check.ts";
import type { Records } from "../lib/table/records.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { type Inputs, toBatchedInputs } from "./model/data.ts";
import { inputsFor } from "./model/inputs.ts";
import { type Fitted, isFitted } from "./model/model.ts";
import { predictorOf } from "./prediction/estimators.ts";
import { processOf } from "./prediction/sources.ts";
import { alignedTo } from "./process/batches.ts";
import { columnsOf, covarianceOf, type Process, refuseProcess } from "./process/process.ts";

function pair(x: Inputs, z: Inputs, columns?: number): [Tensor, Tensor?] {
  const rows = toBatchedInputs(x, "x", columns);
  return z === x ? [rows] : [rows, toBatchedInputs(z, "z", rows.shape.at(-1))];
}

/**
 * The matrix of `k` between the rows of x and those of z, shaped [rows of x, rows of z]. Any leading axes are batches,
 * so it can stand inside the formula of `defineKernel`.
 *
 * @example
 * ```ts
 * import { evaluate, kernel, matern52 } from "@covary/gp";
 *
 * const { shape, data } = await evaluate(kernel(matern52({ lengthscale: 2 }), [0, 1, 2])); // 3 × 3, row-major
 * ```
 */
export function kernel(k: Kernel, x: Inputs, z: Inputs = x): Tensor {
  checkNoOptions("kernel", arguments[3]);
  checkKernel("The first argument of kernel()", k);
  return COVARIANCE.matrix(k, ...pair(x, z));
}

/** The covariance of a process or a fitted model between the rows of x and those of z. */
export function covariance(source: Process | Fitted, x: Inputs | Records, z: Inputs | Records = x): Tensor {
  checkNoOptions("covariance", arguments[3]);
  if (isFitted(source)) {
    const whole = { ...source, filling: undefined }; // a row with a gap is at no one point
    const left = inputsFor(whole, x);
    const right = z === x ? undefined : inputsFor(whole, z, "z");
    return predictorOf(source).covariance?.(left, right) ?? refuseProcess("covariance");
  }
  const process = processOf(source, "covariance");
  const [left, right] = pair(x as Inputs, z as Inputs, columnsOf(process));
  return covarianceOf(alignedTo(process, left), left, right);
}
