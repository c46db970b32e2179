/** Runs a test on each back end. Without an adapter or a BLAS, their tests are skipped, unless they are required. */

import { findBlas } from "../lib/backend/cpu/native/libraries.ts";
import { openGpu } from "../lib/backend/webgpu/device.ts";
import type { Device, Precision } from "../tensor.ts";
import { present, slowTest } from "./project.ts";

export const hasGpu = present("webgpu", await openGpu() !== undefined);
export const hasBlas = present("blas", findBlas() !== undefined);

export interface Target {
  readonly device: Device;
  readonly precision: Precision;
  readonly blas?: boolean;
}

export const CPU: Target = { device: "cpu", precision: "float64", blas: false };
export const CPU32: Target = { device: "cpu", precision: "float32", blas: false };
export const BLAS: Target = { ...CPU, blas: true };
export const BLAS32: Target = { ...CPU32, blas: true };
export const GPU: Target = { device: "webgpu", precision: "float32" };

function gpuTest(name: string, fn: () => Promise<void>) {
  return { name: `${name} [webgpu${hasGpu ? "" : ": SKIPPED, no WebGPU adapter"}]`, ignore: !hasGpu, fn };
}

export function testOnGpu(name: string, fn: () => Promise<void>) {
  Deno.test(gpuTest(name, fn));
}

/** For whole models, whose shaders take a software adapter seconds to compile. */
export function slowTestOnGpu(name: string, fn: () => Promise<void>) {
  slowTest(gpuTest(name, fn));
}

export function testOn(targets: readonly Target[], name: string, fn: (target: Target) => Promise<void>) {
  for (const target of targets) {
    const ignore = target.blas && !hasBlas;
    const label = `cpu ${target.precision}${target.blas ? " with BLAS" : ""}${ignore ? ": SKIPPED, no BLAS" : ""}`;
    if (target.device === "webgpu") testOnGpu(name, () => fn(target));
    else Deno.test({ name: `${name} [${label}]`, ignore, fn: () => fn(target) });
  }
}

export const testEverywhere = testOn.bind(null, [CPU, CPU32, GPU]);
export const testOnBoth = testOn.bind(null, [CPU, GPU]);

/** A test of a whole model: quick on the CPU, and slow on WebGPU. */
export function testModelOnBoth(name: string, fn: (target: Target) => Promise<void>) {
  testOn([CPU], name, fn);
  slowTestOnGpu(name, () => fn(GPU));
}
