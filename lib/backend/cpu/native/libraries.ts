/** The system's BLAS, and calls to it and the C library. Both are optional, and are used only if FFI was permitted from the start. */

import { environment, isGranted } from "../../../permissions.ts";
import { type BlasCandidate, blasCandidates, libcPath, type Platform, windowsSystemFolder } from "./locations.ts";

/** Foreign functions, by name. */
export type Functions = Readonly<Record<string, (...args: (number | bigint | ArrayBufferView)[]) => unknown>>;

const PLATFORM: Platform = { ...globalThis.Deno?.build, environment };
const CANDIDATES: readonly BlasCandidate[] = blasCandidates(PLATFORM);

/** Each function's parameters: integers, reals and pointers. */
const SIGNATURES = { gemm: "iiiiiirpipirpi", syrk: "iiiiirpirpi", trmm: "iiiiiiirpipi" };

/** The C library's path, on the systems where it is known. */
export const LIBC: string | undefined = libcPath(PLATFORM);

/** The operation whose record goes on with three words of 64 bits: to, from and bytes. */
export const COPY = 255;

/** All that a thread needs to open a BLAS or the C library, as plain data. */
export const BLAS_INTERFACE: {
  readonly libc: { readonly path?: string; readonly copy: number };
  readonly libraries: readonly BlasCandidate[];
  readonly symbols: Deno.ForeignLibraryInterface;
} = {
  libc: { path: LIBC, copy: COPY },
  libraries: CANDIDATES,
  symbols: Object.fromEntries(
    ([["s", "f32"], ["d", "f64"]] as const).flatMap(([letter, real]) =>
      Object.entries(SIGNATURES).map(([name, types]) => {
        const parameters = [...types].map((type) => type === "i" ? "i32" : type === "r" ? real : "usize");
        return [letter + name, { name: `cblas_${letter}${name}`, parameters, result: "void" }];
      })
    ),
  ),
};

/** Whether foreign libraries may be loaded. */
export const FFI_PERMITTED: boolean = isGranted({ name: "ffi" });

/** The functions of a library, if it may be opened and can be. */
export function open(path: string, symbols: Deno.ForeignLibraryInterface): Functions | undefined {
  try {
    return FFI_PERMITTED ? Deno.dlopen(path, symbols).symbols as unknown as Functions : undefined;
  } catch {
    return undefined;
  }
}

/** Where an array lies in the process. */
export function addressOf(array: Float64Array | Uint8Array): bigint {
  return Deno.UnsafePointer.value(Deno.UnsafePointer.of(array as Uint8Array<ArrayBuffer>));
}

/** A BLAS that works, and its place among the libraries of {@linkcode BLAS_INTERFACE}. */
export interface Blas {
  readonly name: string;
  readonly index: number;
  /** OpenBLAS's build: it has no threads of its own, or those of pthread or of OpenMP. */
  readonly build?: typeof BUILDS[number];
  /**
   * Whether only one thread may call it. A serial OpenBLAS has no locks, and gives wrong products otherwise. An
   * Accelerate from before macOS 15 cannot be told to keep to one thread, and so is left to use its own.
   */
  readonly exclusive: boolean;
}

const BUILDS = ["serial", "pthread", "OpenMP"] as const;
/** On more threads than this, WebAssembly is faster than a BLAS on one. */
const SERIAL_THREADS = 2;

let search: { readonly found?: Blas } | undefined;

function tried({ name, path, threads }: BlasCandidate, index: number): Blas | undefined {
  const functions = open(path, {
    ...BLAS_INTERFACE.symbols,
    threads: { name: threads, parameters: ["i32"], result: "void", optional: true },
    parallel: { name: "openblas_get_parallel", parameters: [], result: "i32", optional: true },
  });
  functions?.threads?.(1);
  if (!functions || !multiplies(functions)) return undefined;
  const build = BUILDS[functions.parallel?.() as number];
  return { name, index, build, exclusive: build === "serial" || !functions.threads };
}

