/** Making the software adapter act as other devices do. */

import { forgetGpu, openGpu, type Speeds } from "../../../lib/backend/webgpu/device.ts";

// deno-lint-ignore no-explicit-any
type Method = (this: any, ...args: any[]) => unknown;

/** `work`, while the method `name` of a class is `replacement(original)`. */
export async function patched<T>(
  { prototype }: { prototype: object },
  name: string,
  replacement: (original: Method) => Method,
  work: () => Promise<T>,
) {
  const methods = prototype as Record<string, Method>;
  const original = methods[name];
  methods[name] = replacement(original);
  try {
    return await work();
  } finally {
    methods[name] = original;
  }
}

/** A good GPU beside a two-core CPU. */
export const USUAL: Speeds = { cpuOperation: 2e-8, gpuOperation: 3e-10, shader: 30, dispatch: 0.01, readback: 10 };

/** `work`, while the adapter passes for hardware with these `speeds`, or those that it measures, and `more`. */
export async function asHardware<T>(speeds: Speeds | undefined, work: () => Promise<T>, more: object = {}) {
  const gpu = (await openGpu())!;
  const before = { ...gpu, speeds: gpu.speeds };
  Object.assign(gpu, { software: false, speeds: speeds && Promise.resolve(speeds), ...more });
  try {
    return await work();
  } finally {
    Object.assign(gpu, before);
  }
}

/** `work`, while each shader is `rewritten` for the driver. It starts on a new device, which keeps those shaders. */
export async function withShaders<T>(rewritten: (code: string) => string, work: () => Promise<T>) {
  forgetGpu((await openGpu())!);
  const rewriting = (create: Method): Method =>
    function ({ code }: GPUShaderModuleDescriptor) {
      return create.call(this, { code: rewritten(code) });
    };
  return await patched(GPUDevice, "createShaderModule", rewriting, work);
}

/** `work`, while the driver refuses each shader that `isBroken`. */
export function withBrokenShaders<T>(isBroken: (code: string) => boolean, work: () => Promise<T>) {
  return withShaders((code) => isBroken(code) ? `${code}\nfn broken() { undeclared(); }` : code, work);
}
