/** The linear system of exact regression, for conjugate gradients (Gardner et al. 2018). They see Uᵀ K U, which is near I. */

import type { Kernel } from "../../../../kernels/kernel.ts";
import { kernelTimes } from "../../../../kernels/product.ts";
import { conjugateSolve, logQuadrature, type Operator } from "../../../../lib/optimize/conjugate.ts";
import { add, less, mul, sub, where } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { stopGradient } from "../../../../lib/tensor/markers.ts";
import { eye } from "../../../../lib/tensor/matrix.ts";
import { mean, sum } from "../../../../lib/tensor/reduce.ts";
import { takeRows } from "../../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { broadcastTo, concat, expandDims, slice } from "../../../../lib/tensor/views.ts";
import { noiseOf } from "../../../likelihoods/catalogue.ts";
import type { Draws } from "../../../likelihoods/likelihood.ts";
import type { Dataset } from "../../../model/data.ts";
import { meanAt } from "../../../process/means.ts";
import type { Local } from "../vecchia/conditionals.ts";
import { arrange } from "../vecchia/geometry.ts";
import { logDetOfPreconditioner, type Preconditioner, preconditionerOf, unwhiten, whiten } from "./preconditioner.ts";

/** The rows in max-min order, with their preconditioner. */
export interface System extends Preconditioner {
  readonly kernel: Kernel;
  readonly x: Tensor;
  /** [n, 1]. */
  readonly residual: Tensor;
  readonly noise: Tensor;
}

/** How closely, and for how long, conjugate gradients run. */
export interface Stopping {
  readonly tolerance: number;
  readonly iterations: number;
}

/** The system of `model` on `data`. No gradient reaches its preconditioner. */
export function systemOf(model: Local, data: Dataset): System {
  const arrangement = arrange(model.geometry!, data.x);
  const order = constant(Float64Array.from(arrangement.order), data.y.shape);
  const x = takeRows(data.x, arrangement.order);
  const noise = gather(broadcastTo(noiseOf(model.likelihood, data)!, data.y.shape), order);

  return {
    kernel: model.kernel,
    x,
    residual: expandDims(sub(gather(data.y, order), meanAt(model.mean, x)), 1),
    noise: expandDims(noise, 1),
    ...preconditionerOf(model.kernel, arrangement, x, noise, model.neighbors),
  };
}

function covarianceTimes({ kernel, x, noise }: System, v: Tensor, side?: number): Tensor {
  return add(kernelTimes(kernel, x, v, side), mul(noise, v));
}

/** Uᵀ K U, by tiles of this `side`. */
export function whitenedOperator(system: System, side?: number): Operator {
  return (v) => whiten(system, covarianceTimes(system, unwhiten(system, v), side));
}

/** [n, c]: random signs, whose outer products average to the identity. With a column for each row they do so exactly. */
function probesFor(rows: number, count: number, draws: Draws): Tensor {
  return count >= rows ? mul(Math.sqrt(rows), eye(rows)) : where(less(draws([rows, count]), 0), -1, 1);
}

/**
 * The log marginal likelihood. The preconditioner gives most of the log determinant, and `probes` random vectors estimate the
 * rest, and the trace in its gradient, without bias.
 */
export function estimatedEvidence(
  system: System,
  { tolerance, iterations }: Stopping,
  probes: number,
  draws: Draws,
): Tensor {
  const [rows] = system.x.shape;
  const z = probesFor(rows, probes, draws);
  const [, count] = z.shape;
  const b = concat([whiten(system, system.residual), z], 1);
  const [{ solution }, coefficients] = conjugateSolve(whitenedOperator(system), b, tolerance, iterations);
  const logDet = add(
    logDetOfPreconditioner(system),
    mul(rows, mean(logQuadrature(mapTensors(coefficients, (all) => slice(all, 1, count + 1, 1))))),
  );

  // With α = K⁻¹ r held fixed, 2 αᵀr − αᵀKα has the value and the gradient of rᵀK⁻¹r. The trace has only a gradient.
  const solved = unwhiten(system, solution);
  const alpha = slice(solved, 0, 1, 1);
  const forms = sum(mul(solved, covarianceTimes(system, concat([alpha, unwhiten(system, z)], 1))), 0);
  const misfit = sub(mul(2, sum(mul(alpha, system.residual))), sum(slice(forms, 0, 1)));
  const trace = mean(slice(forms, 1, count + 1));
  return mul(-0.5, add(misfit, logDet, sub(trace, stopGradient(trace)), rows * Math.log(2 * Math.PI)));
}
