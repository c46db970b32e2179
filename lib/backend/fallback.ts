/** Going on with the CPU when the GPU fails, unless the caller has named the GPU. */

import { DeviceError } from "./webgpu/device.ts";

const OPENING = "WebGPU failed, so the work went on with the CPU";

/** What to tell the caller of work that `error` has moved to the CPU. */
export function fallbackWarning(error: Error): string {
  const { message } = error.cause instanceof Error ? error.cause : error;
  return `${OPENING} (${message}).`;
}

/** Whether `warning` is one of those. */
export function isFallbackWarning(warning: string): boolean {
  return warning.startsWith(OPENING);
}

/** The warning for going on with the CPU after `error`. It is thrown again if that is no remedy, or `device` forbids it. */
export function warnOrRethrow(error: unknown, device: string | undefined): string {
  if (error instanceof DeviceError && device !== "webgpu") return fallbackWarning(error);
  throw error;
}