/** Windows looks in the current folder for the libraries that a library needs, even one that is opened by its path. */
function excludeCurrentFolder(): void {
  const symbols = { SetDllDirectoryW: { parameters: ["buffer"], result: "i32" } } as const;
  const kernel = open(`${windowsSystemFolder(PLATFORM)}\\kernel32.dll`, symbols);
  kernel?.SetDllDirectoryW(Uint16Array.of(0)); // the empty string
}

/** The first BLAS that loads and multiplies correctly. It is set to one thread, since each of Covary's calls it. */
export function installedBlas(): Blas | undefined {
  if (!search && PLATFORM.os === "windows") excludeCurrentFolder();
  search ??= {
    found: CANDIDATES.reduce<Blas | undefined>((found, own, index) => found ?? tried(own, index), undefined),
  };
  return search.found;
}

/** The same, unless it would be slower than going without on this machine. */
export function findBlas(): Blas | undefined {
  const blas = installedBlas();
  return blas?.build === "serial" && navigator.hardwareConcurrency > SERIAL_THREADS ? undefined : blas;
}

/** Some old builds pick a wrong kernel on a new processor. This product is large enough to reach the main one. */
function multiplies({ dgemm }: Functions): boolean {
  const n = 203;
  const [a, c] = [new Float64Array(n * n).map((_, at) => Math.floor(at / n) + at % n), new Float64Array(n * n)];
  dgemm(101, 111, 111, n, n, n, 1, addressOf(a), n, addressOf(a), n, 0, addressOf(c), n);
  const [sum, squares] = [n * (n - 1) / 2, n * (n - 1) * (2 * n - 1) / 6]; // of the numbers below n
  return c.every((value, at) => value === n * Math.floor(at / n) * (at % n) + sum * a[at] + squares);
}

/**
 * The `foreign` function of the routines: it makes the call recorded at an address. BLAS works on the WebAssembly
 * memory itself. Helper threads get this as text, so it must use nothing from outside itself.
 */
export function foreignCaller(
  memory: WebAssembly.Memory,
  { libc, libraries, symbols }: typeof BLAS_INTERFACE,
): (record: number) => void {
  const [ROW_MAJOR, LOWER, LEFT, NOT_UNIT] = [101, 122, 141, 131];
  let [words, base, blas] = [new Int32Array(0) as Int32Array, 0n, undefined as Functions | undefined];
  let system: Functions | undefined;
  return (record) => {
    const first = record >>> 2;
    if (first + 16 > words.length) {
      memory.grow(0); // lets this thread see what another has added
      words = new Int32Array(memory.buffer);
      base = Deno.UnsafePointer.value(Deno.UnsafePointer.of(words as Int32Array<ArrayBuffer>));
    }
    if (words[first] === libc.copy) {
      const memcpy = { parameters: ["usize", "usize", "usize"], result: "void" } as const;
      system ??= Deno.dlopen(libc.path!, { memcpy }).symbols as unknown as Functions;
      return void system.memcpy(...new BigUint64Array(words.buffer, record + 8, 3));
    }
    const [operation, library, width, transA, second, m, n, k, alpha, a, lda, b, ldb, c, ldc] = words.subarray(
      first,
      first + 15,
    );
    const [A, B, C] = [base + BigInt(a >>> 0), base + BigInt(b >>> 0), base + BigInt(c >>> 0)];
    if (!blas) {
      const threads = {
        name: libraries[library].threads,
        parameters: ["i32"],
        result: "void",
        optional: true,
      } as const;
      blas = Deno.dlopen(libraries[library].path, { ...symbols, threads }).symbols as unknown as Functions;
      blas.threads?.(1); // OpenMP and Accelerate keep this setting for each thread
    }
    const call = blas[(width === 4 ? "s" : "d") + ["gemm", "syrk", "trmm"][operation]];
    if (operation === 0) call(ROW_MAJOR, transA, second, m, n, k, alpha, A, lda, B, ldb, 1, C, ldc);
    else if (operation === 1) call(ROW_MAJOR, LOWER, transA, m, k, alpha, A, lda, 1, C, ldc);
    else call(ROW_MAJOR, LEFT, second, transA, NOT_UNIT, m, n, 1, A, lda, C, ldc);
  };
}
