/**
 * Moves busy routines from WebAssembly to C. Both give the same bits, so a routine can change over between any two
 * jobs, and no result depends on when the compiler finishes, or on whether it does.
 */

import type { Entry, Recipe } from "../job.ts";
import { narrowed, WIDEST } from "../language/vectors.ts";
import { mayCompile } from "../limits.ts";
import { type Batch, MAX_PATH, type Pool } from "../threads.ts";
import { Background, type Command, type Outcome } from "./background.ts";
import { Cache, hashOf, usualFolder } from "./cache.ts";
import {
  compilation,
  type Compiler,
  inquiry,
  obstacleTo,
  SYSTEM_COMPILER,
  type Toolchain,
  toolchainOf,
  Unavailable,
  vectorsOf,
} from "./compiler.ts";
import { libraryOpener, type Native } from "./library.ts";
import { cSource } from "./source.ts";
import { agree, TRIAL } from "./trial.ts";

/** Milliseconds in WebAssembly: of all routines before the compiler is looked for, and of one before it is looked up or built. */
const [START_AFTER, LOOK_AFTER, BUILD_AFTER] = [50, 3, 40];
/** A job of fewer milliseconds than this is timed only once in so many runs. */
const [BRIEF, SAMPLED] = [0.02, 16];
/** Libraries stay open for good, so a process that meets ever new routines must stop somewhere. */
const MOST_LIBRARIES = 1000;
const MOST_FAILURES = 3;
/** How many milliseconds a caller that waits gives each program. */
const PATIENCE = 60_000;

/** What the builder needs of the machine. */
export interface Host {
  readonly memory: WebAssembly.Memory;
  readonly pool: Pool;
  /** The address of some memory that no program uses. */
  readonly spare: number;
  /** A routine in float64, in WebAssembly. */
  entryOf(recipe: Recipe): Entry;
}

export interface BuilderOptions {
  readonly compiler?: Compiler;
  readonly folder?: string;
  /** Whether every routine is built before its first run, as a test of the compiler needs. */
  readonly eager?: boolean;
}

/** A routine on its way to C. */
interface Candidate {
  readonly recipe: Recipe;
  readonly width: 4 | 8;
  milliseconds: number;
  stage: "cold" | "not cached" | "wanted" | "settled";
  native?: Native;
}

/** Work that yields each program that it needs run, and is given the outcome. */
type Errand<T = void> = Generator<Command, T, Outcome>;

/** A compiler that has been found, and where its routines are kept. */
interface Workshop {
  readonly toolchain: Toolchain;
  readonly identity: string;
  readonly cache: Cache;
}

export class Builder {
  /** Why nothing more will be built, and what would help. */
  obstacle?: string;
  readonly #host: Host;
  readonly #options: BuilderOptions;
  readonly #compiler: Compiler;
  readonly #candidates = new WeakMap<object, Candidate>();
  readonly #wanted = new Set<Candidate>();
  readonly #libraries = new Map<string, Native>();
  #background?: Background;
  #errand?: Errand;
  #workshop?: Workshop;
  #milliseconds = 0;
  #failures = 0;

  constructor(host: Host, options: BuilderOptions = {}) {
    this.#host = host;
    this.#options = options;
    this.#compiler = options.compiler ?? SYSTEM_COMPILER;
    this.obstacle = obstacleTo(this.#compiler);
  }

  /** How many routines are in C. */
  get built(): number {
    return this.#libraries.size;
  }

  /** A function that runs `batch`, in C once that is there. `routine` stands for `recipe` at this `width`. */
  runnerOf(routine: object, recipe: Recipe, width: 4 | 8, batch: Batch): () => void {
    const { pool } = this.#host;
    if (this.obstacle || recipe.foreign) return () => void pool.run(batch);
    const candidate: Candidate = this.#candidates.get(routine) ?? { recipe, width, milliseconds: 0, stage: "cold" };
    this.#candidates.set(routine, candidate);
    let untimed = 0;
    return () => {
      if (!mayCompile()) return void pool.run(batch);
      if (this.#options.eager && candidate.stage === "cold") this.#insistOn(candidate);
      if (candidate.stage === "settled" || untimed-- > 0) return void pool.run(batch, candidate.native);
      const start = performance.now();
      pool.run(batch);
      const milliseconds = performance.now() - start;
      untimed = milliseconds < BRIEF ? SAMPLED - 1 : 0;
      this.#charge(candidate, milliseconds * (untimed + 1));
    };
  }

  /** Waits until the compiler is tested and all that is wanted is built. It gives the toolchain, unless there is an obstacle. */
  finish(): Toolchain | undefined {
    this.#milliseconds = Infinity;
    do this.#advance(PATIENCE); while (this.#errand && !this.obstacle);
    return this.obstacle ? undefined : this.#workshop!.toolchain;
  }

  #insistOn(candidate: Candidate): void {
    this.finish();
    this.#charge(candidate, Infinity);
    this.finish();
    if (!candidate.native) throw new Error(`Cannot build ${candidate.recipe.name}: ${this.obstacle}`);
  }

  #charge(candidate: Candidate, milliseconds: number): void {
    candidate.milliseconds += milliseconds;
    this.#milliseconds += milliseconds;
    if (this.obstacle) candidate.stage = "settled";
    if (this.#workshop && candidate.stage === "cold" && candidate.milliseconds >= LOOK_AFTER) {
      candidate.native = this.#found(this.#workshop, this.#keyed(this.#workshop, candidate).key);
      candidate.stage = candidate.native ? "settled" : "not cached";
    }
    if (candidate.stage === "not cached" && candidate.milliseconds >= BUILD_AFTER) {
      candidate.stage = "wanted";
      this.#wanted.add(candidate);
    }
    this.#advance();
  }

