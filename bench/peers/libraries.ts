/** The contestants, and the Python environment that most of them need. */

import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { machine } from "../../lib/backend/cpu/machine.ts";
import { findBlas } from "../../lib/backend/cpu/native/libraries.ts";
import { compilerOutrunsBlas } from "../../lib/backend/cpu/products.ts";
import type { Device } from "../../mod.ts";
import { type Contestant, here } from "./contest.ts";

// Some machines hold OpenBLAS to an older kernel. Every library is to have its best.
for (const name of ["OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"]) Deno.env.delete(name);

/** COVARY_PYTHON names an interpreter that has the packages already. */
export const PYTHON: string = Deno.env.get("COVARY_PYTHON") ?? here(".venv/bin/python");

/** Makes the environment, unless it is there. Progress goes to stderr. */
export function setUpPython(): void {
  const done = here(".venv/complete");
  if (Deno.env.has("COVARY_PYTHON") || existsSync(done)) return;
  const steps = [["python3", "-m", "venv", here(".venv")], [
    PYTHON,
    "-m",
    "pip",
    "install",
    "--quiet",
    "-r",
    here("requirements.txt"),
  ]];
  console.error("Installing the Python peers into bench/peers/.venv");
  for (const [program, ...args] of steps) {
    if (spawnSync(program, args, { stdio: ["ignore", 2, 2] }).status !== 0) {
      throw new Error(`Failed: ${program} ${args.join(" ")}`);
    }
  }
  Deno.writeTextFileSync(done, "");
}

/** The JSON that a program prints. */
export function outputOf<T>(program: string, ...args: string[]): Promise<T> {
  return outputWith({}, program, ...args);
}

/** The same, with further variables in its environment. */
export async function outputWith<T>(env: Record<string, string>, program: string, ...args: string[]): Promise<T> {
  const { success, stdout } = await new Deno.Command(program, { args, env, stderr: "inherit" }).output();
  if (!success) throw new Error(`Failed: ${args.join(" ")}`);
  return JSON.parse(new TextDecoder().decode(stdout));
}

const ONE_BLAS_THREAD = { OMP_NUM_THREADS: "1", MKL_NUM_THREADS: "1", OPENBLAS_NUM_THREADS: "1" };
const THREADS = { "all threads": {}, "one thread": ONE_BLAS_THREAD };
const JAX_THREADS = {
  "all threads": {},
  "one BLAS thread": ONE_BLAS_THREAD,
  "one thread": { ...ONE_BLAS_THREAD, XLA_FLAGS: "--xla_cpu_multi_thread_eigen=false", NPROC: "1" },
};

function python(library: string, module: string, settings: Record<string, Contestant["env"]> = THREADS): Contestant[] {
  const command = (...args: string[]): string[] => [PYTHON, "-W", "ignore", here("contestant.py"), module, ...args];
  return Object.entries(settings).map(([setting, env]) => ({ library, setting, env, command }));
}

/** A JavaScript library. */
export function script(library: string, module: string, device: Device, flags = ["-RE"]): Contestant {
  const deno = [Deno.execPath(), "run", "--quiet", "--no-lock", "--allow-sys", ...flags];
  return { library, setting: device, command: (...args) => [...deno, here("contestant.ts"), module, ...args, device] };
}

/** A way that Covary can run on the CPU. */
export interface Setup {
  readonly name: string;
  readonly blas: boolean;
  readonly compiler: boolean;
}

/** Those that this machine has. */
export function setups(): Setup[] {
  const has = { blas: findBlas() !== undefined, compiler: machine().builder.finish() !== undefined };
  return [
    { name: "WebAssembly", blas: false, compiler: false },
    { name: "BLAS", blas: true, compiler: false },
    { name: "C", blas: false, compiler: true },
    ...compilerOutrunsBlas() ? [] : [{ name: "C and BLAS", blas: true, compiler: true }],
  ].filter(({ blas, compiler }) => (has.blas || !blas) && (has.compiler || !compiler));
}

/** The permissions that give a setup. */
export function permissionsFor({ blas, compiler }: Omit<Setup, "name">): string[] {
  if (compiler) return ["-RWE", "--allow-ffi", "--allow-run=cc"];
  return blas ? ["-RE", "--allow-ffi"] : ["-RE"];
}

/** Covary in a setup. */
export function ours(setup: Setup): Contestant {
  return script(`Covary, ${setup.name}`, setup.blas ? "covary" : "covary-no-blas", "cpu", permissionsFor(setup));
}

export const TORCH: readonly Contestant[] = python("GPyTorch", "gpytorch");
export const TORCH_GPU: Contestant = python("GPyTorch", "gpytorch_gpu", { float32: {} })[0];
export const JAX: readonly Contestant[] = python("GPJax", "gpjax", JAX_THREADS);
export const SKLEARN: readonly Contestant[] = python("scikit-learn", "sklearn");
export const CELERITE: readonly Contestant[] = python("celerite2", "celerite2");
export const TINYGP: readonly Contestant[] = python("tinygp", "tinygp", JAX_THREADS);
export const GPBOOST: readonly Contestant[] = python("GPBoost", "gpboost");
export const SCIPY: readonly Contestant[] = python("SciPy", "scipy");
export const SCRIPTS: readonly Contestant[] = ["jax-js", "numpy-ts"].map((name) => script(name, name, "cpu"));
