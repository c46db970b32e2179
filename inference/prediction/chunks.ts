/** Evaluating a belief at many points: its state is computed once, and then used for a chunk at a time. */

import { byChunks, type RowFunction } from "../../lib/backend/chunks.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import { mergeReports, type Report } from "../../lib/backend/runner.ts";
import { type DeviceOptions, selectBackend } from "../../lib/backend/select.ts";
import { add, mul, square } from "../../lib/tensor/elementwise.ts";
import { solveUpper } from "../../lib/tensor/linalg.ts";
import { max, sum } from "../../lib/tensor/reduce.ts";
import { lift, type Tensor } from "../../lib/tensor/tensor.ts";
import { leavesOf } from "../../lib/tensor/tree.ts";
import { expandDims, transpose } from "../../lib/tensor/views.ts";
import type { Belief } from "../model/belief.ts";
import type { Expansion } from "../process/means.ts";
import { average, isProcess, type Process, roundingScale } from "../process/process.ts";

/** The row function of a state whose tensors are constants, and the report of computing them. */
interface Factored {
  readonly run: RowFunction<string>;
  readonly report: Report;
}

/** Processes and models never change, so what is derived from one can be kept for as long as it lives. */
const factored = new WeakMap<object, Map<string, Factored>>();

/** Elements in the largest array of a chunk. The CPU wants them in cache; a GPU wants few readbacks. */
const CHUNK_ELEMENTS = { cpu: 2 ** 19, webgpu: 2 ** 23 } as const;
const LEAST_CHUNK = 256;
const LEAST_POINTWISE_CHUNK = 16;
const MOST_CHUNK = 32768;
/** A chunk has fewer than the least rows if it would otherwise hold more elements than this. */
const MOST_ELEMENTS = 2 ** 22;

/** Float32 keeps three digits of the mean up to this sensitivity. */
const FLOAT32_SENSITIVITY = 1e4;
/** It keeps three of the variance down to this pivot. */
const FLOAT32_PIVOT = 1e-7;

/** `f(state, …)` over the rows of constant `tables`, the first of which is x. The belief and `f` must depend on `owner` alone. */
export async function overRows<State, Name extends string>(
  owner: object,
  belief: Belief<State>,
  f: (state: State, ...tables: Tensor[]) => Record<Name, Tensor>,
  tables: readonly Tensor[],
  options: DeviceOptions,
): ReturnType<RowFunction<Name>> {
  const known = factored.get(owner) ?? new Map<string, Factored>();
  const [{ shape: [rows, columns] }] = tables;
  const target = `${options.device} ${options.precision} ${options.blas} ${columns}`;
  factored.set(owner, known);
  if (!known.has(target)) {
    const { state, report } = await factor(belief, options);
    const fitting = (elements: number): number => 2 ** Math.max(0, Math.floor(Math.log2(elements / belief.breadth)));
    const least = Math.min(belief.pointwise ? LEAST_POINTWISE_CHUNK : LEAST_CHUNK, fitting(MOST_ELEMENTS));
    const chunk = Math.max(least, Math.min(MOST_CHUNK, fitting(CHUNK_ELEMENTS[report.device])));
    known.set(target, { report, run: byChunks((...own) => f(state, ...own), chunk, { ...options, ...report }) });
  }
  const { run, report } = known.get(target)!;
  const { values, ...outcome } = await run(...tables);
  return { values: checkedFinite(values, rows), report: mergeReports(report, outcome.report) };
}

/** Named results for so many `rows` of x, once they are known to be finite. */
export function checkedFinite<T extends Record<string, Float64Array>>(values: T, rows: number): T {
  for (const [name, numbers] of Object.entries(values)) {
    const bad = numbers.findIndex((value) => !Number.isFinite(value));
    if (bad < 0) continue;
    const row = Math.floor(bad * rows / numbers.length);
    throw new RangeError(
      `The ${name} at row ${row} of x is not finite: rescale the data, or use milder hyperparameters`,
    );
  }
  return values;
}

/** The device is settled here, once, so that a point's answer cannot depend on the size of its batch. */
async function factor<State>(
  { state, breadth }: Belief<State>,
  asked: DeviceOptions,
): Promise<{ state: State; report: Report }> {
  const { device, precision } = await selectBackend(asked, () => MOST_CHUNK * breadth ** 2 / 10);
  const squared = add(0, ...precision === "float32" ? leavesOf(state, isProcess).map(sensitivity) : []);
  const where = (asked.device ?? "auto") === "auto" ? { ...asked, device: "cpu" } as const : asked;
  const { value, report, pivot } = await materialize({ state, squared }, where);
  if (precision === "float64" || (value.squared.data![0] < FLOAT32_SENSITIVITY ** 2 && pivot > FLOAT32_PIVOT)) {
    return { state: value.state, report: { ...report, device, precision } };
  }
  const warnings = ["This posterior is too sensitive for float32, so it was evaluated in float64 on the CPU."];
  return {
    state: value.state,
    report: mergeReports(report, { device: "cpu", precision: "float64", jitter: 0, warnings }),
  };
}

/** The square of how much a relative error in the kernel grows in the mean: σ² ‖K⁻¹ u‖². */
function sensitivity(process: Process): Tensor {
  if (process.kind === "rescaled") return sensitivity(process.parent);
  if (process.kind === "widened") return add(sensitivity(process.parent), average(process.members.map(sensitivity)));
  if (process.kind === "gp") {
    const { points, weights } = process.mean as Partial<Expansion>;
    return weights ? mul(roundingScale(process, points!), sum(square(weights))) : lift(0);
  }
  const { parent, points, factor, weights, interpolant } = process;
  const alpha = solveUpper(transpose(interpolant?.factor ?? factor), expandDims(weights, -1));
  return add(sensitivity(parent), mul(max(roundingScale(parent, points)), sum(square(alpha))));
}
