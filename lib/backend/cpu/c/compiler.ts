/** The system's C compiler: whether it may be run, how, and what it makes of this processor. */

import { environment, isGranted } from "../../../permissions.ts";
import type { Vectors } from "../language/vectors.ts";
import type { Command } from "./subprocess.ts";

/** A compiler, and flags beyond the usual ones. */
export interface Compiler {
  readonly program: string;
  readonly flags?: readonly string[];
  /** Bytes in a vector, if they are not to be the processor's. */
  readonly bytes?: number;
}

/** The compiler that `--allow-run=cc` permits. */
export const SYSTEM_COMPILER: Compiler = { program: "cc" };

/** What a compiler says of itself and of this processor. */
export interface Toolchain {
  readonly name: string;
  /** All that it says, and its flags. Equal identities make equal code. */
  readonly identity: string;
  readonly bytes: number;
  readonly registers: number;
}

/** No sum may be fused or reordered, and integers wrap, so that results are WebAssembly's to the last bit. */
const FLAGS = ["-O2", "-w", "-ffp-contract=off", "-fno-math-errno", "-fwrapv", "-fno-strict-aliasing", "-fPIC"];
/** The variables that a compiler needs to find its parts. */
const PASSED_ON = ["PATH", "TMPDIR", "DEVELOPER_DIR", "SDKROOT"];
/** Seconds for each step of a compiler's trial, which someone may be waiting for, and for any later build. */
export const TIMEOUTS = { trial: 4, build: 30 } as const;
/** Without one of these, a Mac's `cc` opens a window that offers to install them. */
const APPLE_TOOLS = ["/Library/Developer/CommandLineTools/usr/bin/clang", "/Applications/Xcode.app"];

function exists(path: string): boolean {
  try {
    return isGranted({ name: "read", path }) && Deno.statSync(path) !== undefined;
  } catch {
    return false;
  }
}

/** What stands in the way of running `compiler`, as far as can be told without doing so. */
export function obstacleTo({ program }: Compiler): string | undefined {
  const system = globalThis.Deno?.build.os;
  if (system !== "linux" && system !== "darwin") return "it needs Deno on Linux or macOS";
  if (system === "darwin" && !APPLE_TOOLS.some(exists)) return "run xcode-select --install for a faster CPU";
  if (isGranted({ name: "run", command: program }) && isGranted({ name: "ffi" })) return undefined;
  return `for a faster CPU, install gcc or clang as ${program}, and give --allow-run=${program} and --allow-ffi`;
}

/** Whether `compiler` is on the PATH and may be run. It can still fail its trial. */
export function isInstalled(compiler: Compiler): boolean {
  if (obstacleTo(compiler)) return false;
  const folders = environment("PATH")?.split(":") ?? [];
  return folders.some((folder) => folder.startsWith("/") && exists(`${folder}/${compiler.program}`));
}

function command({ program, flags = [] }: Compiler, args: readonly string[], timeout: number): Command {
  const processor = Deno.build.arch === "x86_64" ? ["-march=native", "-mprefer-vector-width=512"] : ["-mcpu=native"];
  const values = PASSED_ON.map((name) => [name, environment(name)]);
  const env = Object.fromEntries(values.filter(([, value]) => value !== undefined));
  return { program, args: [...processor, ...FLAGS, ...flags, ...args], env, timeout };
}

/** The command that lists the compiler's macros, which name its version and every feature of the processor. */
export function inquiry(compiler: Compiler): Command {
  return command(compiler, ["-dM", "-E", "-x", "c", "/dev/null"], TIMEOUTS.trial);
}

/** The command that builds the file `source` into `library`. */
export function compilation(compiler: Compiler, source: string, library: string, timeout: number): Command {
  const linking = Deno.build.os === "linux" ? ["-nostdlib"] : []; // it is quicker, and the process has the C library
  return command(compiler, [...linking, "-pipe", "-shared", "-o", library, source], timeout);
}

/** What the `macros` that {@linkcode inquiry} prints tell. */
export function toolchainOf(compiler: Compiler, macros: string): Toolchain {
  const valueOf = (name: string): string | undefined => new RegExp(`^#define ${name} (.*)`, "m").exec(macros)?.[1];
  if (!valueOf("__GNUC__")) {
    throw new Error(`${compiler.program} is neither gcc nor clang: install one for a faster CPU`);
  }
  if (!valueOf("__FMA__") && !valueOf("__aarch64__")) throw new Error("this processor has no fused multiply-add");
  const clang = valueOf("__clang_major__");
  const isWidest = valueOf("__AVX512VL__") && valueOf("__AVX512DQ__");
  const widest = valueOf("__AVX2__") ? 32 : 16;
  return {
    name: clang ? `clang ${clang}` : `gcc ${valueOf("__GNUC__")}`,
    identity: `${inquiry(compiler).args.join(" ")}\n${macros.split("\n").sort().join("\n")}`,
    bytes: compiler.bytes ?? (isWidest ? 64 : widest),
    registers: isWidest || valueOf("__aarch64__") ? 32 : 16,
  };
}

/** The vectors that `toolchain` builds for. */
export function vectorsOf({ bytes, registers }: Toolchain, width: 4 | 8): Vectors {
  return { width, bytes, lanes: bytes / width, registers, checked: false };
}
