/** Finding the GPU, and the pipelines compiled for it. */

import { checked } from "./errors.ts";

/** WebGPU is missing, or failed in the middle of a computation. */
export class DeviceError extends Error {}

/** A shader that the driver refuses. The device itself is sound. */
export class ShaderError extends Error {}

/** Costs in milliseconds. */
export interface Speeds {
  /** Of one floating-point operation in a large product, on each device. */
  readonly cpuOperation: number;
  readonly gpuOperation: number;
  /** Of compiling a shader, of one dispatch however small, and of waiting for results. */
  readonly shader: number;
  readonly dispatch: number;
  readonly readback: number;
}

/** An open device. */
export interface Gpu {
  readonly device: GPUDevice;
  /** The adapter's own description. */
  readonly name: string;
  /** Whether the adapter only imitates a GPU, on the CPU. */
  readonly software: boolean;
  /** The largest buffer that a shader can bind. */
  readonly pageBytes: number;
  /** The pipeline of a shader. It fails with a {@linkcode ShaderError}. */
  pipeline(source: string): Promise<GPUComputePipeline>;
  /** How fast it and the CPU have been measured to be. */
  speeds?: Promise<Speeds>;
}

const MAX_PIPELINES = 2000;
let opening: Promise<Gpu | undefined> | undefined;
let current: Gpu | undefined;
let hasExisted = false;

/** The GPU, if there is an adapter. It is opened once, and again after it is lost. */
export function openGpu(): Promise<Gpu | undefined> {
  return opening ??= open().then((gpu) => {
    // While its driver restarts, an adapter is missing only for a moment.
    if (!gpu && hasExisted) opening = undefined;
    hasExisted ||= gpu !== undefined;
    gpu?.device.lost.then(({ reason }) => reason !== "destroyed" && forgetGpu(gpu));
    return current = gpu;
  });
}

/** Makes the next {@linkcode openGpu} start afresh, unless `gpu` has been replaced already. */
export function forgetGpu(gpu: Gpu): void {
  if (gpu === current) opening = current = undefined;
}

/** The most of a compiler's message that is passed on. It may quote the whole shader. */
const MAX_MESSAGE = 300;

async function compiled(device: GPUDevice, code: string): Promise<GPUComputePipeline> {
  try {
    const [pipeline, verdict] = checked(device, () => {
      const module = device.createShaderModule({ code });
      return device.createComputePipeline({ layout: "auto", compute: { module, entryPoint: "main" } });
    });
    await verdict;
    return pipeline;
  } catch (cause) {
    const reason = (cause as Error).message.trim().replace(/\s+/g, " ").slice(0, MAX_MESSAGE);
    throw new ShaderError(`a shader does not compile: ${reason}`, { cause });
  }
}

async function open(): Promise<Gpu | undefined> {
  const adapter = await globalThis.navigator?.gpu?.requestAdapter({ powerPreference: "high-performance" })
    .catch(() => null);
  if (!adapter) return undefined;
  const { info, limits } = adapter;
  const pageBytes = 2 **
    Math.floor(Math.log2(Math.min(limits.maxStorageBufferBindingSize, limits.maxBufferSize, 2 ** 30)));
  const requiredLimits = { maxStorageBufferBindingSize: pageBytes, maxBufferSize: Math.max(pageBytes, 2 ** 28) };
  const device = await adapter.requestDevice({ requiredLimits }).catch(() => null);
  if (!device) return undefined;
  const pipelines = new Map<string, Promise<GPUComputePipeline>>();
  return {
    device,
    name: info.description || `${info.vendor} ${info.architecture}`.trim() || "unnamed adapter",
    software: info.isFallbackAdapter,
    pageBytes,

    pipeline(code) {
      if (!pipelines.has(code)) {
        if (pipelines.size >= MAX_PIPELINES) pipelines.clear();
        const pipeline = compiled(device, code);
        pipelines.set(code, pipeline);
        pipeline.catch(() => pipelines.delete(code)); // the driver may only have been short of memory
      }
      return pipelines.get(code)!;
    },
  };
}
