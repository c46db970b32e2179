/** `covary devices`. */

import { FFI_PERMITTED, findBlas } from "../lib/backend/cpu/native/libraries.ts";
import { THREADS } from "../lib/backend/cpu/threads.ts";
import { openGpu } from "../lib/backend/webgpu/device.ts";
import { aligned, type Command } from "./arguments.ts";
import { json } from "./flags.ts";
import { print } from "./terminal.ts";

const FLAGS = { json };

export const DEVICES: Command<typeof FLAGS> = {
  summary: "List the devices, and say which one auto takes.",
  operands: [],
  flags: FLAGS,
  async run(_, { json }) {
    const gpu = await openGpu();
    const blas = findBlas();
    const noBlas = FFI_PERMITTED
      ? "none found; OpenBLAS or MKL would speed up the CPU"
      : "not looked for: it needs --allow-ffi";
    const use = gpu?.software ? "a software adapter, which auto never takes" : "auto takes it for large work";
    const devices = [
      { name: "cpu", available: true, threads: THREADS, summary: `WebAssembly SIMD on ${THREADS} threads, float64` },
      { name: "blas", available: !!blas, summary: blas ? `${blas.name}, for the CPU's large products` : noBlas },
      {
        name: "webgpu",
        available: !!gpu,
        software: gpu?.software,
        summary: gpu ? `${gpu.name}, float32; ${use}` : "no adapter",
      },
    ];
    await print(json ? JSON.stringify(devices) + "\n" : aligned(devices.map(({ name, summary }) => [name, summary])));
  },
};