  /** Takes the errand under way a step on, if its program ends within `patience`, and starts the next. */
  #advance(patience = 0): void {
    if (this.obstacle || this.#milliseconds < START_AFTER) return;
    try {
      if (this.#errand) {
        const outcome = this.#background!.outcome(patience);
        if (!outcome && patience > 0) throw new Unavailable(`${this.#compiler.program} does not finish`);
        if (outcome) this.#resume(outcome);
      }
      while (!this.#errand && (!this.#workshop || this.#wanted.size > 0)) {
        this.#errand = this.#workshop ? this.#buildBusiest(this.#workshop) : this.#open();
        this.#resume();
      }
    } catch (error) {
      this.obstacle = (error as Error).message;
    }
  }

  #resume(outcome?: Outcome): void {
    const step = this.#errand!.next(outcome!);
    if (step.done) this.#errand = undefined;
    else (this.#background ??= new Background()).start(step.value);
  }

  *#open(): Errand {
    const { program } = this.#compiler;
    const cache = new Cache(this.#options.folder ?? usualFolder());
    const { success, text } = yield inquiry(this.#compiler);
    if (!success) {
      throw new Unavailable(`${program} does not run (${firstLine(text)}): gcc or clang would make the CPU faster`);
    }
    const toolchain = toolchainOf(this.#compiler, text);
    const workshop = { toolchain, identity: hashOf(toolchain.identity), cache };
    const { entry } = yield* this.#build(workshop, { recipe: TRIAL, width: 8 });
    const { memory, spare, entryOf } = this.#host;
    if (!agree([entry, entryOf(TRIAL)], memory, spare)) {
      throw new Unavailable(
        `${toolchain.name} gives other numbers than WebAssembly does: see that ${program} adds no flags`,
      );
    }
    this.#workshop = workshop;
  }

  *#buildBusiest(workshop: Workshop): Errand {
    const candidate = [...this.#wanted].reduce((a, b) => b.milliseconds > a.milliseconds ? b : a);
    this.#wanted.delete(candidate);
    try {
      candidate.native = yield* this.#build(workshop, candidate);
    } catch (error) {
      if (++this.#failures >= MOST_FAILURES || this.#options.eager) throw error;
    }
    candidate.stage = "settled";
  }

  *#build(workshop: Workshop, candidate: Pick<Candidate, "recipe" | "width">): Errand<Native> {
    const { toolchain, cache } = workshop;
    const { key, source } = this.#keyed(workshop, candidate);
    const known = this.#found(workshop, key);
    if (known) return known;
    if (this.#libraries.size >= MOST_LIBRARIES && !this.#options.eager) {
      throw new Unavailable("it has built all that it may");
    }
    const draft = cache.draft(key, source);
    try {
      const { success, text } = yield compilation(this.#compiler, draft.source, draft.library);
      if (!success) throw new Unavailable(`${toolchain.name} fails (${firstLine(text)}): mend it for a faster CPU`);
      const native = this.#opened(key, cache.keep(draft));
      if (native) return native;
      throw new Unavailable(
        `no library in ${cache.folder} can be opened: set COVARY_CACHE to where programs may run`,
      );
    } finally {
      cache.discard(draft);
    }
  }

  #keyed(
    { toolchain, identity }: Workshop,
    { recipe, width }: Pick<Candidate, "recipe" | "width">,
  ): { key: string; source: string } {
    const vectors = narrowed(vectorsOf(toolchain, width), recipe.widest ?? WIDEST);
    const source = cSource(recipe.source(vectors), vectors);
    return { key: hashOf(identity + source), source };
  }

  #found({ cache }: Workshop, key: string): Native | undefined {
    const path = this.#libraries.has(key) ? undefined : cache.find(key);
    return path ? this.#opened(key, path) : this.#libraries.get(key);
  }

  #opened(key: string, path: string): Native | undefined {
    const bytes = new TextEncoder().encode(path);
    const entry = bytes.length <= MAX_PATH ? libraryOpener(this.#host.memory)(bytes) : undefined;
    if (entry) this.#libraries.set(key, { id: ++opened, path: bytes, entry });
    return this.#libraries.get(key);
  }
}

let opened = 0;

function firstLine(text: string): string {
  const lines = text.trim().split("\n");
  return (lines.find((line) => line.includes("error")) ?? lines[0]).slice(0, 200);
}
