/** Where the layers of a multifidelity model start. */

import { type Hyperparameter, hyperparameter, isHyperparameter } from "../../../../kernels/hyperparameter.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { inLayer, withoutLayer } from "../../../../kernels/layer.ts";
import { rbf } from "../../../../kernels/rbf.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import { spreadRows } from "../../../../lib/optimize/kmeans.ts";
import { type Gaussian, naturalStep } from "../../../../lib/optimize/natural.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { key } from "../../../../lib/random/key.ts";
import { add, div, maximum, mul, neg, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { grad } from "../../../../lib/tensor/grad.ts";
import { gaussianLogDensity } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal, diagonal } from "../../../../lib/tensor/matrix.ts";
import { isParameter, positive, real } from "../../../../lib/tensor/parameter.ts";
import { mean, sum } from "../../../../lib/tensor/reduce.ts";
import { takeRows } from "../../../../lib/tensor/rows.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../../../lib/tensor/tree.ts";
import { broadcastTo, expandDims, reshape } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import { type Dataset, someRowsOf, subset } from "../../../model/data.ts";
import { scalingOf } from "../../../model/units.ts";
import { covarianceOf, gp } from "../../../process/process.ts";
import type { Maximum, Pretraining } from "../../../training/pretraining.ts";
import { atPrior, variationalOf } from "../../sparse/inducing.ts";
import {
  layerKernel,
  type Level,
  meanBelow,
  meanOf,
  type Multifidelity,
  objective,
  processesOf,
  targetsOf,
  throughLayers,
} from "./layers.ts";
import { hasNewLevels, inputsOf, kernelRows, levelsOf, rowsByFidelity, rowsOf } from "./rows.ts";

const NOISE_FLOOR = 1e-6;
/** Where the variance of the white noise starts. */
const WHITE_NOISE = 1e-4;

/** The model with a layer for each fidelity in the data, unless it has layers already. */
export function start(model: Multifidelity, data: Dataset): Multifidelity {
  if (model.layers) return model;
  const levels = levelsOf(data);
  const [, columns] = data.x.shape;
  const channels = model.channels ?? 1;
  const { noiseVariance } = model.likelihood as Noisy;
  const layers = Array.from(levels.data!, (level, l): Level => {
    const members = rowsOf(data, level);
    const values = Float64Array.from(
      members.filter((row) => data.seen?.data?.[row * channels] ?? true),
      (row) => data.y.data![row * channels],
    );
    const { offset: [offset], scale: [scale] } = values.length > 0
      ? scalingOf(constant(values, [values.length]))
      : { offset: [0], scale: [1] };
    const points = inputsOf(spreadRows(takeRows(data.x, members), model.limit, key(l)));
    const kernel = withoutLayer(model.kernel);
    return {
      kernels: l > 0
        ? [kernel, rbf({ lengthscale: 1, variance: 1 }), kernel].map((part, i) =>
          inLayer(part, { columns: i === 1 ? 1 : columns - 1, hidden: true })
        )
        : [],
      ...l > 0 && { slope: real(lift(1)) },
      intercept: real(lift(0)),
      noise: {
        ...positive(
          broadcastTo(maximum(div(noiseVariance.value, model.givenNoise ? scale ** 2 : 1), 2 * NOISE_FLOOR), [
            channels,
          ]),
          NOISE_FLOOR,
        ),
        ...noiseVariance.frozen && { frozen: true },
      },
      ...model.whiteNoise && { white: hyperparameter("whiteNoise", WHITE_NOISE, { floor: 1e-10 }) },
      points: { ...real(points), frozen: members.length <= model.limit },
      variational: atPrior([points.shape[0] * channels], 0.1),
      ...{ offset, scale },
    };
  });
  return { ...model, levels, layers, awaitsPretraining: model.pretrain };
}

