/** Joint draws from a process. */

import { columnTensor } from "../kernels/hyperparameter.ts";
import { checkCount, checkOptions } from "../lib/check.ts";
import { normal } from "../lib/random/draws.ts";
import { child, choose, type Key } from "../lib/random/key.ts";
import { add, mul } from "../lib/tensor/elementwise.ts";
import { cholesky, matmul } from "../lib/tensor/linalg.ts";
import { lift, type Tensor } from "../lib/tensor/tensor.ts";
import { concat, expandDims, permute, reshape, transpose } from "../lib/tensor/views.ts";
import { argumentsOf } from "./belief.ts";
import { methodOf, processOf } from "./catalogue.ts";
import { type Inputs, toInputs } from "./data.ts";
import { componentsOf } from "./forecast.ts";
import type { Belief } from "./method.ts";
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
  return drawFrom(source, key, count, JOINTLY)(x);
}

/** How to draw [..., count, rows] from one Gaussian process, and from any other belief. */
export interface Sampler {
  /** Names the function in errors. */
  readonly caller: string;
  process(process: Process, key: Key, count: number): Drawn;
  belief(belief: Belief, key: Key, count: number): (x: Tensor, found?: Tensor) => Tensor;
}

function gaussianDraws(mean: Tensor, factor: Tensor, key: Key, count: number): Tensor {
  return add(expandDims(mean, -2), matmul(normal(key, mean.shape.toSpliced(-1, 0, count)), transpose(factor)));
}

const JOINTLY: Sampler = {
  caller: "sample",
  process: (process, key, count) => (x) =>
    gaussianDraws(marginalsOf(process, x).mean, factorAt(process, x, lift(0)), key, count),
  belief: ({ state, joint, draw }, key, count) => (x, found) => {
    if (draw) return draw(state, x, key, count, found);
    const { mean, covariance, scale } = joint!(state, x, found);
    return gaussianDraws(mean, cholesky(covariance, { scale }), key, count);
  },
};

/** Draws from any source. */
export function drawFrom(source: Process | Fitted, key: Key, count: number, sampler: Sampler): (x: Inputs) => Tensor {
  const components = isFitted(source) ? componentsOf(source) : undefined;
  if (components) { // each gives an equal share, and the draws left over go to some at random
    const order = [...choose(key, components.length, Math.min(count, components.length))];
    const each = order.map((at, i) =>
      drawFrom(components[at], child(key, i), Math.ceil((count - i) / order.length), sampler)
    );
    return (x) => concat(each.map((drawn) => drawn(x)));
  }
  if (isFitted(source) && source.parts) {
    const [each, { x: inputs, y }] = [
      source.parts.map((part, p) => drawFrom(part, child(key, p), count, sampler)),
      source.units,
    ];
    return (x) => {
      const points = toInputs(x, "x", inputs.scale.length);
      const values = partInputs(source, points).map((own, p) => reshape(each[p](own), [count, points.shape[0], -1]));
      return add(columnTensor(y.offset), mul(columnTensor(y.scale), concat(values, -1)));
    };
  }
  const classesLast = (values: Tensor): Tensor => values.shape.length === 2 ? values : permute(values, [1, 2, 0]);
  const belief = isFitted(source) && methodOf(source.model).belief?.(source.model);
  if (belief) {
    const [drawn, { units }] = [sampler.belief(belief, key, count), source];
    return (x) => {
      const values = drawn(...argumentsOf(belief, units, toInputs(x, "x", units.x.scale.length)));
      return classesLast(add(units.y.offset[0], mul(units.y.scale[0], values)));
    };
  }
  const process = processOf(source, sampler.caller);
  const drawn = sampler.process(process, key, count);
  return (x) => classesLast(drawn(toInputs(x, "x", columnsOf(process))));
}
