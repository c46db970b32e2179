/** Iterating a step whose state stays on the device. */

import { constant } from "../tensor/tensor.ts";
import { mapTensors, tensorsOf, withTensors } from "../tensor/tree.ts";
import { broadcastTo } from "../tensor/views.ts";
import { operationCount } from "./plan/plan.ts";
import { type Report, Runner } from "./runner.ts";
import type { DeviceOptions } from "./select.ts";
import { placeholder } from "./trace.ts";

/** A compiled step. */
export interface Loop<State> {
  /** Where the next steps will be taken. Under auto, that becomes the CPU if the GPU fails. */
  report(): Report;
  /** How many steps to take between readbacks. */
  readonly stride: number;
  /** The state `steps` steps after `state`, whose tensors must be constants. Going on from the last one is free. */
  advance(state: State, steps: number): Promise<{ readonly state: State; readonly report: Report }>;
  release(): void;
}

/** A readback from a GPU takes as long as many steps. */
const [GPU_STRIDE, MAX_STRIDE] = [25, 50];
/** On the CPU a stride is about this many operations, so that progress and interrupts stay prompt. */
const CPU_STRIDE_OPERATIONS = 2e10;

/** `step` as one plan, for states shaped like `example`. About `steps` will be taken in all. */
export async function compileLoop<State>(
  step: (state: State) => State,
  example: State,
  options: DeviceOptions,
  steps = 1000,
): Promise<Loop<State>> {
  const traced = mapTensors(example, ({ shape }) => placeholder(shape));
  const parameters = tensorsOf(traced);
  const results = tensorsOf(step(traced)).map((tensor, i) => broadcastTo(tensor, parameters[i].shape));
  const runner = await Runner.open({ parameters, results, carried: results.length }, options, {
    runs: steps,
    readbacks: Math.ceil(steps / GPU_STRIDE),
  });
  const cpuStride = Math.min(MAX_STRIDE, Math.floor(CPU_STRIDE_OPERATIONS / operationCount(results)));
  return {
    report: () => runner.report,
    get stride() {
      return Math.max(cpuStride, runner.backend.device === "webgpu" ? GPU_STRIDE : 1);
    },
    async advance(state, steps) {
      const { results, report } = await runner.run(tensorsOf(state).map(({ data }) => data!), steps);
      return { state: withTensors(state, results.map((data, i) => constant(data, parameters[i].shape))), report };
    },
    release: () => runner.release(),
  };
}
