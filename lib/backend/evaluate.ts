/** From graphs to numbers: once with `evaluate`, or many times with `compile`. */

import { checkOptions } from "../check.ts";
import { DISPLAY } from "../display.ts";
import type { Shaped } from "../tensor/create.ts";
import { displayArray } from "../tensor/display.ts";
import type { Shape } from "../tensor/shape.ts";
import { constant, isTensor, type Tensor } from "../tensor/tensor.ts";
import { mapLeaves, tensorsOf, withTensors } from "../tensor/tree.ts";
import { cpuBackend, CpuExecutable } from "./cpu/backend.ts";
import { plan } from "./plan/plan.ts";
import { explain, FactorizationError, type Outcome, type Report, Runner } from "./runner.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "./select.ts";
import { resultsOf, tracer } from "./trace.ts";

/** A computed tensor. */
export interface Result extends Report {
  /** The length of each axis. */
  readonly shape: Shape;
  /** The elements, row-major. The caller owns them. */
  readonly data: Float64Array;
}

/** `T` with a {@linkcode Result} in place of each tensor. */
export type Evaluated<T> = T extends Tensor ? Result
  : T extends object ? { readonly [Key in keyof T]: Evaluated<T[Key]> }
  : T;

/** `T`, where a result or other shaped data may stand for each tensor. */
export type Supplied<T> = Tensor extends T ? T | Shaped
  : T extends object ? { readonly [Key in keyof T]: Supplied<T[Key]> }
  : T;

/** Computes a tensor, or all the tensors in a tree of objects and arrays, sharing work between them. */
export async function evaluate<T>(tree: T, options: DeviceOptions = {}): Promise<Evaluated<T>> {
  checkOptions("evaluate", options, DEVICE_OPTIONS);
  return fill(tree, await runOnce(resultsOf(tree, "evaluate() was given"), options));
}

/** `tree` with each tensor replaced by a constant of its value, and how they were computed. */
export async function materialize<T>(
  tree: T,
  options: DeviceOptions,
): Promise<Omit<Outcome, "results"> & { value: T }> {
  const tensors = tensorsOf(tree);
  const pending = [...new Set(tensors.filter(({ data }) => !data))];
  const { results, ...outcome } = await runOnce(pending, options);
  const values = tensors.map((tensor) =>
    tensor.data ? tensor : constant(results[pending.indexOf(tensor)], tensor.shape)
  );
  return { ...outcome, value: withTensors(tree, values) };
}

async function runOnce(results: readonly Tensor[], options: DeviceOptions): Promise<Outcome> {
  const runner = await Runner.open({ parameters: [], results, carried: 0 }, options);
  try {
    return await runner.run([]);
  } finally {
    runner.release();
  }
}

/** A compiled function is taken to be called about so often. */
const REUSED = { runs: 20, readbacks: 20 };

/**
 * `f` as a function from numbers to numbers. It is traced and planned once for each set of shapes, so later calls
 * cost only the arithmetic. Arguments are tensors, random keys, or trees of them; anything else in them is fixed in the
 * trace.
 *
 * @example
 * ```ts
 * import { compile, key, mean, normal, square } from "@covary/gp/tensor";
 * import type { Key } from "@covary/gp/tensor";
 *
 * const estimate = compile((random: Key) => mean(square(normal(random, [1000]))));
 * for (const seed of [1, 2, 3]) console.log((await estimate(key(seed))).data[0]); // traced once
 * ```
 */
export function compile<Arguments extends unknown[], T>(
  f: (...args: Arguments) => T,
  options: DeviceOptions = {},
): (...args: { [Key in keyof Arguments]: Supplied<Arguments[Key]> }) => Promise<Evaluated<T>> {
  checkOptions("compile", options, DEVICE_OPTIONS);
  const run = traced(f, options);
  return async (...args) => fill(...await run(args));
}

/** Like {@linkcode compile}, giving constant tensors that can go straight into the next call. `onReport` hears of each. */
export function compileConstants<Arguments extends unknown[], T>(
  f: (...args: Arguments) => T,
  options: DeviceOptions,
  onReport?: (report: Report) => void,
): (...args: Arguments) => Promise<T> {
  const run = traced(f, options);
  return async (...args) => {
    const [tree, { results, report }] = await run(args);
    onReport?.(report);
    return withResults(tree, results);
  };
}

/**
 * Like {@linkcode compileConstants}, for callers that cannot wait. It runs in float64 on the CPU, and its arguments
 * must be constants.
 */
export function compileNow<Arguments extends unknown[], T>(f: (...args: Arguments) => T): (...args: Arguments) => T {
  const traceFor = tracer(
    f,
    (graph) => new CpuExecutable(plan(graph, cpuBackend("float64").capacity), "float64"),
  );
  return (...args) => {
    const { tree, loaded, tensors } = traceFor(args);
    if (tensors.some(({ data }) => !data)) {
      throw new TypeError("compileNow() takes constants: evaluate its arguments first");
    }
    const { results, failure } = loaded.runNow(tensors.map(({ data }) => data!), 1);
    if (failure) throw new FactorizationError(explain(failure));
    return withResults(tree, results);
  };
}

function withResults<T>(tree: T, results: readonly Float64Array[]): T {
  let next = 0;
  return mapLeaves(tree, isTensor, ({ shape }) => constant(results[next++], shape)) as T;
}

function traced<Arguments extends unknown[], T>(
  f: (...args: Arguments) => T,
  options: DeviceOptions,
): (args: readonly unknown[]) => Promise<[tree: T, Outcome]> {
  const traceFor = tracer(f, (graph) => Runner.open(graph, options, REUSED));
  return async (args) => {
    const { tree, loaded, tensors } = traceFor(args);
    const runner = await loaded;
    const known = tensors.some(({ data }) => !data) ? (await materialize(tensors, { device: "cpu" })).value : tensors;
    return [tree, await runner.run(known.map(({ data }) => data!))];
  };
}

function fill<T>(tree: T, { results, report }: Outcome): Evaluated<T> {
  let next = 0;
  return mapLeaves(
    tree,
    isTensor,
    ({ shape }) => ({ shape: [...shape], data: results[next++], ...report, [DISPLAY]: displayArray }),
  ) as Evaluated<T>;
}
