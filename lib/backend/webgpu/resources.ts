/** What a program holds on the device: its buffers, pipelines and bind groups. */

import type { Plan, Span } from "../plan/instructions.ts";
import type { Gpu } from "./device.ts";
import type { Program } from "./program.ts";
import { STATUS } from "./shaders/ladder.ts";

/** One dispatch, ready to be encoded. */
export interface Pass {
  readonly pipeline: GPUComputePipeline;
  readonly group: GPUBindGroup;
  readonly grid: readonly [number, number];
  readonly work: number;
}

/** A readable buffer, with the status words and then some results in order. */
interface Readback {
  readonly buffer: GPUBuffer;
  readonly spans: readonly Span[];
}

/** The pipeline of each shader's source. */
export type Pipelines = ReadonlyMap<string, GPUComputePipeline>;

/** Compiles the shaders of a program. */
export async function pipelinesOf(gpu: Gpu, { dispatches, stamp }: Program): Promise<Pipelines> {
  const sources = [...new Set([...dispatches, stamp].map(({ source }) => source))];
  const pipelines = await Promise.all(sources.map((source) => gpu.pipeline(source)));
  return new Map(sources.map((source, i) => [source, pipelines[i]]));
}

const UNIFORM_ALIGNMENT = 256;
const MOST_IN_A_ROW = 65535;

/** The garbage collector cannot see device memory, so idle resources give it up beyond so many bytes, or so many of them. */
const IDLE = { bytes: 2 ** 29, count: 64 };
/** The least recently used come first. */
const idle = new Set<Resources>();

export class Resources {
  readonly gpu: Gpu;
  readonly passes: readonly Pass[];
  readonly stamp: Pass;
  /** How many submits have been stamped. */
  submitted = 0;
  /** Whether the buffers are gone. */
  destroyed = false;
  readonly #buffers: GPUBuffer[] = [];
  readonly #pageBytes: number;
  readonly #pages: readonly GPUBuffer[];
  readonly #status: GPUBuffer;
  /** There is one unless the results outgrow a page. */
  readonly #readbacks: readonly Readback[];

  constructor(gpu: Gpu, plan: Plan, { dispatches, stamp, size, pageSize }: Program, pipelines: Pipelines) {
    const { device } = gpu;
    const pageBytes = 4 * pageSize;
    this.#pageBytes = pageBytes;
    const { STORAGE, COPY_SRC, MAP_READ, UNIFORM } = GPUBufferUsage;
    this.gpu = gpu;
    this.#pages = Array.from(
      { length: Math.ceil(4 * size / pageBytes) },
      (_, page) => this.#buffer(Math.min(pageBytes, 4 * size - page * pageBytes), STORAGE | COPY_SRC),
    );
    this.#status = this.#buffer(4 * STATUS.length, STORAGE | COPY_SRC);

    const groups = [{ length: STATUS.length, spans: [] as Span[] }];
    for (const span of plan.results) {
      if (4 * (groups.at(-1)!.length + span.size) > pageBytes) groups.push({ length: STATUS.length, spans: [] });
      groups.at(-1)!.spans.push(span);
      groups.at(-1)!.length += span.size;
    }
    this.#readbacks = groups.map(({ length, spans }) => ({ spans, buffer: this.#buffer(4 * length, MAP_READ) }));

    const all = [...dispatches, stamp];
    const longest = all.reduce((most, { uniforms }) => Math.max(most, uniforms.length), 0);
    const pitch = Math.ceil(4 * longest / UNIFORM_ALIGNMENT) * UNIFORM_ALIGNMENT;
    const words = new Int32Array(all.length * pitch / 4);
    const uniforms = this.#buffer(all.length * pitch, UNIFORM);
    const passes = all.map((dispatch, i): Pass => {
      words.set(dispatch.uniforms, i * pitch / 4);
      const pipeline = pipelines.get(dispatch.source)!;
      const entries = [
        { buffer: uniforms, offset: i * pitch, size: pitch },
        ...dispatch.buffers.map((page) => ({ buffer: page === "status" ? this.#status : this.#pages[page] })),
      ].map((resource, binding) => ({ binding, resource }));
      const group = device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries });
      const layers = Math.ceil(dispatch.groups / MOST_IN_A_ROW);
      return { pipeline, group, grid: [Math.ceil(dispatch.groups / layers), layers], work: dispatch.work };
    });
    this.stamp = passes.pop()!;
    this.passes = passes;
    device.queue.writeBuffer(uniforms, 0, words);
    for (const { offset, data } of plan.constants) this.write(offset, data);
  }

  write(offset: number, data: Float64Array): void {
    this.gpu.device.queue.writeBuffer(...this.#locate(offset), new Float32Array(data));
  }

  /** Zeroes the status words, but for the stamp. */
  clearStatus(): void {
    this.gpu.device.queue.writeBuffer(this.#status, 0, new Uint32Array(STATUS.stamp));
  }

  /** Encodes the copies into the readable buffers. The status goes last, so that a right stamp vouches for the rest. */
  copyOut(encoder: GPUCommandEncoder): void {
    for (const { buffer, spans } of this.#readbacks) {
      let at = STATUS.length;
      for (const { offset, size } of spans) {
        encoder.copyBufferToBuffer(...this.#locate(offset), buffer, 4 * at, 4 * size);
        at += size;
      }
    }
    encoder.copyBufferToBuffer(this.#status, 0, this.#readbacks[0].buffer, 0, 4 * STATUS.length);
  }

  /** The status words and the results that were copied out. */
  async read(): Promise<[Uint32Array, Float64Array[]]> {
    await Promise.all(this.#readbacks.map(({ buffer }) => buffer.mapAsync(GPUMapMode.READ)));
    let words!: Uint32Array;
    const results = this.#readbacks.flatMap(({ buffer, spans }, i) => {
      const floats = new Float32Array(buffer.getMappedRange());
      if (i === 0) words = new Uint32Array(floats.buffer.slice(0, 4 * STATUS.length));
      let at = STATUS.length;
      const arrays = spans.map(({ size }) => new Float64Array(floats.subarray(at, at += size)));
      buffer.unmap();
      return arrays;
    });
    return [words, results];
  }

  /** Keeps them from being given up, until they `rest`. */
  hold(): void {
    idle.delete(this);
  }

  rest(): void {
    Resources.trim(this.gpu);
    if (!this.destroyed) idle.add(this);
  }

  /** Gives up the idle resources that are beyond the limits, and all that are not on `gpu`. */
  static trim(gpu?: Gpu): void {
    const bytesOf = (own: Resources): number => own.#buffers.reduce((total, { size }) => total + size, 0);
    let bytes = [...idle].reduce((total, own) => total + bytesOf(own), 0);
    for (const oldest of idle) {
      if (bytes <= IDLE.bytes && idle.size < IDLE.count && oldest.gpu === gpu) break;
      bytes -= bytesOf(oldest);
      oldest.destroy();
    }
  }

  destroy(): void {
    idle.delete(this);
    this.destroyed = true;
    for (const buffer of this.#buffers.splice(0)) buffer.destroy();
  }

  #buffer(size: number, usage: number): GPUBuffer {
    this.#buffers.push(this.gpu.device.createBuffer({ size, usage: usage | GPUBufferUsage.COPY_DST }));
    return this.#buffers.at(-1)!;
  }

  #locate(offset: number): [page: GPUBuffer, byte: number] {
    const pageBytes = this.#pageBytes;
    return [this.#pages[Math.floor(4 * offset / pageBytes)], 4 * offset % pageBytes];
  }
}
