/** Evaluating a posterior at many points: its factors are computed once, and then used for a chunk at a time. */

import { byChunks, type RowFunction } from "../lib/backend/chunks.ts";
import { materialize } from "../lib/backend/evaluate.ts";
import { mergeReports, type Report } from "../lib/backend/runner.ts";
import { type DeviceOptions, selectBackend } from "../lib/backend/select.ts";
import { add, mul, square } from "../lib/tensor/elementwise.ts";
import { solveUpper } from "../lib/tensor/linalg.ts";
import { sum } from "../lib/tensor/reduce.ts";
import { sizeOf } from "../lib/tensor/shape.ts";
import { lift, type Tensor } from "../lib/tensor/tensor.ts";
import { expandDims, transpose } from "../lib/tensor/views.ts";
import { type Process, roundingScale } from "./process.ts";

/** The row function of processes whose tensors are constants, and the report of factoring them. */
interface Factored {
  readonly run: RowFunction<string>;
  readonly report: Report;
}

/** Processes and models never change, so what is derived from one can be kept for as long as it lives. */
const factored = new WeakMap<object, Map<string, Factored>>();

/** Elements in the largest array of a chunk. The CPU wants them in cache; a GPU wants few readbacks. */
const CHUNK_ELEMENTS = { cpu: 2 ** 19, webgpu: 2 ** 23 } as const;
const [LEAST_CHUNK, MOST_CHUNK] = [256, 32768];

/** Float32 keeps three digits of the mean up to this sensitivity, and of the variance down to this pivot. */
const [FLOAT32_SENSITIVITY, FLOAT32_PIVOT] = [1e4, 1e-7];

/** `f(processes, …)` over the rows of the constant x. The processes and `f` must depend on `owner` alone. */
export async function overRows<Name extends string>(
  owner: object,
  lazy: readonly Process[],
  f: (processes: readonly Process[], x: Tensor) => Record<Name, Tensor>,
  x: Tensor,
  options: DeviceOptions,
): ReturnType<RowFunction<Name>> {
  const known = factored.get(owner) ?? new Map<string, Factored>();
  const target = `${options.device} ${options.precision} ${options.blas} ${x.shape[1]}`;
  factored.set(owner, known);
  if (!known.has(target)) {
    const { processes, report } = await factor(lazy, options);
    const rows = CHUNK_ELEMENTS[report.device] / Math.max(...lazy.map(breadth));
    const chunk = Math.max(LEAST_CHUNK, Math.min(MOST_CHUNK, 2 ** Math.floor(Math.log2(rows))));
    known.set(target, { report, run: byChunks((x) => f(processes, x), chunk, { ...options, ...report }) });
  }
  const { run, report } = known.get(target)!;
  const { values, ...outcome } = await run(x);
  for (const [name, numbers] of Object.entries(values)) {
    const bad = numbers.findIndex((value) => !Number.isFinite(value));
    if (bad < 0) continue;
    const row = Math.floor(bad * x.shape[0] / numbers.length);
    throw new RangeError(
      `The ${name} at row ${row} of x is not finite: rescale the data, or use milder hyperparameters`,
    );
  }
  return { values, report: mergeReports(report, outcome.report) };
}

/** The device is settled here, once, so that a point's answer cannot depend on the size of its batch. */
async function factor(
  lazy: readonly Process[],
  asked: DeviceOptions,
): Promise<{ processes: readonly Process[]; report: Report }> {
  const { device, precision } = await selectBackend(asked, () => MOST_CHUNK * breadth(lazy[0]) ** 2 / 10);
  const squared = add(0, ...precision === "float32" ? lazy.map(sensitivity) : []);
  const where = (asked.device ?? "auto") === "auto" ? { ...asked, device: "cpu" } as const : asked;
  const { value, report, pivot } = await materialize({ lazy, squared }, where);
  if (precision === "float64" || (value.squared.data![0] < FLOAT32_SENSITIVITY ** 2 && pivot > FLOAT32_PIVOT)) {
    return { processes: value.lazy, report: { ...report, device, precision } };
  }
  const warnings = ["This posterior is too sensitive for float32, so it was evaluated in float64 on the CPU."];
  return {
    processes: value.lazy,
    report: mergeReports(report, { device: "cpu", precision: "float64", jitter: 0, warnings }),
  };
}

/** The square of how much a relative error in the kernel grows in the mean: σ² ‖K⁻¹ u‖². */
function sensitivity(process: Process): Tensor {
  if (process.kind === "gp") return lift(0);
  if (process.kind === "rescaled") return sensitivity(process.parent);
  const { parent, points, factor, weights, interpolant } = process;
  const alpha = solveUpper(transpose(interpolant?.factor ?? factor), expandDims(weights, -1));
  return add(sensitivity(parent), mul(roundingScale(parent, points), sum(square(alpha))));
}

/** How many numbers the largest array holds for each point. */
function breadth(process: Process): number {
  if (process.kind === "gp") return 1;
  return Math.max(process.kind === "conditional" ? sizeOf(process.weights.shape) : 1, breadth(process.parent));
}
