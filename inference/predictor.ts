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

/** A process whose tensors are constants. The report says where to evaluate it. */
interface Factored {
  readonly process: Process;
  readonly report: Report;
  /** Its row functions, by name. */
  readonly functions: Map<string, RowFunction<string>>;
}

/** Processes and models never change, so what is derived from one can be kept for as long as it lives. */
const factored = new WeakMap<object, Map<string, Factored>>();

/** Elements in the largest array of a chunk. The CPU wants them in cache; a GPU wants few readbacks. */
const CHUNK_ELEMENTS = { cpu: 2 ** 19, webgpu: 2 ** 23 } as const;
const [LEAST_CHUNK, MOST_CHUNK] = [256, 32768];

/** Float32 keeps three digits of the mean up to this sensitivity, and of the variance down to this pivot. */
const [FLOAT32_SENSITIVITY, FLOAT32_PIVOT] = [1e4, 1e-7];

/**
 * `f(process, …)` over the rows of `tables`. `owner` is the value that the process `lazy` was made from, and `name`
 * tells `f` apart from other functions of that owner.
 */
export async function overRows<Name extends string>(
  owner: object,
  lazy: Process,
  name: string,
  f: (process: Process, ...tables: Tensor[]) => Record<Name, Tensor>,
  tables: readonly Tensor[],
  { device, precision, blas }: DeviceOptions,
): ReturnType<RowFunction<Name>> {
  const [known, target] = [factored.get(owner) ?? new Map<string, Factored>(), `${device} ${precision} ${blas}`];
  factored.set(owner, known);
  if (!known.has(target)) known.set(target, await factor(lazy, { device, precision, blas }));
  const { process, report, functions } = known.get(target)!;
  const signature = `${name} ${tables.map(({ shape }) => sizeOf(shape.slice(1)))}`;
  if (!functions.has(signature)) {
    const rows = CHUNK_ELEMENTS[report.device] / breadth(process);
    const chunk = Math.max(LEAST_CHUNK, Math.min(MOST_CHUNK, 2 ** Math.floor(Math.log2(rows))));
    functions.set(signature, byChunks((...tables) => f(process, ...tables), chunk, { ...report, blas }));
  }
  const outcome = await functions.get(signature)!(...tables);
  return { values: outcome.values, report: mergeReports(report, outcome.report) };
}

/** The device is settled here, once, so that a point's answer cannot depend on the size of its batch. */
async function factor(lazy: Process, asked: DeviceOptions): Promise<Factored> {
  const { device, precision } = await selectBackend(asked, () => MOST_CHUNK * breadth(lazy) ** 2 / 10);
  const squared = precision === "float32" ? sensitivity(lazy) : lift(0);
  const { value, report, pivot } = await materialize(
    { lazy, squared },
    (asked.device ?? "auto") === "auto" ? { ...asked, device: "cpu" } : asked,
  );
  const common = { process: value.lazy, functions: new Map() };
  if (precision === "float64" || (value.squared.data![0] < FLOAT32_SENSITIVITY ** 2 && pivot > FLOAT32_PIVOT)) {
    return { ...common, report: { ...report, device, precision } };
  }
  const warnings = ["This posterior is too sensitive for float32, so it was evaluated in float64 on the CPU."];
  return { ...common, report: mergeReports(report, { device: "cpu", precision: "float64", jitter: 0, warnings }) };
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
