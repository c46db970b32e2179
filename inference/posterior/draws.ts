/** Drawing functions from a process, or from any fitted model. */

import { restored } from "../../kernels/hyperparameter.ts";
import { normal } from "../../lib/random/draws.ts";
import { child, choose, type Key } from "../../lib/random/key.ts";
import { add } from "../../lib/tensor/elementwise.ts";
import { cholesky, matmul } from "../../lib/tensor/linalg.ts";
import { lift, type Tensor } from "../../lib/tensor/tensor.ts";
import { concat, expandDims, permute, transpose } from "../../lib/tensor/views.ts";
import { methodOf } from "../methods/catalogue.ts";
import { argumentsOf, componentsOf } from "../model/latent_posterior.ts";
import type { Drawn, Sampler } from "../model/contracts.ts";
import type { FittedGp } from "../model/model.ts";
import { factorAt } from "../process/posterior.ts";
import { marginalsOf, type Process } from "../process/process.ts";

function gaussianDraws(mean: Tensor, factor: Tensor, key: Key, count: number): Tensor {
  return add(expandDims(mean, -2), matmul(normal(key, mean.shape.toSpliced(-1, 0, count)), transpose(factor)));
}

/** Exact draws at the given rows, from their joint distribution. */
export const JOINTLY: Sampler = {
  caller: "sample",
  process: (process, key, count) => (x) =>
    gaussianDraws(marginalsOf(process, x).mean, factorAt(process, x, lift(0)), key, count),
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
  return (x) => functionsLast(drawn(x));
}

/** Draws from a model with a posterior or a posterior, or from a mixture of such. */
export function posteriorDraws(fitted: FittedGp, key: Key, count: number, sampler: Sampler): Drawn {
  const { model, units } = fitted;
  const method = methodOf(model);
  const components = componentsOf(method, fitted);
  if (components) {
    const each = sharesOf(count, components.length, key).map(([at, share], i) =>
      posteriorDraws(components[at], child(key, i), share, sampler)
    );
    return (x) => concat(each.map((drawn) => drawn(x)));
  }
  const latentPosterior = method.latentPosterior?.(model);
  if (!latentPosterior) return processDraws({ kind: "rescaled", parent: method.posterior!(model), units }, key, count, sampler);
  const drawn = sampler.latentPosterior(latentPosterior, key, count);
  return (x) => functionsLast(restored(drawn(...argumentsOf(latentPosterior, units, x)), units.y));
}
