/** Whole GP layers at fixed hyperparameters, by elliptical slice sampling of the hidden values (Cutajar et al. 2017, appendix B). */

import { ellipticalSlice } from "../../../lib/mcmc/slice.ts";
import { zeros } from "../../../lib/tensor/create.ts";
import { sub } from "../../../lib/tensor/elementwise.ts";
import { type Parameter, real } from "../../../lib/tensor/parameter.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { broadcastTo, expandDims, reshape } from "../../../lib/tensor/views.ts";
import { checkGaussian, type GpModel } from "../../model/model.ts";
import type { HoldsData } from "../../posterior/leave_one_out.ts";
import { meanAt } from "../../process/means.ts";
import { type Sampled, sampledFields, type SampledSettings } from "../../training/chains.ts";
import { mostDrawsFor, vectorSampling } from "../../training/sampling.ts";
import type { ProcedureMethod } from "../../training/trainers.ts";
import { keepingRows, SAMPLED_IN_TURN } from "../kept_rows.ts";
import { type Composition, drawThrough, mixtureOf, propagate } from "./composition.ts";
import { fullLayers, type FullStack, targetDensity } from "./full.ts";
import { shapedLayers } from "./layers.ts";

export interface Sliced extends FullStack, HoldsData, Sampled {
  /** For each hidden layer, its whitened values at the training rows: [1, functions, n]. */
  readonly values?: readonly Parameter[];
}

/** `base`, to be sampled. */
export function sliced(base: FullStack, settings: SampledSettings): GpModel {
  if (base.layers.length === 0) throw new RangeError("There is no hidden layer to sample: raise depth, or use exact");
  return { ...checkGaussian(base), ...sampledFields(settings) };
}

function layersOf(model: Sliced): Composition {
  const { x, y } = model.data!;
  const values = model.values!.map(({ value }) => value);
  return fullLayers(model, expandDims(x, 0), values, () => reshape(sub(y, meanAt(model.mean, x)), [1, 1, -1]));
}

function logLikelihood(model: GpModel): Tensor {
  return sum(targetDensity(layersOf(model as Sliced).processes.at(-1)!));
}

/** Draws through the hidden layers at each kept state. */
const DRAWS = 8;

export const SLICED: ProcedureMethod<Sliced> = {
  ...keepingRows<Sliced>((model, { y }) => ({
    ...model,
    values: model.layers.map(({ width }) => real(zeros([1, width!, ...y.shape]))),
  })),
  forInputs: (model, columns) => shapedLayers(model, columns),
  warmStart: { searches: ({ layers }) => layers.length === 0, fixedSteps: true },
  procedure: (problem, options) =>
    vectorSampling(problem, options, {
      sampler: ellipticalSlice,
      logDensity: logLikelihood,
      moving: /^values/,
      thinning: 20,
      mostDraws: mostDrawsFor(problem.data.y.shape[0], 20_000),
    }),
  needsFloat64: SAMPLED_IN_TURN,
  maxRows: () => 300,
  objective: logLikelihood,
  posterior: {
    latent(model) {
      const state = layersOf(model);
      return mixtureOf(model, {
        state,
        count: DRAWS,
        breadth: model.data!.y.shape[0],
        last: propagate,
        joint(x, count, noise) {
          const processes = state.processes.map((layer) => ({
            ...layer,
            weights: broadcastTo(layer.weights, layer.weights.shape.with(0, count)),
          }));
          return drawThrough({ ...state, processes }, x, noise);
        },
      });
    },
  },
};
