/** The CPU back end: WebAssembly SIMD on a pool of threads. */

import type { Backend, Conditioning, Executable, Precision, Run } from "../backend.ts";
import type { Plan } from "../plan/instructions.ts";
import { machine } from "./machine.ts";
import { copyTogether, suitsCopy } from "./native/copy.ts";
import { adviseHugePages } from "./native/libc.ts";
import { findBlas } from "./native/libraries.ts";
import { isRightTogether } from "./native/trial.ts";
import { Program } from "./program.ts";
import type { Store } from "./schedule.ts";

/** Helper threads take tens of milliseconds to start, so they wait until the CPU has been busy for this long. */
const BUSY_MILLISECONDS = 40;
let busy = 0;

/** The CPU at `precision`. `blas` says whether large products go to the system's BLAS, and by default the faster is taken. */
export function cpuBackend(precision: Precision, blas?: boolean): Backend {
  const storeSize = machine().storeBytes / (precision === "float32" ? 4 : 8);
  return {
    device: "cpu",
    precision,
    capacity: {
      name: `the CPU in ${precision}`,
      pageSize: storeSize,
      storeSize,
      indexLimit: 2 ** (precision === "float32" ? 24 : 30),
      mixReductions: true,
      roundsAlike: true,
      carriesInPlace: true,
      remedy: "work on fewer rows at a time, or use a sparse model such as svgp",
    },
    load: (plan) => new CpuExecutable(plan, precision, blas),
  };
}

function isBlasShareable(): boolean | undefined {
  const blas = findBlas()!;
  return !blas.exclusive && isRightTogether(machine(), blas);
}

function isShared(store: Store, array: Float64Array): store is Float64Array {
  return store instanceof Float64Array && suitsCopy(array.byteLength);
}

function copyIn(store: Store, offset: number, array: Float64Array): void {
  if (isShared(store, array)) copyTogether(store.subarray(offset, offset + array.length), array);
  else store.set(array, offset);
}

function copyOut(store: Store, offset: number, array: Float64Array): void {
  const part = store.subarray(offset, offset + array.length);
  if (isShared(part, array)) copyTogether(array, part);
  else array.set(part);
}

/** Elements in a page of memory, and in one turn of touching them. */
const [PAGE, TURN] = [512, 2 ** 15];

/**
 * The first write to each page of a large new array traps into the system, which can cost more than computing its
 * contents. This chore takes those traps while the helpers compute, unless all threads will share the copy.
 */
function firstTouch(arrays: readonly Float64Array[], store: Store): (() => boolean) | undefined {
  const large = arrays.filter(({ length }) => length >= 16 * TURN);
  large.forEach(adviseHugePages);
  if (large.some((array) => isShared(store, array))) return undefined;
  let at = 0;
  return large.length === 0 ? undefined : () => {
    const [array] = large;
    for (const end = Math.min(at + TURN, array.length); at < end; at += PAGE) array[at] = 1;
    if (at < array.length) return true;
    large.shift();
    at = 0;
    return large.length > 0;
  };
}

/** A plan, loaded on the CPU. */
export class CpuExecutable implements Executable {
  readonly #plan: Plan;
  readonly #program: Program;
  /** The arrays whose contents are in the arguments' places, until another program takes them. */
  #resident: (Float64Array | undefined)[] = [];

  constructor(plan: Plan, precision: Precision, blas?: boolean) {
    this.#plan = plan;
    this.#program = new Program(plan, precision, blas);
  }

  // deno-lint-ignore require-await
  async run(values: readonly Float64Array[], repeats: number): Promise<Run> {
    return this.runNow(values, repeats);
  }

  /** The same at once, since the calling thread works along with the helpers. */
  runNow(values: readonly Float64Array[], repeats: number): Run {
    const { arguments: places, results, carried } = this.#plan;
    const store = this.#moveIn();
    values.forEach((value, i) => value === this.#resident[i] || copyIn(store, places[i].offset, value));
    this.#resident = [];

    const arrays = results.map(({ size }) => new Float64Array(size));
    const { pool } = machine();
    pool.chore = firstTouch(arrays, store);
    pool.tryForeign ??= isBlasShareable;

    let [jitter, pivot] = [0, Infinity];
    for (let repeat = 0; repeat < repeats; repeat++) {
      const run = this.#once(store);
      if (run.failure) return { ...run, results: [] };
      [jitter, pivot] = [Math.max(jitter, run.jitter), Math.min(pivot, run.pivot)];
      for (let i = 0; i < carried; i++) {
        const { offset, size } = results[i];
        if (offset !== places[i].offset) store.copyWithin(places[i].offset, offset, offset + size);
      }
    }
    pool.chore = undefined;
    results.forEach(({ offset }, i) => copyOut(store, offset, arrays[i]));
    this.#resident = values.map((value, i) => i < carried ? arrays[i] : value);
    return { results: arrays, jitter, pivot };
  }

  release(): void {
    this.#resident = [];
  }

  #once(store: Store): Conditioning {
    let [jitter, pivot] = [0, Infinity];
    let since = performance.now();
    for (const action of this.#program.actions) {
      const outcome = action(store);
      if (outcome?.failure) return outcome;
      if (outcome) [jitter, pivot] = [Math.max(jitter, outcome.jitter), Math.min(pivot, outcome.pivot)];
      if (busy >= BUSY_MILLISECONDS) continue;
      busy -= since - (since = performance.now());
      if (busy >= BUSY_MILLISECONDS) machine().pool.start();
    }
    return { jitter, pivot };
  }

  #moveIn(): Store {
    const isNew = this.#program.schedule.moveIn();
    const store = this.#program.schedule.elements();
    if (!isNew) return store;
    this.#resident = [];
    for (const { offset, data } of this.#plan.constants) copyIn(store, offset, data);
    if (this.#plan.size > 2 ** 20) machine().pool.start();
    return store;
  }
}
