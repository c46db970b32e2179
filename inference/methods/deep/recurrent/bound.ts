/** A recurrent model's bound: each layer is a regression on windows of the controls and states (Föll et al. 2019). */

import { zeros } from "../../../../lib/tensor/create.ts";
import { add, log, mul, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { concat, reshape, slice } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import type { Marginals } from "../../../process/process.ts";
import { latentDivergence, withLatent } from "./latent.ts";
import { layerBound, type Regularizer, type Spectral } from "./layer.ts";
import type { Recurrent } from "./model.ts";

/** Every layer, with the last. */
export function layersOf({ layers, spectra, kernel, likelihood, frequency }: Recurrent): Spectral[] {
  return [...layers!, { kernel, noiseVariance: (likelihood as Noisy).noiseVariance }].map((layer, l) => ({
    ...layer,
    ...spectra![l],
    frequency,
  }));
}

/** What layer l sees: runs of `horizon` steps, each of a source and from a lag on. Source 0 is x, and l + 1 is layer l. */
export function sourcesOf({ depth, feedback }: Recurrent, l: number): [source: number, lag: number][] {
  if (l === depth - 1) return [[l, 0]];
  return [...l > 0 || feedback ? [[l + 1, 1] as [number, number]] : [], [l, l === 0 ? 1 : 0]];
}

/** Layer l's inputs at every step from the horizon on. Each of `series` is [steps, ·]. */
export function windowsOf(model: Recurrent, l: number, series: readonly Marginals[]): Marginals {
  if (model.depth === 1) return series[0];
  const H = model.horizon;
  const n = series[0].mean.shape[0] - model.horizon;
  const [mean, variance] = (["mean", "variance"] as const).map((name) =>
    concat(
      sourcesOf(model, l).map(([source, lag]) => {
        const steps = new Float64Array(n * H).map((_, at) => H + Math.floor(at / H) - lag - at % H);
        return reshape(gather(series[source][name], constant(steps, [n * H])), [n, -1]);
      }),
      1,
    )
  );
  return { mean, variance };
}

/** The controls with any latent inputs, and then each hidden layer's states. */
export function seriesOf({ data, trajectories, unseen }: Recurrent): Marginals[] {
  if (unseen) return [withLatent(data!.x, unseen)];
  const states = trajectories!.map(({ centre, variance }) => ({ mean: centre.value, variance: variance.value }));
  return [{ mean: data!.x, variance: zeros(data!.x.shape) }, ...states];
}

/** Each layer's regression. */
export function overLayers<T>(
  model: Recurrent,
  f: (layer: Spectral, regularizer: Regularizer, inputs: Marginals, targets: Marginals) => T,
): T[] {
  const series = seriesOf(model);
  const { y } = model.data!;
  const first = model.depth > 1 ? model.horizon : 0;
  return layersOf(model).map((layer, l) => {
    const { mean, variance } = series[l + 1] ?? { mean: sub(y, model.mean.level!.value), variance: zeros(y.shape) };
    const [centre, spread] = [mean, variance].map((all) => reshape(slice(all, first, y.shape[0]), [-1]));
    return f(layer, model.regularizer, windowsOf(model, l, series), { mean: centre, variance: spread });
  });
}

/** The layers' bounds, with the entropy of the states and the prior of the first ones. */
export function objective(model: Recurrent): Tensor {
  const states = model.trajectories!.map(({ centre, variance }) => {
    const opening = slice(add(square(centre.value), variance.value, Math.log(2 * Math.PI)), 0, model.horizon);
    return mul(0.5, sub(sum(log(mul(2 * Math.PI * Math.E, variance.value))), sum(opening)));
  });
  return sub(add(0, ...overLayers(model, layerBound), ...states), model.unseen ? latentDivergence(model.unseen) : 0);
}