/** A trained model starts afresh where there are new fidelities, or new rows to be inducing points. */
export function renewed(model: Multifidelity, data: Dataset): Multifidelity {
  const { layers, levels, limit } = model;
  const outgrown = ({ points }: Level, l: number): boolean =>
    points.value.shape[0] < Math.min(limit, rowsOf(data, levels!.data![l]).length);
  return layers && (hasNewLevels(model, data) || layers.some(outgrown)) ? { ...model, layers: undefined } : model;
}

/** The exact log evidence of the model's only layer, which takes the mean of the one below for its input. */
export function layerEvidence(model: Multifidelity, data: Dataset): Tensor {
  const [layer] = model.layers!;
  const { below } = model.alone!;
  const x = inputsOf(data.x);
  const { y, seen } = targetsOf(model, layer, data);
  const rows = kernelRows(model.channels ?? 1, x, below);
  const prior = gp(layerKernel(model, layer.kernels, x.shape[1]));
  const K = covarianceOf(prior, reshape(rows, [-1, rows.shape[3]]));
  const [marks, residuals, noise] = [seen, sub(y, meanOf(model, layer, below)), mul(seen, layer.noise.value)]
    .map((table) => reshape(table, [-1]));
  // A gap becomes an independent standard normal, at 0.
  const covariance = mul(expandDims(marks, 1), marks, K);
  const added = add(noise, mul(model.jitter, diagonal(covariance)), sub(1, marks));
  const constants = mul(0.5 * Math.log(2 * Math.PI), sum(sub(1, marks)));
  return add(gaussianLogDensity(mul(marks, residuals), addToDiagonal(covariance, added)), constants);
}

/** `kernel` with its lengthscales multiplied. */
function stretched(kernel: Kernel, times: number): Kernel {
  const stretch = (parameter: Hyperparameter, path: string): Hyperparameter =>
    path.endsWith("lengthscale") && !parameter.frozen
      ? { ...parameter, value: mul(times, parameter.value) }
      : parameter;
  return mapLeaves(kernel, isHyperparameter, stretch) as Kernel;
}

/** What the first layer's lengthscales are multiplied by, in one start after another. From long ones, detail looks like noise. */
const FIRST_STRETCHES = [1, 0.15];
/** The same for the three kernels of a later layer that does not copy the one below: it bends it, or it ignores it. */
const LATER_STRETCHES = [[3, 1, 3], [3, 10, 1]];

/** Starts for the model of one layer. Gradients seldom lead from one to another. */
function startsOf(model: Multifidelity): Multifidelity[] {
  const [layer] = model.layers!;
  if (!layer.slope) return FIRST_STRETCHES.map((times) => ({ ...model, kernel: stretched(model.kernel, times) }));
  const others = LATER_STRETCHES.map((times) => {
    const kernels = layer.kernels.map((kernel, i) => stretched(kernel, times[i]));
    return { ...model, layers: [{ ...layer, kernels, slope: real(lift(0)) }] };
  });
  return [model, ...others];
}

/** How many short runs of L-BFGS a layer gets, one after another. */
const RUNS = 3;

/** The model of layer l alone, at its rows `atLevel`. Only what its evidence depends on is free. */
export async function layerAlone(
  model: Multifidelity,
  l: number,
  atLevel: Dataset,
  host: DeviceOptions,
): Promise<Multifidelity> {
  const below = meanBelow(model, processesOf(model).slice(0, l), inputsOf(atLevel.x));
  const alone = below ? (await materialize({ below }, host)).value : {};
  const { points, variational, white } = model.layers![l];
  const held = <T>(tree: T): T => mapLeaves(tree, isParameter, (each) => ({ ...each, frozen: true })) as T;
  return {
    ...model,
    ...held({ mean: model.mean, likelihood: model.likelihood, ...l > 0 && { kernel: model.kernel } }),
    alone,
    layers: [{ ...model.layers![l], ...held({ points, variational, white }) }],
  };
}

