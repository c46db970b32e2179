/** Joint draws from a process. */

import { columnTensor } from "../kernels/hyperparameter.ts";
import { checkCount, checkOptions } from "../lib/check.ts";
import { normal } from "../lib/random/draws.ts";
import { child, choose, type Key } from "../lib/random/key.ts";
import { add, mul } from "../lib/tensor/elementwise.ts";
import { matmul } from "../lib/tensor/linalg.ts";
import { lift, type Tensor } from "../lib/tensor/tensor.ts";
import { concat, expandDims, permute, reshape, transpose } from "../lib/tensor/views.ts";
import { processOf } from "./catalogue.ts";
import { type Inputs, toInputs } from "./data.ts";
import { componentsOf } from "./forecast.ts";
import { type Fitted, isFitted } from "./model.ts";
import { partInputs } from "./outputs/parts.ts";
import { factorAt } from "./posterior.ts";
import { columnsOf, marginalsOf, type Process } from "./process.ts";

/** Options of {@linkcode sample}. */
export interface SampleOptions {
  /** The same key gives the same draws, on every device. */
  readonly key: Key;
  /** How many functions to draw. Default: 1. */
  readonly count?: number;
}

/** Functions that have been drawn: their values at the rows of x. */
export type Drawn = (x: Tensor) => Tensor;

/**
 * Draws of the function, without noise, at the rows of x: [count, rows]. With several outputs, or a function for each
 * class, they are a last axis. The cost is cubic in the rows; `samplePaths` is linear.
 */
export function sample(source: Process | Fitted, x: Inputs, options: SampleOptions): Tensor {
  checkOptions("sample", options, ["key", "count"]);
  const { key, count = 1 } = options;
  checkCount("count", count);
  return drawFrom(source, key, count, "sample", (process, key, count) => (points) => {
    const [L, { mean }] = [factorAt(process, points, lift(0)), marginalsOf(process, points)];
    return add(expandDims(mean, -2), matmul(normal(key, mean.shape.toSpliced(-1, 0, count)), transpose(L)));
  })(x);
}

/** Draws from any source, given how to draw [..., count, rows] from one Gaussian process. */
export function drawFrom(
  source: Process | Fitted,
  key: Key,
  count: number,
  caller: string,
  draw: (process: Process, key: Key, count: number) => Drawn,
): (x: Inputs) => Tensor {
  const components = isFitted(source) ? componentsOf(source) : undefined;
  if (components) { // each gives an equal share, and the draws left over go to some at random
    const order = [...choose(key, components.length, Math.min(count, components.length))];
    const each = order.map((at, i) =>
      drawFrom(components[at], child(key, i), Math.ceil((count - i) / order.length), caller, draw)
    );
    return (x) => concat(each.map((drawn) => drawn(x)));
  }
  if (isFitted(source) && source.parts) {
    const [each, { x: inputs, y }] = [
      source.parts.map((part, p) => drawFrom(part, child(key, p), count, caller, draw)),
      source.units,
    ];
    return (x) => {
      const points = toInputs(x, "x", inputs.scale.length);
      const values = partInputs(source, points).map((own, p) => reshape(each[p](own), [count, points.shape[0], -1]));
      return add(columnTensor(y.offset), mul(columnTensor(y.scale), concat(values, -1)));
    };
  }
  const process = processOf(source, caller);
  const drawn = draw(process, key, count);
  return (x) => {
    const values = drawn(toInputs(x, "x", columnsOf(process)));
    return values.shape.length === 2 ? values : permute(values, [1, 2, 0]);
  };
}
