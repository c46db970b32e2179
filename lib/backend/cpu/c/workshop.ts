/** How a routine gets into C: from the cache, or through the compiler. */

import type { Entry, Recipe } from "../job.ts";
import { narrowed, WIDEST } from "../language/vectors.ts";
import { MAX_PATH } from "../threads.ts";
import { Cache, hashOf, usualFolder } from "./cache.ts";
import { compilation, type Compiler, inquiry, TIMEOUTS, type Toolchain, toolchainOf, vectorsOf } from "./compiler.ts";
import { libraryOpener, type Native } from "./library.ts";
import { cSource } from "./source.ts";
import type { Command, Outcome } from "./subprocess.ts";
import { agree, TRIAL } from "./trial.ts";

/** Work that yields each program that it needs run, and is given the outcome. */
export type Errand<T = void> = Generator<Command, T, Outcome>;

/** What a workshop needs of the machine. */
export interface Host {
  readonly memory: WebAssembly.Memory;
  /** The address of some memory that no program uses. */
  readonly spare: number;
  /** A routine in float64, in WebAssembly. */
  entryOf(recipe: Recipe): Entry;
}

/** A routine at a precision. */
export interface Order {
  readonly recipe: Recipe;
  readonly width: 4 | 8;
}

/** Libraries are numbered across workshops, as the threads know them by number. */
let opened = 0;

function firstError(text: string): string {
  const lines = text.trim().split("\n");
  return (lines.find((line) => line.includes("error")) ?? lines[0]).slice(0, 200);
}

/** A compiler that has passed its trial, with its cache. */
export class Workshop {
  readonly toolchain: Toolchain;
  readonly #compiler: Compiler;
  readonly #identity: string;
  readonly #cache: Cache;
  readonly #memory: WebAssembly.Memory;
  readonly #libraries = new Map<string, Native>();

  /** The workshop of `compiler`. If there can be none, the error says what would help. */
  static *open({ memory, spare, entryOf }: Host, compiler: Compiler, folder: string = usualFolder()): Errand<Workshop> {
    const { program } = compiler;
    const cache = new Cache(folder);
    const { success, text } = yield inquiry(compiler);
    if (!success) {
      throw new Error(`${program} does not run (${firstError(text)}): gcc or clang would make the CPU faster`);
    }
    const workshop = new Workshop(compiler, toolchainOf(compiler, text), cache, memory);
    const { entry } = yield* workshop.build({ recipe: TRIAL, width: 8 }, TIMEOUTS.trial);
    if (agree([entry, entryOf(TRIAL)], memory, spare)) return workshop;
    throw new Error(
      `${workshop.toolchain.name} gives other numbers than WebAssembly does: see that ${program} adds no flags`,
    );
  }

  private constructor(compiler: Compiler, toolchain: Toolchain, cache: Cache, memory: WebAssembly.Memory) {
    this.toolchain = toolchain;
    this.#compiler = compiler;
    this.#identity = hashOf(toolchain.identity);
    this.#cache = cache;
    this.#memory = memory;
  }

  /** How many libraries it has opened. They stay open for good. */
  get size(): number {
    return this.#libraries.size;
  }

  /** The routine, if it has been built before. */
  find(order: Order): Native | undefined {
    return this.#found(this.#keyed(order).key);
  }

  /** The routine, which is built if it has not been. */
  *build(order: Order, timeout: number = TIMEOUTS.build): Errand<Native> {
    const cache = this.#cache;
    const { key, source } = this.#keyed(order);
    const known = this.#found(key);
    if (known) return known;
    const draft = cache.draft(key, source);
    try {
      const { success, text } = yield compilation(this.#compiler, draft.source, draft.library, timeout);
      if (!success) {
        throw new Error(`${this.toolchain.name} fails (${firstError(text)}): mend it for a faster CPU`);
      }
      const native = this.#opened(key, cache.keep(draft));
      if (native) return native;
      throw new Error(`no library in ${cache.folder} can be opened: set COVARY_CACHE to where programs may run`);
    } finally {
      cache.discard(draft);
    }
  }

  #keyed({ recipe, width }: Order): { key: string; source: string } {
    const vectors = narrowed(vectorsOf(this.toolchain, width), recipe.widest ?? WIDEST);
    const source = cSource(recipe.source(vectors), vectors);
    return { key: hashOf(this.#identity + source), source };
  }

  #found(key: string): Native | undefined {
    if (this.#libraries.has(key)) return this.#libraries.get(key);
    const path = this.#cache.find(key);
    return path ? this.#opened(key, path) : undefined;
  }

  #opened(key: string, path: string): Native | undefined {
    const bytes = new TextEncoder().encode(path);
    const entry = bytes.length <= MAX_PATH ? libraryOpener(this.#memory)(bytes) : undefined;
    if (entry) this.#libraries.set(key, { id: ++opened, path: bytes, entry });
    return this.#libraries.get(key);
  }
}
