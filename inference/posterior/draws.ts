/** Drawing functions from a process, or from any fitted model. */

import { restored } from "../../kernels/hyperparameter.ts";
import { normal } from "../../lib/random/draws.ts";
import { child, choose, type Key } from "../../lib/random/key.ts";
import { add } from "../../lib/tensor/elementwise.ts";
import { cholesky, matmul } from "../../lib/tensor/linalg.ts";
import { lift, type Tensor } from "../../lib/tensor/tensor.ts";
import { concat, expandDims, moveAxis, permute, transpose } from "../../lib/tensor/views.ts";
import type { Drawn, Sampler } from "../model/contracts.ts";
import { argumentsOf } from "../model/latent_posterior.ts";
import type { FittedGp } from "../model/model.ts";
import { alignedTo, outputCountOf } from "../process/batches.ts";
import { factorAt } from "../process/posterior.ts";
import { marginalsOf, type Process } from "../process/process.ts";
import { mixtureComponents, type PosteriorFormulas } from "./formulas.ts";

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
  latentPosterior: ({ state, joint, draw }, key, count) => (x, found) => {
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

/** Draws from a model, or from a mixture of models. */
export function posteriorDraws(
  formulas: PosteriorFormulas,
  fitted: FittedGp,
  key: Key,
  count: number,
  sampler: Sampler,
): Drawn {
  const { model, units } = fitted;
  const components = mixtureComponents(formulas, fitted);
  if (components) {
    const each = sharesOf(count, components.length, key).map(([at, share], i) =>
      posteriorDraws(formulas, components[at], child(key, i), share, sampler)
    );
    return (x) => concat(each.map((drawn) => drawn(x)));
  }
  const parent = formulas.process?.(model);
  if (parent) return processDraws({ kind: "rescaled", parent, units }, key, count, sampler);
  const posterior = formulas.latent!(model);
  const drawn = sampler.latentPosterior(posterior, key, count);
  return (x) => functionsLast(restored(drawn(...argumentsOf(posterior, units, x)), units.y));
}
