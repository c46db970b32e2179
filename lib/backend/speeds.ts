/** Whether a GPU would gain on some work, from a short measurement of both devices. */

import { matmul } from "../tensor/linalg.ts";
import { exp, mul, sin } from "../tensor/elementwise.ts";
import { sizeOf } from "../tensor/shape.ts";
import { node, postOrder, type Tensor } from "../tensor/tensor.ts";
import type { Backend } from "./backend.ts";
import { cpuBackend } from "./cpu/backend.ts";
import { operationCount, plan } from "./plan/plan.ts";
import { webgpuBackend } from "./webgpu/backend.ts";
import type { Gpu, Speeds } from "./webgpu/device.ts";
import { ORDERS } from "./webgpu/shaders/triangular.ts";

/** How a graph will be used. */
export interface Usage {
  readonly runs: number;
  readonly readbacks: number;
}

/** All that some work asks of a device. */
export interface Workload {
  readonly operations: number;
  readonly shaders: number;
  readonly dispatches: number;
  readonly readbacks: number;
  /** Sent to the device or back. */
  readonly numbers: number;
}

/** The GPU must be this many times as fast, so that a noisy measurement seldom changes the choice. */
const MARGIN = 1.5;
/** Milliseconds to convert and copy one number. */
const TRANSFER = 2e-6;
/** About this share of a graph's other nodes become a dispatch, since most are views or are fused. */
const UNFUSED = 0.1;

/** An estimate for the graph of `results`. */
export function workloadOf(results: readonly Tensor[], { runs, readbacks }: Usage): Workload {
  const nodes = postOrder(results, ({ inputs }) => inputs);
  const total = (some: readonly Tensor[], of: (tensor: Tensor) => number): number =>
    some.reduce((sum, tensor) => sum + of(tensor), 0);
  const size = ({ shape }: Tensor): number => sizeOf(shape);
  const shadersIn = ({ op }: Tensor): number => op === "cholesky" ? 4 : op === "solve" || op === "matmul" ? 1 : UNFUSED;
  const dispatchesIn = (tensor: Tensor): number => {
    const order = tensor.shape.at(-2)!;
    if (tensor.op === "cholesky") return 3 * Math.ceil(order / ORDERS.factor);
    if (tensor.body) {
      return tensor.settings[0] * workloadOf([...tensor.body.next, ...tensor.body.outputs], ONCE).dispatches;
    }
    return tensor.op === "solve" ? 2 * Math.ceil(order / ORDERS.solve) : shadersIn(tensor);
  };
  return {
    operations: runs * operationCount(results),
    shaders: total(nodes, shadersIn),
    dispatches: runs * total(nodes, dispatchesIn),
    readbacks,
    numbers: total(nodes.filter(({ data }) => data), size) + readbacks * total(results, size),
  };
}

export const ONCE: Usage = { runs: 1, readbacks: 1 };

/** A function that gives the milliseconds of so many runs of `f`, on an argument of this `shape`. */
function timerOn(
  backend: Backend,
  f: (x: Tensor) => Tensor,
  shape: readonly number[],
): { time(runs: number): Promise<number>; release(): void } {
  const x = node("argument", [], shape);
  const executable = backend.load(plan({ parameters: [x], results: [f(x)], carried: 0 }, backend.capacity));
  const values = [new Float64Array(sizeOf(shape)).fill(0.01)];
  return {
    async time(runs) {
      const started = performance.now();
      await executable.run(values, runs);
      return performance.now() - started;
    },
    release: () => executable.release(),
  };
}

/** The CPU is timed for so long, which gives its threads time to start. */
const CPU_MILLISECONDS = 120;
const DISPATCHES = 400;

async function cpuOperation(): Promise<number> {
  const order = 512;
  const { time } = timerOn(cpuBackend("float64"), (x) => matmul(x, x), [order, order]);
  let best = Infinity;
  for (const end = performance.now() + CPU_MILLISECONDS; performance.now() < end;) best = Math.min(best, await time(1));
  return best / (2 * order ** 3);
}

async function measured(gpu: Gpu): Promise<Speeds> {
  const order = 1024;
  const small = timerOn(webgpuBackend(gpu), (x) => sin(mul(x, exp(x))), [64]);
  const large = timerOn(webgpuBackend(gpu), (x) => matmul(x, x), [order, order]);
  try {
    const cold = await small.time(1) + await large.time(1);
    const readback = await small.time(1);
    const once = await large.time(1);
    // Enough products that the wait for their result is a small part of their time.
    const runs = once < 4 * readback ? 32 : 2;
    const each = await large.time(runs) / runs;
    return {
      cpuOperation: await cpuOperation(),
      gpuOperation: each / (2 * order ** 3),
      shader: Math.max(0, cold - readback - once) / 4,
      dispatch: Math.max(0, await small.time(DISPATCHES / 2) - readback) / DISPATCHES,
      readback,
    };
  } finally {
    small.release();
    large.release();
  }
}

/** The speeds of `gpu` and the CPU. They are measured once. */
export function speedsOf(gpu: Gpu): Promise<Speeds> {
  return gpu.speeds ??= measured(gpu);
}

export function gains(speeds: Speeds, { operations, shaders, dispatches, readbacks, numbers }: Workload): boolean {
  const waiting = shaders * speeds.shader + dispatches * speeds.dispatch + readbacks * speeds.readback +
    numbers * TRANSFER;
  return MARGIN * (waiting + operations * speeds.gpuOperation) < operations * speeds.cpuOperation;
}
