/** Covariance matrices, of kernels and of processes. */

import { COVARIANCE } from "../kernels/catalogue.ts";
import { checkKernel, type Kernel } from "../kernels/kernel.ts";
import { checkNoOptions } from "../lib/check.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { type Inputs, toInputs } from "./model/data.ts";
import { type Fitted, isFitted } from "./model/model.ts";
import { predictorOf } from "./prediction/estimators.ts";
import { processOf } from "./prediction/sources.ts";
import { columnsOf, covarianceOf, type Process, refuseProcess } from "./process/process.ts";

function pair(x: Inputs, z: Inputs, columns?: number): [Tensor, Tensor?] {
  const rows = toInputs(x, "x", columns);
  return z === x ? [rows] : [rows, toInputs(z, "z", rows.shape[1])];
}

/** The matrix of `k` between the rows of x and those of z, shaped [rows of x, rows of z]. */
export function kernel(k: Kernel, x: Inputs, z: Inputs = x): Tensor {
  checkNoOptions("kernel", arguments[3]);
  checkKernel("The first argument of kernel()", k);
  return COVARIANCE.matrix(k, ...pair(x, z));
}

/** The covariance of a process or a fitted model between the rows of x and those of z. */
export function covariance(source: Process | Fitted, x: Inputs, z: Inputs = x): Tensor {
  checkNoOptions("covariance", arguments[3]);
  if (isFitted(source)) {
    const [left, right] = pair(x, z, source.units.x.scale.length);
    return predictorOf(source).covariance?.(left, right) ?? refuseProcess("covariance");
  }
  const process = processOf(source, "covariance");
  return covarianceOf(process, ...pair(x, z, columnsOf(process)));
}
