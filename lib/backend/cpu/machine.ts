/**
 * The one WebAssembly memory, its threads and its compiled routines. CPU runs are synchronous, so all programs share
 * one arena: whichever runs moves in. Nothing is ever allocated or freed, and nothing can leak.
 */

import { CapacityError } from "../plan/plan.ts";
import { Builder, type BuilderOptions } from "./c/builder.ts";
import type { Entry, Recipe } from "./job.ts";
import { wasmVectors, WIDEST } from "./language/vectors.ts";
import { Leases } from "./leases.ts";
import { THREADS } from "./limits.ts";
import { adviseHugePages } from "./native/libc.ts";
import { BLAS_INTERFACE, foreignCaller } from "./native/libraries.ts";
import { Pool } from "./threads.ts";
import { assemble } from "./wasm/assemble.ts";
import { MAX_PAGES } from "./wasm/binary.ts";

const PAGE = 65536;
const CONSTANTS = 4096;

/** Private memory for each thread, in bytes. It holds the widest vectors of the largest matrices in `lanes.ts`. */
export const SCRATCH_BYTES: number = 29 * PAGE;

/** The address of the arena. */
export const ARENA: number = PAGE + THREADS * SCRATCH_BYTES;

/** The memories that are asked for, in pages, until one is granted. Phones and capped processes refuse 4 GiB. */
const SIZES = [MAX_PAGES, 32768, 16384, 8192, 4096, 2048, 1024];
/** The share of the memory that is left for task lists and partial sums. */
const OVERHEAD = 1 / 32;

function largestMemory(): [WebAssembly.Memory, pages: number] {
  let cause: unknown;
  for (const maximum of SIZES) {
    try {
      return [new WebAssembly.Memory({ initial: ARENA / PAGE, maximum, shared: true }), maximum];
    } catch (error) {
      cause = error;
    }
  }
  throw new RangeError(
    "The system refuses even 64 MB of WebAssembly memory. Engines reserve about 10 GB of addresses for any, without " +
      "using them: lift the limit on addresses (ulimit -v), or start Node with --disable-wasm-trap-handler",
    { cause },
  );
}

/** A compiled routine. */
export interface Routine {
  readonly id: number;
  readonly code: Uint8Array;
  readonly entry: Entry;
}

const GROWTH_PAGES = 1024;
const MAX_ROUTINES = 2000;

export class Machine {
  readonly #granted = largestMemory();
  readonly memory: WebAssembly.Memory = this.#granted[0];
  /** The most bytes that a plan's store may take. */
  readonly storeBytes: number = (1 - OVERHEAD) * this.#granted[1] * PAGE - ARENA;
  readonly pool: Pool = new Pool(this.memory, Array.from({ length: THREADS }, (_, i) => PAGE + i * SCRATCH_BYTES));
  /** The address of 2 KiB that no program uses, between the threads' control words and the constants. */
  readonly spare = 2048;
  /** It serves the programs that are loaded from now on. */
  builder: Builder = this.newBuilder();
  readonly leases: Leases = new Leases(ARENA, this.storeBytes);
  readonly #routines = new Map<string, Routine>();
  readonly #constants = new Map<string, number>();
  readonly #host = { memory: this.memory, foreign: foreignCaller(this.memory, BLAS_INTERFACE) };
  #compiled = 0;

  /** Grows the memory to at least `bytes`, and a vector more, as a load of the last elements may read past them. */
  reserve(bytes: number): void {
    const missing = Math.ceil((bytes + WIDEST - this.memory.buffer.byteLength) / PAGE);
    if (missing <= 0) return;
    // Growing is slow however little is added, so a small memory doubles.
    const pages = this.memory.buffer.byteLength / PAGE;
    try {
      this.memory.grow(Math.max(missing, Math.min(pages, GROWTH_PAGES, this.#granted[1] - pages)));
    } catch (cause) {
      throw new CapacityError(
        `This needs ${Math.ceil(bytes / 2 ** 20)} MB of memory, and the system refuses that: ` +
          "work on fewer rows at a time, or use a sparse model such as svgp",
        { cause },
      );
    }
    adviseHugePages(new Uint8Array(this.memory.buffer));
  }

  /** A builder of native routines for this machine. */
  newBuilder(options?: BuilderOptions): Builder {
    const entryOf = (recipe: Recipe): Entry => this.routine(recipe, 8).entry;
    return new Builder({ memory: this.memory, spare: this.spare, entryOf }, this.pool, options);
  }

  /** The routine for `recipe`, which is compiled the first time that its name is met. */
  routine({ name, source }: Recipe, width: 4 | 8): Routine {
    const key = `${width} ${name}`;
    let routine = this.#routines.get(key);
    if (!routine) {
      const code = assemble(source(wasmVectors(width)), {
        width,
        constantAddress: (value) => this.#constantAddress(value, width),
      });
      const { exports } = new WebAssembly.Instance(new WebAssembly.Module(code), { host: this.#host });
      routine = { id: ++this.#compiled, code, entry: exports.run as Entry };
      if (this.#routines.size >= MAX_ROUTINES) this.#routines.clear();
      this.#routines.set(key, routine);
    }
    return routine;
  }

  /** Only numbers written in the routines' source come here, never a caller's, so the table stays small. */
  #constantAddress(value: number, width: 4 | 8): number {
    const key = `${width} ${Object.is(value, -0) ? "-0" : value}`;
    let address = this.#constants.get(key);
    if (address === undefined) {
      address = CONSTANTS + 16 * this.#constants.size;
      const { buffer } = this.memory;
      (width === 4 ? new Float32Array(buffer, address, 4) : new Float64Array(buffer, address, 2)).fill(value);
      this.#constants.set(key, address);
    }
    return address;
  }
}

let shared: Machine | undefined;

/** The machine, made on first use. */
export function machine(): Machine {
  return shared ??= new Machine();
}
