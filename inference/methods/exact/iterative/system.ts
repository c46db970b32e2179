/**
 * The linear system of exact regression, for conjugate gradients (Gardner et al. 2018). A Vecchia factor gives
 * U Uᵀ ≈ K⁻¹, so the matrix that they see, Uᵀ K U, is near the identity.
 */

import type { Kernel } from "../../../../kernels/kernel.ts";
import { kernelTimes } from "../../../../kernels/product.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import { compileLoop } from "../../../../lib/backend/loop.ts";
import type { Report } from "../../../../lib/backend/runner.ts";
import { type DeviceOptions, selectBackend } from "../../../../lib/backend/select.ts";
import { breather } from "../../../../lib/breathe.ts";
import {
  type Conjugate,
  conjugateSolve,
  conjugateStart,
  conjugateStep,
  logQuadrature,
  type Operator,
} from "../../../../lib/optimize/conjugate.ts";
import { tensor, zeros } from "../../../../lib/tensor/create.ts";
import { add, div, less, log, maximum, mul, sub, where } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { stopGradient } from "../../../../lib/tensor/markers.ts";
import { eye } from "../../../../lib/tensor/matrix.ts";
import { mean, sum } from "../../../../lib/tensor/reduce.ts";
import { takeRows } from "../../../../lib/tensor/rows.ts";
import { chainTimes, chainTransposeTimes } from "../../../../lib/tensor/sparse.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { broadcastTo, concat, expandDims, slice } from "../../../../lib/tensor/views.ts";
import { noiseOf } from "../../../likelihoods/catalogue.ts";
import type { Draws } from "../../../likelihoods/likelihood.ts";
import type { Dataset } from "../../../model/data.ts";
import { meanAt } from "../../../process/means.ts";
import type { FitOptions } from "../../../training/options.ts";
import { type Factor, factorOver, type Local } from "../vecchia/conditionals.ts";
import { arrange } from "../vecchia/geometry.ts";

/** The rows in max-min order, with the factor that preconditions them. */
export interface System {
  readonly kernel: Kernel;
  readonly x: Tensor;
  /** [n, 1]. */
  readonly residual: Tensor;
  readonly noise: Tensor;
  readonly factor: Factor;
}

/** How closely, and for how long, conjugate gradients run. */
export interface Stopping {
  readonly tolerance: number;
  readonly iterations: number;
}

/** The system of `model` on `data`. No gradient reaches its factor. */
export function systemOf(model: Local, data: Dataset): System {
  const arrangement = arrange(model.geometry!, data.x);
  const order = constant(Float64Array.from(arrangement.order), data.y.shape);
  const x = takeRows(data.x, arrangement.order);
  const noise = gather(broadcastTo(noiseOf(model.likelihood, data)!, data.y.shape), order);
  const factor = factorOver(model.kernel, arrangement, x, noise, model.neighbors);
  return {
    kernel: model.kernel,
    x,
    residual: expandDims(sub(gather(data.y, order), meanAt(model.mean, x)), 1),
    noise: expandDims(noise, 1),
    factor: mapTensors(factor, (own) => own.data ? own : stopGradient(own)),
  };
}

/** Uᵀ v. */
export function whiten({ factor }: System, v: Tensor): Tensor {
  return div(chainTimes(factor, v), factor.deviations);
}

/** U v. */
export function unwhiten({ factor }: System, v: Tensor): Tensor {
  return chainTransposeTimes(factor, div(v, factor.deviations));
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
 * The log marginal likelihood. The factor gives most of the log determinant, and `probes` random vectors estimate the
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
    mul(2, sum(log(system.factor.deviations))),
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

/** A GPU wants few, large tiles. */
const GPU_TILE = 4096;
/** Float32 can shrink a residual by about this much. The rest is left to another pass, on what float64 finds is left. */
const FLOAT32_TOLERANCE = 1e-3;
const MOST_PASSES = 4;

/** K⁻¹ b, with the share of the whitened b that is left in each column. */
export interface Solved {
  readonly solution: Tensor;
  readonly residuals: Float64Array;
  readonly iterations: number;
  readonly report: Report;
}

/** The solve for b [n, c], where the system's tensors are constants. `tolerances` has one for each column. */
export async function solveSystem(
  system: System,
  b: Tensor,
  tolerances: readonly number[],
  most: number,
  { signal, ...options }: DeviceOptions & Pick<FitOptions, "signal">,
): Promise<Solved> {
  const host = { device: "cpu", blas: options.blas } as const;
  const { device, precision } = await selectBackend(options, () => 30 * b.shape[0] ** 2);
  const times = whitenedOperator(system, device === "webgpu" ? GPU_TILE : undefined);
  const { value: wanted, report: opening } = await materialize(whiten(system, b), host);
  const { value: { goal, squared: whole } } = await materialize(conjugateStart(wanted, tensor(tolerances)), host);
  const isOpen = ({ squared, goal }: Conjugate): boolean => squared.data!.some((own, c) => own > goal.data![c]);
  const startFrom = async (left: Tensor): Promise<Conjugate> => {
    const start = conjugateStart(left, precision === "float32" ? FLOAT32_TOLERANCE : 0);
    return (await materialize({ ...start, goal: maximum(start.goal, goal) }, host)).value;
  };

  let state = await startFrom(wanted);
  let total = zeros(b.shape);
  let iterations = 0;
  let report: Report = { ...opening, device, precision };
  const loop = await compileLoop((last: Conjugate) => conjugateStep(times, last)[0], state, {
    ...options,
    device,
    precision,
  });
  const breathe = breather();
  const mayGoOn = (): boolean => isOpen(state) && iterations < most && !signal?.aborted;
  try {
    for (let pass = 0; pass < MOST_PASSES && mayGoOn(); pass++) {
      for (; mayGoOn(); iterations++) {
        ({ state, report } = await loop.advance(state, 1));
        await breathe();
      }
      // The residual that the steps carry drifts from the true one, which is therefore worked out afresh.
      total = (await materialize(add(total, state.solution), host)).value;
      state = await startFrom(signal?.aborted ? state.residual : sub(wanted, whitenedOperator(system)(total)));
    }
  } finally {
    loop.release();
  }
  return {
    solution: (await materialize(unwhiten(system, total), host)).value,
    residuals: state.squared.data!.map((own, c) => Math.sqrt(own / whole.data![c]) || 0),
    iterations,
    report,
  };
}
