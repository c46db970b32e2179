/** Covariance matrices, of kernels and of processes. */

import { COVARIANCE } from "../kernels/catalogue.ts";
import { checkKernel, type Kernel } from "../kernels/kernel.ts";
import { checkNoOptions } from "../lib/check.ts";
import { mul } from "../lib/tensor/elementwise.ts";
import { stackRows } from "../lib/tensor/rows.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { slice } from "../lib/tensor/views.ts";
import { methodOf } from "./methods/catalogue.ts";
import { argumentsOf } from "./model/belief.ts";
import { type Inputs, toInputs } from "./model/data.ts";
import { type Fitted, isFitted } from "./model/model.ts";
import { processOf } from "./prediction/sources.ts";
import { columnsOf, covarianceOf, type Process } from "./process/process.ts";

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
  const belief = isFitted(source) && !source.parts && !methodOf(source.model).wrapper &&
    methodOf(source.model).belief?.(source.model);
  if (belief && belief.joint) {
    const { units } = source;
    const [left, right] = pair(x, z, units.x.scale.length);
    const n = left.shape[0];
    const all = right ? stackRows([left, right]) : left;
    const joint = mul(units.y.scale[0] ** 2, belief.joint(belief.state, ...argumentsOf(belief, units, all)).covariance);
    return right ? slice(slice(joint, 0, n), n, all.shape[0], 1) : joint;
  }
  const process = processOf(source, "covariance");
  return covarianceOf(process, ...pair(x, z, columnsOf(process)));
}
