/** `deno task bench:peers webgpu`: Covary on WebGPU beside GPyTorch on CUDA, both in float32. */

import { gpuRows, isFit, type Size } from "../../gpu_workloads.ts";
import { type Contestant, here } from "../contest.ts";
import { PYTHON, script, TORCH_GPU } from "../libraries.ts";
import { measureAll, type Row, type Task } from "./measure.ts";
import { answerOf } from "./process.ts";
import { type Devices, type Hardware, heading, rowLine, summary } from "./table.ts";

/** Seconds for the whole comparison. */
export const DEFAULT_BUDGET = 450;
/** The share of the budget in which the devices must be found. Loading PyTorch from a cold disk is slow. */
const PROBE_SHARE = 0.2;
/** A fit's share of the budget, relative to another row's. */
const FIT_WEIGHT = 3;

const DENO = [Deno.execPath(), "run", "--quiet"];
const COVARY = script("Covary", "covary", "webgpu", ["-RE", "--allow-ffi"]);
/** It is never downloaded here. */
const JAX_JS = script("jax-js", "jax-js", "webgpu", ["-RE", "--cached-only"]);

/** Covary comes last, and so has all the time that its peers leave. */
function contestantsOn(name: string): Contestant[] {
  return /^(matmul|cholesky)-/.test(name) ? [JAX_JS, TORCH_GPU, COVARY] : [TORCH_GPU, COVARY];
}

function taskOf(name: string, folder: string): Task {
  const path = `${folder}/${name}`;
  return {
    name,
    weight: isFit(name) ? FIT_WEIGHT : 1,
    contestants: contestantsOn(name),
    path,
    writer: [...DENO, "-RE", `--allow-write=${folder}`, here("gpu/arrays.ts"), name, path],
  };
}

/** Options of {@linkcode compareOnGpu}. */
export interface GpuOptions {
  /** Default: full on a GPU, and small on a software adapter. */
  readonly size?: Size;
  readonly budget: number;
  /** Where the arrays are written. */
  readonly folder: string;
  /** Given the table as it grows. */
  print(text: string): void;
}

/** The comparison, unless there is no adapter. Without PyTorch, it has Covary's times alone. */
export async function compareOnGpu(
  { size, budget, folder, print }: GpuOptions,
): Promise<Devices & { rows: Row[] } | undefined> {
  const started = performance.now();
  const probe = (...command: string[]): Promise<Hardware> => answerOf(command, PROBE_SHARE * budget);
  const [adapter, torch] = await Promise.all([
    probe(...DENO, here("gpu/adapter.ts"))
      .catch(({ message }) => void print(`WebGPU cannot be timed: ${message}`)),
    probe(PYTHON, "-W", "ignore", here("with_gpytorch_gpu.py"))
      .catch(({ message }) => ({ name: `none (${message})`, isGpu: false })),
  ]);
  if (!adapter) return undefined;
  const devices = { adapter, torch };
  print(heading(devices));

  const tasks = gpuRows(size ?? (adapter.isGpu ? "full" : "small")).map((name) => taskOf(name, folder));
  const rows: Row[] = [];
  for await (const row of measureAll(tasks, budget - (performance.now() - started) / 1000)) {
    print(rowLine(row, devices));
    rows.push(row);
  }
  print(`\n${summary(rows)}`);
  return { ...devices, rows };
}
