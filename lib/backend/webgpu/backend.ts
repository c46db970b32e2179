/** The WebGPU back end. Everything is created at a plan's first run; after that, a run is some submits and one readback. */

import { type Backend, type Executable, JITTER_LADDER, type Run } from "../backend.ts";
import type { Plan } from "../plan/instructions.ts";
import { DeviceError, forgetGpu, type Gpu, openGpu, ShaderError } from "./device.ts";
import { checked } from "./errors.ts";
import { type Program, translate } from "./program.ts";
import { type Pipelines, pipelinesOf, Resources } from "./resources.ts";
import { STATUS } from "./shaders/ladder.ts";
import { Pace, submitAll } from "./submits.ts";

/** A shader may bind eight storage buffers: these, one more for workspace, and the status words. */
const PAGES = 6;

/** `gpu`, as a back end. */
export function webgpuBackend(gpu: Gpu): Backend {
  const pageSize = gpu.pageBytes / 4;
  return {
    device: "webgpu",
    precision: "float32",
    capacity: {
      name: "this WebGPU device",
      pageSize,
      storeSize: PAGES * pageSize,
      indexLimit: 2 ** 24,
      mixReductions: false,
      roundsAlike: false, // a driver may fuse and reassociate each shader in its own way
      carriesInPlace: false, // a step whose factorisation fails is taken again, from the old state
      remedy: 'use the device "cpu", fewer rows at a time, or a sparse model such as svgp',
    },
    load: (plan) => new GpuExecutable(gpu, plan),
  };
}

class GpuExecutable implements Executable {
  readonly #plan: Plan;
  readonly #program: Program;

  readonly #pace = new Pace();
  #compiled?: { readonly gpu: Gpu; readonly pipelines: Pipelines };
  #resources?: Resources;
  #resident: (Float64Array | undefined)[] = [];
  #queue: Promise<unknown> = Promise.resolve();
  #pending = 0;
  #unwanted = false;

  constructor({ pageBytes }: Gpu, plan: Plan) {
    this.#plan = plan;

    this.#program = translate(plan, pageBytes / 4);
  }

  run(values: readonly Float64Array[], repeats: number): Promise<Run> {
    this.#pending++;
    // Runs share buffers, so they take turns.
    const run = this.#queue.then(() => this.#guarded(values, repeats)).finally(() => {
      if (--this.#pending === 0 && this.#unwanted) this.release();
    });
    this.#queue = run.catch(() => {});
    return run;
  }

  release(): void {
    this.#unwanted = this.#pending > 0;
    if (this.#unwanted) return;
    this.#resources?.destroy();
    this.#resident = [];
  }

  /** A run on the device that is open now, which is a new one if the last was lost. */
  async #guarded(values: readonly Float64Array[], repeats: number): Promise<Run> {
    const gpu = await openGpu();
    if (!gpu || gpu.pageBytes < 4 * this.#program.pageSize) {
      throw new DeviceError('The WebGPU device is gone: use the device "cpu"', {
        cause: new Error("the adapter is gone"),
      });
    }
    try {
      return await this.#run(gpu, values, repeats);
    } catch (cause) {
      if (cause instanceof ShaderError) {
        throw new DeviceError(`WebGPU cannot run this (${cause.message}). Use the device "cpu", or leave it out`, {
          cause,
        });
      }
      forgetGpu(gpu);
      Resources.trim();
      this.#resources?.destroy();
      const reason = cause instanceof Error ? cause.message : String(cause);
      throw new DeviceError(`The WebGPU device failed or was lost (${reason}). Try again, or use the device "cpu"`, {
        cause,
      });
    } finally {
      this.#resources?.rest();
    }
  }

  /** The resources, with `values` in the arguments' places. */
  #prepared(gpu: Gpu, pipelines: Pipelines, values: readonly Float64Array[]): Resources {
    const { arguments: places, carried } = this.#plan;
    const isKept = this.#resources?.gpu === gpu && !this.#resources.destroyed;
    const resident = isKept ? this.#resident : [];
    this.#resident = [];
    if (!isKept) {
      this.#resources?.destroy();
      Resources.trim(gpu);
      this.#resources = new Resources(gpu, this.#plan, this.#program, pipelines);
    }
    const resources = this.#resources!;
    resources.hold();
    values.forEach((value, i) => value === resident[i] || resources.write(places[i].offset, value));
    resources.clearStatus();
    // A loop keeps its rungs from run to run, unless one failed. Anything else must not depend on earlier calls.
    if (carried === 0 || resident.length === 0) {
      for (const { offset, size } of this.#program.rungs) resources.write(offset, new Float64Array(size));
    }
    return resources;
  }

  async #run(gpu: Gpu, values: readonly Float64Array[], repeats: number): Promise<Run> {
    if (this.#compiled?.gpu !== gpu) this.#compiled = { gpu, pipelines: await pipelinesOf(gpu, this.#program) };
    const { pipelines } = this.#compiled;
    const [resources, verdict] = checked(gpu.device, () => this.#prepared(gpu, pipelines, values));
    await verdict;
    let [words, results] = await submitAll(resources, repeats, this.#pace);
    while (words[STATUS.completed] < repeats && !words[STATUS.exhausted] && !words[STATUS.notFinite]) {
      [words, results] = await submitAll(resources, repeats - words[STATUS.completed], this.#pace);
    }
    if (words[STATUS.completed] < repeats) {
      const cause = words[STATUS.notFinite] ? "not finite" : "indefinite";
      return { results: [], jitter: 0, pivot: 0, failure: { cause, order: words[STATUS.exhausted] } };
    }
    this.#resident = values.map((value, i) => i < this.#plan.carried ? results[i] : value);
    const bits = words[STATUS.leastPivot];
    const pivot = bits === 0 ? Infinity : new Float32Array(Uint32Array.of(~bits).buffer)[0];
    return { results, jitter: JITTER_LADDER.float32[words[STATUS.highestRung]], pivot };
  }
}
