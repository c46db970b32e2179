/** Runs a test on each back end. Without an adapter the WebGPU tests are skipped, unless they are required. */

import { openGpu } from "../lib/backend/webgpu/device.ts";
import type { Device, Precision } from "../tensor.ts";

export const hasGpu = await openGpu() !== undefined;
if (!hasGpu && Deno.env.get("COVARY_REQUIRE_WEBGPU")) {
  throw new Error("COVARY_REQUIRE_WEBGPU is set, but there is no WebGPU adapter: its tests would be skipped");
}

export interface Target {
  readonly device: Device;
  readonly precision: Precision;
}

export const CPU: Target = { device: "cpu", precision: "float64" };
export const CPU32: Target = { device: "cpu", precision: "float32" };
export const GPU: Target = { device: "webgpu", precision: "float32" };

export function testOnGpu(name: string, fn: () => Promise<void>) {
  Deno.test({ name: `${name} [webgpu${hasGpu ? "" : ": SKIPPED, no WebGPU adapter"}]`, ignore: !hasGpu, fn });
}

export function testOn(targets: readonly Target[], name: string, fn: (target: Target) => Promise<void>) {
  for (const target of targets) {
    if (target.device === "webgpu") testOnGpu(name, () => fn(target));
    else Deno.test(`${name} [cpu ${target.precision}]`, () => fn(target));
  }
}

export const testEverywhere = testOn.bind(null, [CPU, CPU32, GPU]);
export const testOnBoth = testOn.bind(null, [CPU, GPU]);
