/** The WebGPU back end. Everything is created when a plan is loaded; a run is one submit and one readback. */

import { type Backend, type Executable, JITTER_LADDER, type Run } from "../backend.ts";
import type { Plan, Span } from "../plan/instructions.ts";
import { DeviceError, forgetGpu, type Gpu } from "./device.ts";
import { type Program, translate } from "./program.ts";
import { STATUS } from "./shaders/ladder.ts";

/** A shader may bind eight storage buffers: these, one more for workspace, and the status words. */
const PAGES = 6;
const UNIFORM_ALIGNMENT = 256;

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
      carriesInPlace: false, // a step whose factorisation fails is taken again, from the old state
      remedy: 'use the device "cpu", fewer rows at a time, or a sparse model such as svgp',
    },
    load: (plan) => new GpuExecutable(gpu, plan),
  };
}

interface Resources {
  readonly pages: readonly GPUBuffer[];
  readonly status: GPUBuffer;
  /** Readable buffers, with the status and then the results in order. There is one unless they outgrow a page. */
  readonly readbacks: readonly { readonly buffer: GPUBuffer; readonly spans: readonly Span[] }[];
  readonly passes: readonly { pipeline: GPUComputePipeline; group: GPUBindGroup; grid: readonly [number, number] }[];
}

class GpuExecutable implements Executable {
  readonly #gpu: Gpu;
  readonly #plan: Plan;
  readonly #program: Program;
  readonly #buffers: GPUBuffer[] = [];
  #resources?: Resources;
  #resident: (Float64Array | undefined)[] = [];
  #queue: Promise<unknown> = Promise.resolve();

  constructor(gpu: Gpu, plan: Plan) {
    this.#gpu = gpu;
    this.#plan = plan;
    this.#program = translate(plan, gpu.pageBytes / 4);
  }

  run(values: readonly Float64Array[], repeats: number): Promise<Run> {
    const run = this.#queue.then(() => this.#run(values, repeats)); // runs share buffers, so they take turns
    this.#queue = run.catch(() => {});
    return run;
  }

  release(): void {
    for (const buffer of this.#buffers.splice(0)) buffer.destroy();
    this.#resources = undefined;
    this.#resident = [];
  }

  async #run(values: readonly Float64Array[], repeats: number): Promise<Run> {
    const { arguments: places, carried } = this.#plan;
    const resident = this.#resident;
    this.#resident = [];
    let [words, results] = await this.#submit(repeats, ({ status }) => {
      values.forEach((value, i) => value === resident[i] || this.#write(places[i].offset, value));
      this.#gpu.device.queue.writeBuffer(status, 0, new Uint32Array(STATUS.length));
      // A loop keeps its rungs from run to run, unless one failed. Anything else must not depend on earlier calls.
      if (carried === 0 || resident.length === 0) {
        for (const { offset, size } of this.#program.rungs) this.#write(offset, new Float64Array(size));
      }
    });
    while (words[STATUS.completed] < repeats && !words[STATUS.exhausted] && !words[STATUS.notFinite]) {
      [words, results] = await this.#submit(repeats - words[STATUS.completed], () => {});
    }
    if (words[STATUS.completed] < repeats) {
      const cause = words[STATUS.notFinite] ? "not finite" : "indefinite";
      return { results: [], jitter: 0, pivot: 0, failure: { cause, order: words[STATUS.exhausted] } };
    }
    this.#resident = values.map((value, i) => i < carried ? results[i] : value);
    const bits = words[STATUS.leastPivot];
    const pivot = bits === 0 ? Infinity : new Float32Array(Uint32Array.of(~bits).buffer)[0];
    return { results, jitter: JITTER_LADDER.float32[words[STATUS.highestRung]], pivot };
  }

