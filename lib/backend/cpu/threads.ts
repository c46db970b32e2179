/**
 * A pool of threads that run the tasks of one job at a time, coordinated through the first words of shared memory.
 * The calling thread works too, so a job never waits for a helper to start or to wake.
 */

import { builtIn } from "../../built_in.ts";
import { libraryOpener, type Native } from "./c/library.ts";
import type { Entry } from "./job.ts";
import { CORES, threadLimit } from "./limits.ts";
import { BLAS_INTERFACE, foreignCaller } from "./native/libraries.ts";

/** Tasks whose arguments lie `stride` bytes apart, and the module that runs them. */
export interface Batch {
  readonly entry: Entry;
  readonly id: number;
  readonly code: number;
  readonly codeLength: number;
  readonly args: number;
  readonly stride: number;
  readonly count: number;
  /** Whether it calls BLAS, which the helpers may do only once that is known to be safe. */
  readonly foreign?: boolean;
}

// Positions of the control words. The contended ones have a cache line each.
const [RANGE, DONE, SLEEPERS, FAILED, LIMIT, AWAKE, JOB] = [0, 32, 64, 65, 66, 67, 96];

/** The address of the path of the job's library, if it has one, and the most bytes in that. */
const PATH = 512;
export const MAX_PATH = 1536;

/** A job's unclaimed tasks are the range held in the two halves of one word. */
export const MAX_TASKS = 0x7fff;

/** Polls before a helper sleeps: about a millisecond, which spans the gaps within a training step. */
const SPINS = 200_000;
const RETRY_MILLISECONDS = 500;

// Plain JavaScript in a string, as a package on JSR cannot load a worker by URL without network permission.
// Helpers claim from the back and the caller from the front, so each tends to meet the data it has in cache.
const HELPER = `
const { memory, scratch, blas, number } = process.getBuiltinModule("node:worker_threads").workerData;
const host = { memory, foreign: (${foreignCaller})(memory, blas) };
const open = (${libraryOpener})(memory);
const control = new Int32Array(memory.buffer, 0, 128);
const entries = new Map();
const libraries = new Map();
Atomics.add(control, ${AWAKE}, 1);
for (let idle = 0;;) {
  const limit = Atomics.load(control, ${LIMIT});
  if (number >= limit) {
    Atomics.wait(control, ${LIMIT}, limit);
    continue;
  }
  const range = Atomics.load(control, ${RANGE});
  if (range === 0) {
    if (++idle < ${SPINS}) continue;
    Atomics.add(control, ${SLEEPERS}, 1);
    Atomics.wait(control, ${RANGE}, 0);
    Atomics.sub(control, ${SLEEPERS}, 1);
    idle = 0;
    continue;
  }
  const task = (range >> 16) - 1;
  const rest = task === (range & 0xffff) ? 0 : range - 0x10000;
  if (Atomics.compareExchange(control, ${RANGE}, range, rest) !== range) continue;
  try {
    const library = control[${JOB + 5}];
    if (library && !libraries.has(library)) {
      libraries.set(library, open(new Uint8Array(memory.buffer, ${PATH}, control[${JOB + 6}]).slice()));
    }
    let entry = libraries.get(library) ?? entries.get(control[${JOB}]);
    if (!entry) {
      if (entries.size > 1000) entries.clear();
      memory.grow(0);
      const code = new Uint8Array(memory.buffer, control[${JOB + 1}] >>> 0, control[${JOB + 2}]).slice();
      entry = new WebAssembly.Instance(new WebAssembly.Module(code), { host }).exports.run;
      entries.set(control[${JOB}], entry);
    }
    entry(control[${JOB + 3}] + task * control[${JOB + 4}], scratch);
  } catch {
    Atomics.store(control, ${FAILED}, 1);
  }
  Atomics.add(control, ${DONE}, 1);
  idle = 0;
}`;

export class Pool {
  readonly #memory: WebAssembly.Memory;
  readonly #control: Int32Array;
  readonly #path: Uint8Array;
  readonly #scratch: readonly number[];
  #wanted = false;
  #started = 1;
  /** Tells whether BLAS is safe on several threads, or nothing if the helpers were too busy to show. */
  tryForeign?: () => boolean | undefined;
  #foreignIsSafe?: boolean;
  #foreignTried = -Infinity;
  /** Work that only the caller can do, a little at each call, while helpers have tasks. It says whether any is left. */
  chore?: () => boolean;

