/** Solving the system one step at a time, so that it can be interrupted, and checking the result in float64. */

import type { Device } from "../../../../lib/backend/backend.ts";
import { evaluate, materialize } from "../../../../lib/backend/evaluate.ts";
import { warnOrRethrow } from "../../../../lib/backend/fallback.ts";
import { compileLoop } from "../../../../lib/backend/loop.ts";
import type { Report } from "../../../../lib/backend/runner.ts";
import { type DeviceOptions, selectBackend } from "../../../../lib/backend/select.ts";
import { workloadOf } from "../../../../lib/backend/speeds.ts";
import { breather } from "../../../../lib/breathe.ts";
import { type Conjugate, conjugateStart, conjugateStep, type Operator } from "../../../../lib/optimize/conjugate.ts";
import { dot, moved } from "../../../../lib/optimize/vectors.ts";
import { zeros } from "../../../../lib/tensor/create.ts";
import { add, maximum, sub } from "../../../../lib/tensor/elementwise.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import type { Solve } from "../../../model/model.ts";
import type { ClosingOptions } from "../../../training/method.ts";
import { unwhiten, whiten } from "./preconditioner.ts";
import { type Stopping, type System, whitenedOperator } from "./system.ts";

/** A GPU wants few, large tiles. */
const GPU_TILE = 4096;
/** Float32 can shrink a residual by about this much. The rest is left to another pass, on what float64 finds is left. */
const FLOAT32_TOLERANCE = 1e-3;
const MOST_PASSES = 6;
/** Its products must be right to this share. From this number of rows, the CPU tries it unasked, for twice the speed. */
const FLOAT32_ERROR = 3e-3;
const FLOAT32_ROWS = 8192;
const USUAL_SOLVE = { runs: 50, readbacks: 50 };

function operatorOn(system: System, device: Device): Operator {
  return whitenedOperator(system, device === "webgpu" ? GPU_TILE : undefined);
}

/** Where the steps are taken: in float32 if that is asked for or would gain, and its product with `trial` holds up. */
async function suitedDevice(system: System, trial: Tensor, options: DeviceOptions): Promise<Omit<Report, "jitter">> {
  const [rows] = trial.shape;
  const { blas } = options;
  const asked = options.device === "webgpu" || options.precision === "float32";
  const precise = { device: "cpu", precision: "float64", warnings: [] } as const;
  if (options.precision === "float64" || (!asked && rows < FLOAT32_ROWS)) return precise;
  const { device, warnings } = await selectBackend(
    options,
    () => workloadOf([operatorOn(system, "webgpu")(trial)], USUAL_SOLVE),
  );
  const quick = await evaluate(operatorOn(system, device)(trial), { device, precision: "float32", blas });
  const { data: right } = await evaluate(whitenedOperator(system)(trial), { device: "cpu", blas });
  const error = moved(quick.data, -1, right);
  const holds = quick.precision === "float32" && dot(error, error) <= FLOAT32_ERROR ** 2 * dot(right, right);
  if (holds) return { device, precision: "float32", warnings };
  const warning = "This system is too ill-conditioned for float32, so it was solved in float64 on the CPU.";
  return { ...precise, warnings: asked ? [...warnings, warning] : warnings };
}

/** K⁻¹ times the system's residual [n, 1], and how the solve went. */
export interface Solved extends Solve {
  readonly solution: Tensor;
  readonly report: Report;
}

/** The solve of a system whose tensors are constants. If a GPU that auto chose fails, it starts again on the CPU. */
export async function solveSystem(system: System, stopping: Stopping, options: ClosingOptions): Promise<Solved> {
  try {
    return await solveOnDevice(system, stopping, options);
  } catch (error) {
    const warning = warnOrRethrow(error, options.device);
    const { report, ...solved } = await solveOnDevice(system, stopping, { ...options, device: "cpu" });
    return { ...solved, report: { ...report, warnings: [warning, ...report.warnings] } };
  }
}

async function solveOnDevice(
  system: System,
  stopping: Stopping,
  options: ClosingOptions,
): Promise<Solved> {
  const { signal, blas } = options;
  const host = { device: "cpu", blas } as const;
  const { value: wanted } = await materialize(whiten(system, system.residual), host);
  const { device, precision, warnings } = await suitedDevice(system, wanted, options);
  const whole = dot(wanted.data!, wanted.data!);
  const startFrom = async (left: Tensor): Promise<Conjugate> => {
    const start = conjugateStart(left, precision === "float32" ? FLOAT32_TOLERANCE : 0);
    return (await materialize({ ...start, goal: maximum(start.goal, stopping.tolerance ** 2 * whole) }, host)).value;
  };

  let state = await startFrom(wanted);
  let total = zeros(wanted.shape);
  let iterations = 0;
  const times = operatorOn(system, device);
  const loop = await compileLoop((last: Conjugate) => conjugateStep(times, last)[0], state, {
    device,
    precision,
    blas,
  });
  const breathe = breather();
  const mayGoOn = (): boolean =>
    state.squared.data![0] > state.goal.data![0] && iterations < stopping.iterations && !signal?.aborted;
  try {
    for (let pass = 0; pass < MOST_PASSES && mayGoOn(); pass++) {
      for (; mayGoOn(); iterations++) {
        ({ state } = await loop.advance(state, 1));
        await breathe();
      }
      // The residual that the steps carry drifts from the true one, which is therefore worked out afresh.
      total = (await materialize(add(total, state.solution), host)).value;
      state = await startFrom(signal?.aborted ? state.residual : sub(wanted, whitenedOperator(system)(total)));
    }
  } finally {
    loop.release();
  }
  const { value: solution } = await materialize(unwhiten(system, total), host);
  const report = { ...loop.report(), warnings };
  return { solution, residual: whole > 0 ? Math.sqrt(state.squared.data![0] / whole) : 0, iterations, report };
}
