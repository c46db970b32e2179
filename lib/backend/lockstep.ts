/**
 * Many small loops as one. Callers ask for theirs one at a time, and those of one kind that wait together are stacked
 * and run in step. That shares a plan among them, and gives each instruction enough work for every thread.
 */

import { groupBy } from "../group.ts";
import { scan } from "../tensor/scan.ts";
import { type Shape, sizeOf } from "../tensor/shape.ts";
import { constant, type Tensor } from "../tensor/tensor.ts";
import { tensorsOf, withTensors } from "../tensor/tree.ts";
import { THREADS } from "./cpu/limits.ts";
import { compileConstants } from "./evaluate.ts";

/** One step of a loop. Every tensor has a further first axis, of loops. A row of zeros must leave the state as it is. */
export type Step<State, Row, Fixed, Output> = (state: State, row: Row, fixed: Fixed) => readonly [State, Output];

/** One loop, in trees of constants. Those of `rows` have a first axis of steps. */
export interface Loop<State, Row, Fixed> {
  readonly state: State;
  readonly rows: Row;
  readonly fixed: Fixed;
}

type AnyStep = Step<unknown, unknown, unknown, unknown>;
type AnyLoop = Loop<unknown, unknown, unknown>;
type Stretch = (loops: AnyLoop) => Promise<[state: unknown, outputs: unknown]>;

interface Request extends Readonly<Record<keyof AnyLoop, Tensor[]>> {
  readonly loop: AnyLoop;
  readonly steps: number;
  resolve(result: [unknown, unknown]): void;
  reject(error: unknown): void;
}

/** The numbers of state that one thread can keep in its cache. */
const THREAD_NUMBERS = 2 ** 15;
/** Loops are cut into stretches of one of these lengths, so that few plans serve them all. */
const SHORT_STRETCH = 64;
const LONG_STRETCH = 256;
/** A plan takes longer to build than this many loops of a state this small take to run, so it is never built for fewer. */
const [SMALL_COUNT, SMALL_STATE] = [16, 256];

/** How many loops the next plan has, when some of this `size` are waiting: a power of 4, so that there are few plans. */
function countFor(waiting: number, size: number): number {
  const most = Math.max(1, Math.min(4 / 3 * waiting, THREADS * THREAD_NUMBERS / size));
  return Math.max(size <= SMALL_STATE ? SMALL_COUNT : 1, 4 ** Math.floor(Math.log2(most) / 2));
}

/** Milliseconds between turns of the event loop, in which signals and other threads' messages are heard. */
const TURN = 30;
let lastTurn = 0;

/** Runs `task` once all that can go on now has. A timer waits a millisecond or more, so it is used only for those turns. */
function soon(task: () => void): void {
  const immediate = Reflect.get(globalThis, "setImmediate");
  if (immediate && performance.now() - lastTurn < TURN) return void immediate(task);
  setTimeout(() => {
    lastTurn = performance.now();
    task();
  });
}

/** The same tensor of each loop, along a first axis of `count`. The first loop fills any places that are left. */
function stacked(each: readonly Tensor[], count: number): Tensor {
  const size = sizeOf(each[0].shape);
  const data = new Float64Array(count * size);
  for (let i = 0; i < count; i++) data.set((each[i] ?? each[0]).data!, i * size);
  return constant(data, [count, ...each[0].shape]);
}

/** [length, count, …]: the rows from `first` of the same table of each loop, with zeros past its end. */
function stackedRows(each: readonly Tensor[], count: number, first: number, length: number): Tensor {
  const shape = each[0].shape.slice(1);
  const size = sizeOf(shape);
  const data = new Float64Array(length * count * size);
  each.forEach(({ data: own, shape: [steps] }, i) => {
    for (let k = 0; k < Math.min(length, steps - first); k++) {
      const from = (first + k) * size;
      const to = (k * count + i) * size;
      for (let j = 0; j < size; j++) data[to + j] = own![from + j];
    }
  });
  return constant(data, [length, count, ...shape]);
}

/** The reverse: copies the rows of loop i from a `stretch` into its whole `table`. */
function copyRows(stretch: Tensor, i: number, table: Tensor, first: number): void {
  const [length, count, ...shape] = stretch.shape;
  const size = sizeOf(shape);
  for (let k = 0; k < Math.min(length, table.shape[0] - first); k++) {
    const from = (k * count + i) * size;
    const to = (first + k) * size;
    for (let j = 0; j < size; j++) table.data![to + j] = stretch.data![from + j];
  }
}

function blank(shape: Shape): Tensor {
  return constant(new Float64Array(sizeOf(shape)), shape);
}

