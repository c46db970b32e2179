/** Drawing functions from a process, or from any fitted model. */

import { restored } from "../../kernels/hyperparameter.ts";
import { normal } from "../../lib/random/draws.ts";
import { child, choose, type Key } from "../../lib/random/key.ts";
import { add } from "../../lib/tensor/elementwise.ts";
import { cholesky, matmul } from "../../lib/tensor/linalg.ts";
import { lift, type Tensor } from "../../lib/tensor/tensor.ts";
import { concat, expandDims, moveAxis, permute, transpose } from "../../lib/tensor/views.ts";
import { methodOf } from "../methods/catalogue.ts";
import { argumentsOf, componentsOf } from "../model/belief.ts";
import type { Drawn, Sampler } from "../model/contracts.ts";
import type { FittedGp } from "../model/model.ts";
import { alignedTo, outputCountOf } from "../process/batches.ts";
import { factorAt } from "../process/posterior.ts";
import { marginalsOf, type Process } from "../process/process.ts";

function gaussianDraws(mean: Tensor, factor: Tensor, key: Key, count: number): Tensor {
  return add(expandDims(mean, -2), matmul(normal(key, mean.shape.toSpliced(-1, 0, count)), transpose(factor)));
}

/** Exact draws at the given rows, from their joint distribution. */
export const JOINTLY: Sampler = {
  caller: "sample",
  process: (process, key, count) => (x) => {
    const aligned = alignedTo(process, x);
    return gaussianDraws(marginalsOf(aligned, x).mean, factorAt(aligned, x, lift(0)), key, count);
  },
  belief: ({ state, joint, draw }, key, count) => (x, found) => {
    if (draw) return draw(state, x, key, count, found);
    const { mean, covariance, scale } = joint!(state, x, found);
    return gaussianDraws(mean, cholesky(covariance, { scale }), key, count);
  },
};

/** Which of some equally likely `sources` give how many of `count` draws. Those left over go to some at random. */
export function sharesOf(count: number, sources: number, key: Key): [source: number, draws: number][] {
  const order = [...choose(key, sources, Math.min(count, sources))];
  return order.map((at, i) => [at, Math.ceil((count - i) / order.length)]);
}

/** [count, rows], or [count, rows, functions] from [functions, count, rows]. */
const functionsLast = (values: Tensor): Tensor => values.shape.length === 2 ? values : permute(values, [1, 2, 0]);

/** Draws from one Gaussian process. */
export function processDraws(process: Process, key: Key, count: number, sampler: Sampler): Drawn {
  const drawn = sampler.process(process, key, count);
  const hasOutputs = outputCountOf(process) !== undefined;
  return (x) => {
    const values = moveAxis(drawn(x), -2, Number(hasOutputs));
    return hasOutputs ? moveAxis(values, 0, -1) : values;
  };
}

/** Draws from a model with a belief or a posterior, or from a mixture of such. */
export function beliefDraws(fitted: FittedGp, key: Key, count: number, sampler: Sampler): Drawn {
  const { model, units } = fitted;
  const method = methodOf(model);
  const components = componentsOf(method, fitted);
  if (components) {
    const each = sharesOf(count, components.length, key).map(([at, share], i) =>
      beliefDraws(components[at], child(key, i), share, sampler)
    );
    return (x) => concat(each.map((drawn) => drawn(x)));
  }
  const belief = method.belief?.(model);
  if (!belief) return processDraws({ kind: "rescaled", parent: method.posterior!(model), units }, key, count, sampler);
  const drawn = sampler.belief(belief, key, count);
  return (x) => functionsLast(restored(drawn(...argumentsOf(belief, units, x)), units.y));
}
