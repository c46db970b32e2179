/** Choosing a back end. */

import { checkChoice } from "../check.ts";
import type { Backend, Device, Precision } from "./backend.ts";
import { cpuBackend } from "./cpu/backend.ts";
import { webgpuBackend } from "./webgpu/backend.ts";
import { DeviceError, openGpu } from "./webgpu/device.ts";

/** Where and how precisely to compute. */
export interface DeviceOptions {
  /** `"auto"`, the default, takes WebGPU if the adapter is real hardware and the work is large enough to gain. */
  readonly device?: Device | "auto";
  /** The CPU uses float64 unless told otherwise. WebGPU has float32 only. */
  readonly precision?: Precision;
  /** Whether the CPU may use the system's BLAS, where there is one and FFI is permitted. Default: true. */
  readonly blas?: boolean;
}

/** The names in {@linkcode DeviceOptions}. */
export const DEVICE_OPTIONS: readonly string[] = ["device", "precision", "blas"];

/** The work between two readbacks, in floating-point operations, from which a GPU beats their cost. */
const WORTH_A_GPU = 5e9;

/** The back end for `options`. `operations` tells how much work one run is. */
export async function selectBackend(options: DeviceOptions, operations: () => number): Promise<Backend> {
  const { device = "auto", precision, blas = true } = options;
  checkChoice("blas", blas, [true, false]);
  checkChoice("device", device, ["auto", "cpu", "webgpu"]);
  checkChoice("precision", precision ?? "float64", ["float64", "float32"]);
  if (device === "webgpu" && precision === "float64") {
    throw new RangeError('WebGPU computes in float32 only: leave out the precision, or use the device "cpu"');
  }
  const wanted = device === "webgpu" || (device === "auto" && precision !== "float64" && operations() >= WORTH_A_GPU);
  const gpu = wanted ? await openGpu() : undefined;
  if (gpu && (device === "webgpu" || !gpu.software)) return webgpuBackend(gpu);
  if (device !== "webgpu") return cpuBackend(precision ?? "float64", blas);
  throw new DeviceError(
    'No WebGPU adapter was found: install a Vulkan, Metal or DirectX 12 driver, or use the device "cpu"',
  );
}
