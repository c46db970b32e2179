/**
 * When routines move from WebAssembly to C. Both give the same bits, so a routine can change over between any two
 * jobs, and no result depends on when the compiler finishes, or on whether it does.
 */

import { mayCompile } from "../limits.ts";
import type { Batch, Pool } from "../threads.ts";
import { Background } from "./background.ts";
import { type Compiler, obstacleTo, SYSTEM_COMPILER, TIMEOUTS, type Toolchain } from "./compiler.ts";
import type { Native } from "./library.ts";
import type { Outcome } from "./subprocess.ts";
import { type Errand, type Host, type Order, Workshop } from "./workshop.ts";

/** Milliseconds in WebAssembly: of all routines before the compiler is looked for, and of one before it is looked up or built. */
const [START_AFTER, LOOK_AFTER, BUILD_AFTER] = [150, 3, 40];
/**
 * A build takes a core from the work. It is likely to pay within this process only once the routine has run for so many
 * milliseconds. Others are for later processes, and their builds may take only this share of the time.
 */
const [PAYS_AFTER, INVESTED_SHARE] = [200, 0.1];
/** A build that seems to take more milliseconds has more likely ended while nothing was being run. */
const LONGEST_BUILD = 1000;
/** A job of fewer milliseconds than this is timed only once in so many runs. */
const [BRIEF, SAMPLED] = [0.02, 16];
/** Libraries stay open for good, so a process that meets ever new routines must stop somewhere. */
const MOST_LIBRARIES = 1000;
const MOST_FAILURES = 3;
/** Programs time out by themselves. A caller waits this many milliseconds only if the thread that runs them has failed. */
const PATIENCE = 2000 * TIMEOUTS.build;

export interface BuilderOptions {
  readonly compiler?: Compiler;
  readonly folder?: string;
  /** Whether every routine is built before its first run, as a test of the compiler needs. */
  readonly eager?: boolean;
}

/** A routine on its way to C. */
interface Candidate extends Order {
  milliseconds: number;
  stage: "cold" | "not cached" | "wanted" | "settled";
  native?: Native;
}

export class Builder {
  /** Why nothing more will be built, and what would help. */
  obstacle?: string;
  readonly #host: Host;
  readonly #pool: Pool;
  readonly #options: BuilderOptions;
  readonly #compiler: Compiler;
  readonly #candidates = new WeakMap<object, Candidate>();
  readonly #wanted = new Set<Candidate>();
  #background?: Background;
  #errand?: Errand;
  #workshop?: Workshop;
  #milliseconds = 0;
  #failures = 0;
  #building = 0;

  constructor(host: Host, pool: Pool, options: BuilderOptions = {}) {
    this.#host = host;
    this.#pool = pool;
    this.#options = options;
    this.#compiler = options.compiler ?? SYSTEM_COMPILER;
    this.obstacle = obstacleTo(this.#compiler);
  }

  /** How many routines are in C. */
  get built(): number {
    return this.#workshop?.size ?? 0;
  }

  /** A function that runs `batch`, in C once that is there. The same `routine` stands for the same `order`. */
  runnerOf(routine: object, order: Order, batch: Batch): () => void {
    const pool = this.#pool;
    if ((this.obstacle && !this.#workshop) || order.recipe.foreign) return () => void pool.run(batch);
    const candidate: Candidate = this.#candidates.get(routine) ?? { ...order, milliseconds: 0, stage: "cold" };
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
    if (this.obstacle || (this.built >= MOST_LIBRARIES && !this.#options.eager)) candidate.stage = "settled";
    if (this.#workshop && candidate.stage === "cold" && candidate.milliseconds >= LOOK_AFTER) {
      candidate.native = this.#workshop.find(candidate);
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
        if (!outcome && patience > 0) throw new Error(`${this.#compiler.program} does not finish`);
        if (outcome) this.#resume(outcome);
      }
      while (!this.#errand && (!this.#workshop || this.#isWorthBuilding())) {
        this.#errand = this.#workshop ? this.#buildBusiest(this.#workshop) : this.#open();
        this.#resume();
      }
    } catch (error) {
      this.obstacle = (error as Error).message;
    }
  }

  #isWorthBuilding(): boolean {
    if (this.#building <= INVESTED_SHARE * this.#milliseconds) return this.#wanted.size > 0;
    for (const { milliseconds } of this.#wanted) if (milliseconds >= PAYS_AFTER) return true;
    return false;
  }

  #resume(outcome?: Outcome): void {
    const step = this.#errand!.next(outcome!);
    if (step.done) this.#errand = undefined;
    else {
      this.#pool.rival = this.#background ??= new Background();
      this.#background.start(step.value);
    }
  }

  *#open(): Errand {
    this.#workshop = yield* Workshop.open(this.#host, this.#compiler, this.#options.folder);
  }

  *#buildBusiest(workshop: Workshop): Errand {
    const candidate = [...this.#wanted].reduce((a, b) => b.milliseconds > a.milliseconds ? b : a);
    this.#wanted.delete(candidate);
    const start = performance.now();
    try {
      candidate.native = yield* workshop.build(candidate);
    } catch (error) {
      if (++this.#failures >= MOST_FAILURES || this.#options.eager) throw error;
    }
    this.#building += Math.min(performance.now() - start, LONGEST_BUILD);
    candidate.stage = "settled";
  }
}