  /** Other work, which is left a core while it is busy. A thread that lost its own within a task would hold up all. */
  rival?: { readonly isBusy: boolean };

  /** `scratch` holds the address of each thread's private memory. */
  constructor(memory: WebAssembly.Memory, scratch: readonly number[]) {
    this.#memory = memory;
    this.#control = new Int32Array(memory.buffer, 0, 128);
    this.#path = new Uint8Array(memory.buffer, PATH, MAX_PATH);
    this.#scratch = scratch;
  }

  get #limit(): number {
    return this.rival?.isBusy ? Math.max(1, Math.min(threadLimit(), CORES - 1)) : threadLimit();
  }

  /** Whether a helper is there to take tasks. */
  get isHelped(): boolean {
    return this.#limit > 1 && Atomics.load(this.#control, AWAKE) > 0;
  }

  /** From now on, has as many helpers as the limit allows. They do not keep the process alive. */
  start(): void {
    this.#wanted = true;
    const limit = this.#limit;
    if (Atomics.exchange(this.#control, LIMIT, limit) !== limit) Atomics.notify(this.#control, LIMIT);
    for (; this.#started < limit; this.#started++) {
      const number = this.#started;
      const helper = new (builtIn!("node:worker_threads")).Worker(HELPER, {
        eval: true,
        env: {}, // or it would copy the environment, and Deno would ask for permission
        workerData: { memory: this.#memory, scratch: this.#scratch[number], blas: BLAS_INTERFACE, number },
      });
      helper.on("error", () => {}); // a helper that cannot start claims no task, so the others do its share
      helper.unref();
    }
  }

  #sharesForeign(): boolean {
    if (this.#foreignIsSafe === undefined && performance.now() - this.#foreignTried > RETRY_MILLISECONDS) {
      this.#foreignIsSafe = this.tryForeign!();
      this.#foreignTried = performance.now();
    }
    return this.#foreignIsSafe === true;
  }

  /**
   * Runs every task of `batch`, by its `native` routine if it has one. A helper that cannot open that takes the
   * module, which gives the same numbers. When all are done, it tells how many the helpers took.
   */
  run(batch: Batch, native?: Native): number {
    const { args, stride, count } = batch;
    const { entry } = native ?? batch;
    const [control, scratch] = [this.#control, this.#scratch[0]];
    if (count > 1 && this.#wanted && control[LIMIT] !== this.#limit) this.start();
    if (count === 1 || !this.isHelped || (batch.foreign && !this.#sharesForeign())) {
      for (let task = 0; task < count; task++) entry(args + task * stride, scratch);
      return 0;
    }
    control[JOB] = batch.id;
    control[JOB + 1] = batch.code;
    control[JOB + 2] = batch.codeLength;
    control[JOB + 3] = args;
    control[JOB + 4] = stride;
    control[JOB + 5] = native?.id ?? 0;
    if (native) {
      control[JOB + 6] = native.path.length;
      this.#path.set(native.path);
    }
    control[DONE] = 0;
    Atomics.store(control, RANGE, count << 16);
    if (Atomics.load(control, SLEEPERS) > 0) Atomics.notify(control, RANGE);
    while (this.chore && Atomics.load(control, RANGE) !== 0) if (!this.chore()) this.chore = undefined;
    let own = 0;
    for (let range; (range = Atomics.load(control, RANGE)) !== 0;) {
      const task = range & 0xffff;
      if (Atomics.compareExchange(control, RANGE, range, task + 1 === range >> 16 ? 0 : range + 1) !== range) continue;
      entry(args + task * stride, scratch);
      own++;
    }
    for (let polls = 0, done; (done = Atomics.load(control, DONE)) + own < count; polls++) {
      if (polls > SPINS) Atomics.wait(control, DONE, done, 0.05); // give the core to a helper that lost its own
    }
    if (control[FAILED] === 0) return count - own;
    control[FAILED] = 0;
    throw new Error("A CPU thread failed while running a routine. This is a defect in Covary: please report it");
  }
}
