/** Draws of the function: at given rows, or as paths. */

import { materialize } from "../lib/backend/evaluate.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../lib/backend/select.ts";
import { checkCount, checkDraws, checkOptions } from "../lib/check.ts";
import { LIMITS } from "../lib/limits.ts";
import type { Key } from "../lib/random/key.ts";
import type { Records } from "../lib/table/records.ts";
import { sizeOf } from "../lib/tensor/shape.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { transpose } from "../lib/tensor/views.ts";
import { type Inputs, toBatchedInputs } from "./model/data.ts";
import { inputsFor } from "./model/inputs.ts";
import { type Fitted, isFitted } from "./model/model.ts";
import { isStep, stepOf } from "./model/steps.ts";
import { JOINTLY } from "./posterior/draws.ts";
import { leadingAxes, type Path, pathOf, pathValues, refusePaths } from "./prediction/paths.ts";
import { drawFrom } from "./prediction/sources.ts";
import { isBatched } from "./process/batches.ts";
import type { Process } from "./process/process.ts";

/** Options of {@linkcode sample}. */
export interface SampleOptions {
  /** The same key gives the same draws, on every device. */
  readonly key: Key;
  /** How many functions to draw. Default: 1. */
  readonly count?: number;
}

/**
 * Draws of the function, without noise, at the rows of x: [count, rows]. With several outputs, or a function for each
 * class, they are a last axis. For a process, any leading axes of x are batches: [count, ..., rows]. The cost is cubic
 * in the rows; `samplePaths` is linear.
 *
 * @example
 * ```ts
 * import { evaluate, exact, fit, key, sample } from "@covary/gp";
 *
 * const fitted = await fit(exact(), { x: [1, 2, 3, 4], y: [1, 4, 9, 16] });
 * const { shape } = await evaluate(sample(fitted, [1.5, 2.5, 5], { key: key(7), count: 10 })); // [10, 3]
 * ```
 */
export function sample(source: Process | Fitted, x: Inputs | Records, options: SampleOptions): Tensor;
/** The same as a step of `pipe`. */
export function sample(x: Inputs | Records, options: SampleOptions): (source: Process | Fitted) => Tensor;
export function sample(...args: unknown[]): unknown {
  if (isStep(args)) return stepOf(sample, args);
  const [source, x, options] = args as [Process | Fitted, Inputs, SampleOptions];
  checkOptions("sample", options, ["key", "count"]);
  const { key, count = 1 } = options;
  checkCount("count", count, 1, LIMITS.drawsByRows);
  const points = isFitted(source) ? inputsFor(source, x) : toBatchedInputs(x, "x");
  checkDraws(count, sizeOf(points.shape.slice(0, -1)), "rows", LIMITS.drawsByRows);
  return drawFrom(source, key, count, JOINTLY)(points);
}

/** Options of {@linkcode samplePaths}. */
export interface PathOptions extends SampleOptions, DeviceOptions {
  /** How many random features stand for the prior. The error in its covariance falls as one over the root. Default: 1024. */
  readonly features?: number;
}

/**
 * Draws functions that can be evaluated, and differentiated, anywhere. The result maps x to a tensor shaped as
 * `sample` gives, in time linear in the rows, and agrees with itself from call to call.
 */
export async function samplePaths(
  source: Process | Fitted,
  options: PathOptions,
): Promise<(x: Inputs | Records) => Tensor> {
  checkOptions("samplePaths", options, ["key", "count", "features", ...DEVICE_OPTIONS]);
  const { key, count = 1, features = 1024, ...device } = options;
  checkCount("count", count);
  checkCount("features", features);
  checkDraws(count, features, "features", LIMITS.drawsByRows);
  const paths: Path[] = [];
  const drawn = drawFrom(source, key, count, {
    caller: "samplePaths",
    process(process, key, count) {
      if (isBatched(process)) throw new TypeError("samplePaths() takes one process, and got a batch: use sample()");
      const at = paths.push(pathOf(process, key, [...leadingAxes(process), features, count])) - 1;
      return (x) => transpose(pathValues(paths[at], x));
    },
    latentPosterior: ({ state, draw, pathwise }, key, count) =>
      pathwise ? (x) => draw!(state, x, key, count) : refusePaths(),
  });
  for (const [at, path] of paths.entries()) paths[at] = (await materialize(path, device)).value;
  return drawn;
}
