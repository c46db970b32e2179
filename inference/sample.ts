/** Joint draws from a process. */

import { checkCount, checkOptions } from "../lib/check.ts";
import { normal } from "../lib/random/draws.ts";
import type { Key } from "../lib/random/key.ts";
import { add } from "../lib/tensor/elementwise.ts";
import { matmul } from "../lib/tensor/linalg.ts";
import { lift, type Tensor } from "../lib/tensor/tensor.ts";
import { transpose } from "../lib/tensor/views.ts";
import { processOf } from "./catalogue.ts";
import { type Inputs, toInputs } from "./data.ts";
import type { Fitted } from "./model.ts";
import { factorAt } from "./posterior.ts";
import { columnsOf, marginalsOf, type Process } from "./process.ts";

/** Options of {@linkcode sample}. */
export interface SampleOptions {
  /** The same key gives the same draws, on every device. */
  readonly key: Key;
  /** How many functions to draw. Default: 1. */
  readonly count?: number;
}

/** Draws of the function, without noise, at the rows of x: [count, rows]. The cost is cubic in the rows. */
export function sample(source: Process | Fitted, x: Inputs, options: SampleOptions): Tensor {
  const process = processOf(source, "sample");
  checkOptions("sample", options, ["key", "count"]);
  const { key, count = 1 } = options;
  checkCount("count", count);
  const points = toInputs(x, "x", columnsOf(process));
  const L = factorAt(process, points, lift(0));
  return add(marginalsOf(process, points).mean, matmul(normal(key, [count, points.shape[0]]), transpose(L)));
}
