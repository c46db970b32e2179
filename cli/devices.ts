/** `covary devices`. */

import process from "node:process";
import { mayCompile, threadLimit } from "../lib/backend/cpu/limits.ts";
import { machine } from "../lib/backend/cpu/machine.ts";
import { FFI_PERMITTED, findBlas, installedBlas } from "../lib/backend/cpu/native/libraries.ts";
import { compilerOutrunsBlas } from "../lib/backend/cpu/products.ts";
import type { DeviceOptions } from "../lib/backend/select.ts";
import { speedsOf } from "../lib/backend/speeds.ts";
import { type Gpu, openGpu } from "../lib/backend/webgpu/device.ts";
import { brief } from "../lib/display.ts";
import { counted } from "../lib/table/sheet.ts";
import { checkDevices, type Finding } from "../workflows/devices/check.ts";
import { aligned, type Command, toggle } from "./arguments.ts";
import { json } from "./flags.ts";
import { print } from "./terminal.ts";

const FLAGS = { check: toggle("Test and time each device, and print a table to send us"), json };

const OPTIONS: Readonly<Record<string, DeviceOptions>> = {
  cpu: { device: "cpu", blas: false, compiler: false },
  blas: { device: "cpu", blas: true, compiler: false },
  webgpu: { device: "webgpu" },
  compiler: { device: "cpu", blas: false },
};

function blasSummary(): string {
  const blas = installedBlas();
  if (!FFI_PERMITTED) return "not looked for: it needs --allow-ffi";
  if (!blas) return "none found; OpenBLAS or MKL would speed up the CPU";
  const name = blas.build ? `${blas.name} (${blas.build})` : blas.name;
  if (compilerOutrunsBlas()) return `${name}, not used, as the compiler's products are faster`;
  if (blas.build !== "serial") return `${name}, for the CPU's large products`;
  return `${name}, ${
    findBlas() ? "on one thread only" : "not used"
  }, as it is unsafe on several: install the pthread build`;
}

function compilerEntry(): { available: boolean; summary: string } {
  if (!mayCompile()) return { available: false, summary: "turned off" };
  const { builder } = machine();
  const toolchain = builder.finish();
  if (!toolchain) return { available: false, summary: `not used: ${builder.obstacle}` };
  return {
    available: true,
    summary: `${toolchain.name}, with vectors of ${8 * toolchain.bytes} bits, for the CPU's busy routines`,
  };
}

/** The findings on each device. The compiler builds every routine that they use, and not only the busy ones. */
async function findingsOn(names: readonly string[]): Promise<Finding[][]> {
  const usual = machine().builder;
  if (names.includes("compiler")) machine().builder = machine().newBuilder({ eager: true });
  try {
    return await checkDevices(names.map((name) => OPTIONS[name]));
  } finally {
    machine().builder = usual;
  }
}

function cellOf({ passed, error, milliseconds, gigaflops, failure }: Finding): string {
  if (failure) return "FAILED";
  const figure = milliseconds
    ? `${milliseconds.toFixed(1)} ms, ${gigaflops!.toFixed(1)} GFLOP/s`
    : `error ${error!.toExponential(0)}`;
  return `${passed ? "ok" : "FAILED"}, ${figure}`;
}

/** The table of findings, with what else we would need to know of them. */
async function checkText(names: readonly string[], findings: readonly Finding[][], gpu?: Gpu): Promise<string> {
  const head = names.map((name) => name === "webgpu" && gpu!.software ? "webgpu (software: no GPU times)" : name);
  const rows = findings[0].map(({ name }, i) => [name, ...findings.map((own) => cellOf(own[i]))]);
  const speeds = gpu && await speedsOf(gpu).catch(() => undefined);
  const runtime = globalThis.Deno ? `Deno ${Deno.version.deno}` : `Node ${process.version}`;
  const notes = [
    ...new Set(findings.flat().flatMap(({ failure }) => failure ?? [])),
    ...speeds
      ? [
        `On WebGPU, in ms: a shader ${brief(speeds.shader)}, a dispatch ${brief(speeds.dispatch)}, a readback ${
          brief(speeds.readback)
        }.`,
      ]
      : [],
    `${runtime} on ${process.platform} ${process.arch}.`,
  ];
  return `\n${aligned([["", ...head], ...rows])}\n${notes.join("\n")}\n`;
}

export const DEVICES: Command<typeof FLAGS> = {
  summary: "List the devices, and say which one auto takes.",
  operands: [],
  flags: FLAGS,
  async run(_, { json, check }) {
    const gpu = await openGpu();
    const threads = threadLimit();
    const use = gpu?.software ? "a software adapter, which auto never takes" : "auto takes it where it measures faster";
    const devices = [
      { name: "cpu", available: true, threads, summary: `WebAssembly SIMD on ${counted(threads, "thread")}, float64` },
      { name: "blas", available: !!findBlas(), summary: blasSummary() },
      {
        name: "webgpu",
        available: !!gpu,
        software: gpu?.software,
        summary: gpu ? `${gpu.name}, float32; ${use}` : "no adapter",
      },
      { name: "compiler", ...compilerEntry() },
    ];
    if (!json) await print(aligned(devices.map(({ name, summary }) => [name, summary])));
    const names = check ? devices.filter(({ available }) => available).map(({ name }) => name) : [];
    const findings = check ? await findingsOn(names) : [];
    if (json) {
      await print(`${JSON.stringify(devices.map((own) => ({ ...own, check: findings[names.indexOf(own.name)] })))}\n`);
    } else if (check) await print(await checkText(names, findings, gpu));
    const failed = names.filter((_, i) => findings[i].some(({ passed }) => !passed));
    if (failed.length > 0) throw new Error(`The check failed on ${failed.join(" and ")}: please send us this table`);
  },
};