  /** Runs the plan `repeats` times after `prepare`, and reads back the status words and the results. */
  async #submit(repeats: number, prepare: (resources: Resources) => void): Promise<[Uint32Array, Float64Array[]]> {
    const { device } = this.#gpu;
    try {
      device.pushErrorScope("out-of-memory");
      device.pushErrorScope("validation");
      const resources = this.#resources ?? this.#create();
      prepare(resources);
      device.queue.submit([this.#encode(resources, repeats)]);
      const [invalid, full] = await Promise.all([device.popErrorScope(), device.popErrorScope()]);
      if (full || invalid) throw new Error(full ? "it is out of memory" : invalid!.message);

      await Promise.all(resources.readbacks.map(({ buffer }) => buffer.mapAsync(GPUMapMode.READ)));
      let words!: Uint32Array;
      const results = resources.readbacks.flatMap(({ buffer, spans }, i) => {
        const floats = new Float32Array(buffer.getMappedRange());
        if (i === 0) words = new Uint32Array(floats.buffer.slice(0, 4 * STATUS.length));
        let at = STATUS.length;
        const arrays = spans.map(({ size }) => new Float64Array(floats.subarray(at, at += size)));
        buffer.unmap();
        return arrays;
      });
      return [words, results];
    } catch (cause) {
      forgetGpu();
      this.release();
      const reason = cause instanceof Error ? cause.message : String(cause);
      throw new DeviceError(`The WebGPU device failed or was lost (${reason}). Try again, or use the device "cpu"`, {
        cause,
      });
    }
  }

  #encode({ passes, status, readbacks }: Resources, repeats: number): GPUCommandBuffer {
    const encoder = this.#gpu.device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    for (let repeat = 0; repeat < repeats; repeat++) {
      for (const { pipeline, group, grid } of passes) {
        pass.setPipeline(pipeline);
        pass.setBindGroup(0, group);
        pass.dispatchWorkgroups(...grid);
      }
    }
    pass.end();
    encoder.copyBufferToBuffer(status, 0, readbacks[0].buffer, 0, 4 * STATUS.length);
    for (const { buffer, spans } of readbacks) {
      let at = STATUS.length;
      for (const { offset, size } of spans) {
        encoder.copyBufferToBuffer(...this.#locate(offset), buffer, 4 * at, 4 * size);
        at += size;
      }
    }
    return encoder.finish();
  }

  #create(): Resources {
    const [{ device, pageBytes }, { dispatches, size }] = [this.#gpu, this.#program];
    const { STORAGE, COPY_SRC, COPY_DST, MAP_READ, UNIFORM } = GPUBufferUsage;
    const buffer = (size: number, usage: number): GPUBuffer => {
      this.#buffers.push(device.createBuffer({ size, usage: usage | COPY_DST }));
      return this.#buffers.at(-1)!;
    };
    const pages = Array.from(
      { length: Math.ceil(4 * size / pageBytes) },
      (_, page) => buffer(Math.min(pageBytes, 4 * size - page * pageBytes), STORAGE | COPY_SRC),
    );
    const status = buffer(4 * STATUS.length, STORAGE | COPY_SRC);

    const groups = [{ length: STATUS.length, spans: [] as Span[] }];
    for (const span of this.#plan.results) {
      if (4 * (groups.at(-1)!.length + span.size) > pageBytes) groups.push({ length: STATUS.length, spans: [] });
      groups.at(-1)!.spans.push(span);
      groups.at(-1)!.length += span.size;
    }
    const readbacks = groups.map(({ length, spans }) => ({ spans, buffer: buffer(4 * length, MAP_READ) }));

    const longest = dispatches.reduce((most, { uniforms }) => Math.max(most, uniforms.length), 0);
    const pitch = Math.ceil(4 * longest / UNIFORM_ALIGNMENT) * UNIFORM_ALIGNMENT;
    const [words, uniforms] = [
      new Int32Array(dispatches.length * pitch / 4),
      buffer(dispatches.length * pitch, UNIFORM),
    ];
    const passes = dispatches.map((dispatch, i) => {
      words.set(dispatch.uniforms, i * pitch / 4);
      const pipeline = this.#gpu.pipeline(dispatch.source);
      const entries = [
        { buffer: uniforms, offset: i * pitch, size: pitch },
        ...dispatch.buffers.map((page) => ({ buffer: page === "status" ? status : pages[page] })),
      ].map((resource, binding) => ({ binding, resource }));
      const group = device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries });
      return { pipeline, group, grid: dispatch.workgroups };
    });
    device.queue.writeBuffer(uniforms, 0, words);

    this.#resources = { pages, status, readbacks, passes };
    for (const { offset, data } of this.#plan.constants) this.#write(offset, data);
    return this.#resources;
  }

  #write(offset: number, data: Float64Array): void {
    this.#gpu.device.queue.writeBuffer(...this.#locate(offset), new Float32Array(data));
  }

  #locate(offset: number): [page: GPUBuffer, byte: number] {
    const { pageBytes } = this.#gpu;
    return [this.#resources!.pages[Math.floor(4 * offset / pageBytes)], 4 * offset % pageBytes];
  }
}
