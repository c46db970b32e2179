/** Choosing a back end. */

import { checkChoice } from "../check.ts";
import type { Backend, Device, Precision } from "./backend.ts";
import { cpuBackend } from "./cpu/backend.ts";
import { checkLimits } from "./cpu/limits.ts";
import { fallbackWarning } from "./fallback.ts";
import { gains, speedsOf, type Workload } from "./speeds.ts";
import { webgpuBackend } from "./webgpu/backend.ts";
import { DeviceError, type Gpu, openGpu } from "./webgpu/device.ts";

/** Where and how precisely to compute. */
export interface DeviceOptions {
  /** `"auto"`, the default, takes WebGPU if the adapter is real hardware, and a short measurement shows that it would gain. */
  readonly device?: Device | "auto";
  /** The CPU uses float64, but for predictions of `auto` and `additive` that float32 gives as well. WebGPU has float32 only. */
  readonly precision?: Precision;
  /** Whether the CPU uses the system's BLAS, if there is one and FFI is permitted. Default: unless the C compiler is faster. */
  readonly blas?: boolean;
  /** The most CPU threads to use. It changes no result of the CPU's. Default: one for each core, up to 16. */
  readonly threads?: number;
  /** Whether busy routines may be built by the system's C compiler, where that is permitted. It changes no result. Default: true. */
  readonly compiler?: boolean;
}

/** The names in {@linkcode DeviceOptions}. */
export const DEVICE_OPTIONS: readonly string[] = ["device", "precision", "blas", "threads", "compiler"];

/** The device options among others. */
export function deviceOptionsOf({ device, precision, blas, threads, compiler }: DeviceOptions): DeviceOptions {
  return { device, precision, blas, threads, compiler };
}

/** The CPU does fewer operations than this in about the time that it takes to open a GPU and measure it. */
const WORTH_MEASURING = 2e10;

/** Set once a GPU has failed its measurement, which it is not put through again. */
let measurementFailure: string | undefined;

/** The GPU, if it is real hardware and would gain, or a warning if it cannot be measured. */
async function gainfulGpu(workload?: Workload): Promise<{ gpu?: Gpu; warning?: string }> {
  if (!workload || workload.operations < WORTH_MEASURING) return {};
  if (measurementFailure) return { warning: measurementFailure };
  const gpu = await openGpu();
  if (!gpu || gpu.software) return {};
  try {
    return gains(await speedsOf(gpu), workload) ? { gpu } : {};
  } catch (error) {
    measurementFailure = fallbackWarning(error as Error);
    return { warning: measurementFailure };
  }
}

/** A back end, and what the caller should know of how it was chosen. */
export interface SelectedBackend extends Backend {
  readonly warnings: readonly string[];
}

/** The back end for `options`. Without a `workload`, auto is the CPU. */
export async function selectBackend(options: DeviceOptions, workload?: () => Workload): Promise<SelectedBackend> {
  const { device = "auto", precision, blas } = options;
  checkLimits(options);
  checkChoice("blas", blas ?? true, [true, false]);
  checkChoice("device", device, ["auto", "cpu", "webgpu"]);
  checkChoice("precision", precision ?? "float64", ["float64", "float32"]);
  if (device === "webgpu" && precision === "float64") {
    throw new RangeError('WebGPU computes in float32 only: leave out the precision, or use the device "cpu"');
  }
  const isOpen = device === "auto" && precision !== "float64";
  const { gpu, warning } = device === "webgpu"
    ? { gpu: await openGpu() }
    : await gainfulGpu(isOpen ? workload?.() : undefined);
  if (gpu) return { ...webgpuBackend(gpu), warnings: [] };
  if (device !== "webgpu") return { ...cpuBackend(precision ?? "float64", blas), warnings: warning ? [warning] : [] };
  throw new DeviceError(
    'No WebGPU adapter was found: install a Vulkan, Metal or DirectX 12 driver, or use the device "cpu"',
  );
}
