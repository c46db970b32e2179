/** Whole GP layers at fixed hyperparameters, by elliptical slice sampling of the hidden values (Cutajar et al. 2017, appendix B). */

import { type ChainLengths, chainLengths, chainStates } from "../../lib/mcmc/chains.ts";
import { ellipticalSlice } from "../../lib/mcmc/slice.ts";
import { arange, zeros } from "../../lib/tensor/create.ts";
import { floor, mul, sub } from "../../lib/tensor/elementwise.ts";
import { gather } from "../../lib/tensor/indexing.ts";
import { unconstrain } from "../../lib/tensor/parameter.ts";
import { mean, sum } from "../../lib/tensor/reduce.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { expandDims, reshape, slice } from "../../lib/tensor/views.ts";
import type { Dataset } from "../data.ts";
import { meanAt } from "../means.ts";
import type { Method, Problem, Stage } from "../method.ts";
import { checkGaussian, type Model } from "../model.ts";
import type { FitOptions } from "../training/options.ts";
import { type Composition, drawThrough, mixtureOf, propagate } from "./composition.ts";
import { fullLayers, type FullStack, targetDensity } from "./full.ts";

export interface Sliced extends FullStack {
  readonly lengths: Required<ChainLengths>;
  /** [draws, all]: the whitened hidden values at the training rows. */
  readonly states?: Tensor;
  readonly data?: Dataset;
}

/** `base`, to be sampled. */
export function sliced(base: FullStack, lengths: ChainLengths): Model {
  if (base.layers.length === 0) throw new RangeError("There is no hidden layer to sample: raise depth, or use exact");
  return { ...checkGaussian(base), lengths: chainLengths({ warmup: 1000, draws: 2000, ...lengths }) } as Sliced;
}

const sizeOfState = ({ layers }: Sliced, rows: number): number =>
  layers.reduce((total, { width }) => total + width! * rows, 0);

function layersAt(model: Sliced, { x, y }: Dataset, states: Tensor): Composition {
  let at = 0;
  const n = y.shape[0];
  const values = model.layers.map(({ width }) => reshape(slice(states, at, at += width! * n, 1), [-1, width!, n]));
  return fullLayers(model, expandDims(x, 0), values, () => reshape(sub(y, meanAt(model.mean, x)), [1, 1, n]));
}

function logLikelihoods(model: Sliced, data: Dataset, states: Tensor): Tensor {
  return targetDensity(layersAt(model, data, states).processes.at(-1)!);
}

const STATES_A_STAGE = 200;

async function* sampling({ data, key, ...problem }: Problem, options: FitOptions): AsyncGenerator<Stage> {
  const [model, rows] = [problem.model as Sliced, data.y.shape[0]];
  const [{ chains, warmup, draws }, size] = [model.lengths, sizeOfState(model, rows)];
  const sampler = ellipticalSlice((state) => sum(logLikelihoods(model, data, expandDims(state, 0))));
  const states = chainStates(sampler, new Float64Array(size), {
    ...model.lengths,
    key,
    device: "cpu",
    blas: options.blas,
  });
  const [point, steps] = [unconstrain(model), chains * (warmup + draws)];
  try {
    for (let step = 0, objective = 0;; step++) {
      const { done, value } = await states.next();
      if (done) {
        const { data: all, device, precision, jitter, warnings } = value;
        const count = Math.min(model.components, chains * draws);
        const spaced = Array.from({ length: count }, (_, i) => Math.floor(i * chains * draws / count));
        const kept = { ...model, states: takeRows(constant(all, [chains * draws, size]), spaced) };
        return yield { model: kept, point, step, steps, objective, report: { device, precision, jitter, warnings } };
      }
      objective = -value.value / rows;
      if (step % STATES_A_STAGE !== 0) continue;
      const latest = { ...model, states: constant(value.point, [1, size]) };
      yield { model: latest, point, step, steps, objective, report: value.report };
    }
  } finally {
    await states.return(undefined!);
  }
}

export const SLICED: Partial<Method<Sliced>> = {
  optimizer: sampling,
  minibatches: false,
  gaussian: true,
  float64: "is sampled one state at a time",
  maxRows: () => 300,
  prepare: ({ states: _, ...model }) => Promise.resolve(model),
  pace: undefined,
  check({ noiseVariance }) {
    if (noiseVariance) throw new TypeError("The sampler takes one noise for all rows: pass noiseVariance to the model");
  },
  start: (model, { y }) => ({ states: zeros([1, sizeOfState(model, y.shape[0])]), ...model }),
  /** The mean log likelihood of the states that were kept. */
  objective(model, data) {
    if (model.states!.shape[1] === sizeOfState(model, data.y.shape[0])) {
      return mean(logLikelihoods(model, data, model.states!));
    }
    throw new RangeError("This model has hidden values for each of its training rows: pass those rows, in their order");
  },
  finish: (model, data) => ({ ...model, data }),
  belief(model) {
    const [states, data] = [model.states!, model.data!];
    return mixtureOf(model, {
      state: layersAt(model, data, states),
      count: states.shape[0],
      breadth: data.y.shape[0],
      last: propagate,
      joint(x, count, noise) {
        const spaced = floor(mul(arange(count), states.shape[0] / count));
        return drawThrough(layersAt(model, data, gather(states, spaced)), x, noise);
      },
    });
  },
};