function entryOf({ data, shape: [, ...shape] }: Tensor, i: number): Tensor {
  return constant(data!.slice(i * sizeOf(shape), (i + 1) * sizeOf(shape)), shape);
}

/** Runs loops of equal shapes in a plan for `count`. The first is the longest. */
async function runTogether(stretch: Stretch, requests: readonly Request[], count: number): Promise<void> {
  const [{ loop, steps }] = requests;
  const length = steps > 2 * LONG_STRETCH ? LONG_STRETCH : SHORT_STRETCH;
  const gathered = (part: keyof AnyLoop, stack: (each: Tensor[]) => Tensor): unknown =>
    withTensors(loop[part], requests[0][part].map((_, j) => stack(requests.map((own) => own[part][j]))));

  const fixed = gathered("fixed", (each) => stacked(each, count));
  let state = gathered("state", (each) => stacked(each, count));
  let outputs: unknown;
  let tables: Tensor[][] | undefined;
  for (let first = 0; first < steps; first += length) {
    const rows = gathered("rows", (each) => stackedRows(each, count, first, length));
    [state, outputs] = await stretch({ state, rows, fixed });
    const parts = tensorsOf(outputs);
    tables ??= requests.map((own) => parts.map(({ shape }) => blank([own.steps, ...shape.slice(2)])));
    tables.forEach((own, i) => parts.forEach((part, j) => copyRows(part, i, own[j], first)));
  }
  requests.forEach(({ resolve }, i) => {
    const last = tensorsOf(state).map((all) => entryOf(all, i));
    resolve([withTensors(state, last), withTensors(outputs, tables![i])]);
  });
}

/** Gathers loops, and keeps their plans. They run in float64 on the CPU. */
export class Lockstep {
  readonly #stretches = new Map<AnyStep, Map<string, Stretch>>();
  readonly #signal?: AbortSignal;
  #waiting: [AnyStep, Request][] = [];

  /** Once `signal` has fired, every loop fails with its reason. */
  constructor(signal?: AbortSignal) {
    this.#signal = signal;
  }

  /** The last state of `loop`, and its outputs along a first axis of steps. It needs at least one row. */
  run<State, Row, Fixed, Output>(
    step: Step<State, Row, Fixed, Output>,
    loop: Loop<State, Row, Fixed>,
  ): Promise<[State, Output]> {
    if (this.#waiting.length === 0) soon(() => this.#runWaiting());
    const rows = tensorsOf(loop.rows);
    const parts = { loop, rows, state: tensorsOf(loop.state), fixed: tensorsOf(loop.fixed), steps: rows[0].shape[0] };
    return new Promise((resolve, reject) => {
      this.#waiting.push([step as AnyStep, { ...parts, resolve, reject } as Request]);
    });
  }

  #stretchFor(step: AnyStep, shapes: string): Stretch {
    if (!this.#stretches.has(step)) this.#stretches.set(step, new Map());
    const known = this.#stretches.get(step)!;
    const whole = ({ state, rows, fixed }: AnyLoop): [unknown, unknown] =>
      scan((last, row) => step(last, row, fixed), state, rows);
    if (!known.has(shapes)) known.set(shapes, compileConstants(whole, { device: "cpu" }));
    return known.get(shapes)!;
  }

  async #runWaiting(): Promise<void> {
    const shapesOf = ({ state, fixed, rows }: Request): string =>
      [...[...state, ...fixed].map(({ shape }) => shape), ...rows.map(({ shape }) => shape.slice(1))].join(" ");
    for (const [step, entries] of groupBy(this.#waiting.splice(0), ([step]) => step)) {
      for (const [shapes, alike] of groupBy(entries.map(([, request]) => request), shapesOf)) {
        const size = alike[0].state.reduce((total, { shape }) => total + sizeOf(shape), 0);
        alike.sort((a, b) => b.steps - a.steps);
        while (alike.length > 0) {
          const count = countFor(alike.length, size);
          const some = alike.splice(0, count);
          try {
            this.#signal?.throwIfAborted();
            await runTogether(this.#stretchFor(step, shapes), some, count);
          } catch (error) {
            for (const { reject } of some) reject(error);
          }
        }
      }
    }
  }
}

/** What runs loops. */
export type Loops = Pick<Lockstep, "run">;

let shared: WeakRef<Lockstep> | undefined;

/**
 * Loops that run in step with those of all other callers of this, so that separate calls that wait together share their
 * plans. Those are collected once nobody holds them. After `signal` has fired, each new loop fails with its reason.
 */
export function sharedLoops(signal?: AbortSignal): Loops {
  const lockstep = shared?.deref() ?? new Lockstep();
  shared = new WeakRef(lockstep);
  return { run: (step, loop) => signal?.aborted ? Promise.reject(signal.reason) : lockstep.run(step, loop) };
}