/** `model` with the kernels, the mean and the noise of layer l from a model of that layer `alone`. */
export function withLayerOf(model: Multifidelity, l: number, { kernel, layers }: Multifidelity): Multifidelity {
  const { points, variational, white } = model.layers![l];
  const layer = { ...layers![0], points, variational, white };
  return { ...model, ...l === 0 && { kernel }, layers: model.layers!.with(l, layer) };
}

/** The model with layer l at the best evidence of its rows `atLevel`. */
async function withBestEvidence(
  model: Multifidelity,
  l: number,
  atLevel: Dataset,
  { host, maximize }: Pretraining<Multifidelity>,
): Promise<Multifidelity> {
  const optima: Maximum<Multifidelity>[] = [];
  for (const candidate of startsOf(await layerAlone(model, l, atLevel, host))) {
    let sofar = await maximize(candidate, atLevel);
    for (let count = 1; count < RUNS; count++) sofar = await maximize(sofar.model, atLevel);
    optima.push(sofar);
  }
  return withLayerOf(model, l, optima.reduce((best, next) => next.objective > best.objective ? next : best).model);
}

/** The model with the best Gaussian over layer l's inducing values, which one natural step reaches. */
export function withBestValues(model: Multifidelity, l: number, atLevel: Dataset): Multifidelity {
  const layer = model.layers![l];
  const holding = (q: Gaussian): Multifidelity => {
    const mean = { ...layer.variational.mean, value: q.mean };
    const factor = { ...layer.variational.factor, value: q.factor };
    return { ...model, layers: model.layers!.with(l, { ...layer, variational: { mean, factor } }) };
  };
  const batching = { rows: atLevel.x.shape[0], draws: drawsFrom(key(l)) };
  const loss = (q: Gaussian): Tensor =>
    neg(objective({ ...holding(q), objective: "bound", klWeight: 1 }, atLevel, batching));
  const q = variationalOf(layer);
  return holding(naturalStep(q, grad(loss)(q), lift(1)));
}

/** The model with layer l's noise no less than the bound wants. That also covers the jitter, and the doubt from below. */
function withEnoughNoise(model: Multifidelity, l: number, atLevel: Dataset): Multifidelity {
  const layer = model.layers![l];
  if (layer.noise.frozen) return model;
  const passed =
    throughLayers(model, processesOf(model).slice(0, l + 1), atLevel.x, model.samples, drawsFrom(key(l)))[l];
  const { y, seen } = targetsOf(model, layer, atLevel);
  const squares = mul(seen, mean(add(square(sub(y, passed.mean)), passed.variance), 0));
  const wanted = div(sum(squares, 0), maximum(sum(seen, 0), 1));
  const noise = { ...layer.noise, value: maximum(maximum(wanted, layer.noise.value), 2 * NOISE_FLOOR) };
  return { ...model, layers: model.layers!.with(l, { ...layer, noise }) };
}

/** The most values and slopes that a layer is pretrained on, unless it has more inducing values. */
const PRETRAINING_VALUES = 200;

/**
 * New layers, fitted one at a time from the bottom as exact GPs (Perdikaris et al. 2017). Trained together from a plain
 * start, they settle for calling detail noise, and copy a fidelity below that is of no use.
 */
export async function pretrained(
  given: Multifidelity,
  pretraining: Pretraining<Multifidelity>,
): Promise<Multifidelity> {
  if (!given.awaitsPretraining) return given;
  const { data, host } = pretraining;
  const most = Math.max(given.limit, Math.floor(PRETRAINING_VALUES / (given.channels ?? 1)));
  let model: Multifidelity = { ...given, awaitsPretraining: false };
  for (const [l, rows] of rowsByFidelity(given, data).entries()) {
    const atLevel = someRowsOf(subset(data, rows), most, key(l));
    model = await withBestEvidence(model, l, atLevel, pretraining);
    for (const step of [withBestValues, withEnoughNoise, withBestValues]) {
      model = (await materialize(step(model, l, atLevel), host)).value;
    }
  }
  return model;
}
