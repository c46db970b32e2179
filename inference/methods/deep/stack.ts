/** Deep models on inducing points. They share their prior, and differ in the posterior over the inducing values. */

import { principalDirections } from "../../../lib/optimize/principal.ts";
import type { Declared, Resolved } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { drawsFrom } from "../../../lib/random/draws.ts";
import { child, choose, type Key, key } from "../../../lib/random/key.ts";
import { arange, zeros } from "../../../lib/tensor/create.ts";
import { equal } from "../../../lib/tensor/elementwise.ts";
import { type Parameter, real } from "../../../lib/tensor/parameter.ts";
import { takeRows } from "../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { expandDims, pad, reshape, slice } from "../../../lib/tensor/views.ts";
import type { Draws } from "../../likelihoods/likelihood.ts";
import type { Dataset } from "../../model/data.ts";
import type { LatentPosterior } from "../../model/latent_posterior.ts";
import { STACKED_OUTPUTS } from "../../model/outputs.ts";
import { type Basis, inducingBasis } from "../../process/posterior.ts";
import { gp } from "../../process/process.ts";
import { EARLY_STOPPING } from "../../training/holdout.ts";
import type { GradientMethod } from "../../training/train.ts";
import {
  clusterInducing,
  inducingCount,
  JITTER,
  placeInducing,
  pointsOption,
  type Sparse,
  SPARSE_OPTIONS,
  sparseModel,
  type SparseOptions,
} from "../sparse/inducing.ts";
import { VARIATIONAL } from "../sparse/variational.ts";
import { type Composition, drawThrough, inputsAfter, mixtureOf, propagate, type Wiring } from "./composition.ts";
import {
  carriedColumns,
  everyLayer,
  type Hidden,
  LAYER_OPTIONS,
  type Layered,
  layered,
  type LayerOptions,
  shapedLayers,
} from "./layers.ts";

/** Options of a deep model on inducing points. Every layer has `inducing` of them, 100 by default. */
export interface StackOptions extends LayerOptions, SparseOptions {
  /** Whether a hidden layer's mean is its inputs, or their principal components where it narrows. Default: true. */
  readonly skip?: boolean;
  /** Where the variance of the white noise on each hidden layer starts, or 0 for none. Default: 0.00001. */
  readonly hiddenNoise?: number;
  /** Whether the inducing values are trained as multiples of their prior's factor, which is easier. Default: true. */
  readonly whitened?: boolean;
}

export interface Placed extends Hidden {
  /** Its fixed linear mean. */
  readonly skip?: Tensor;
  /** The inducing points of the next layer. */
  readonly points?: Parameter;
}

export interface Stack<H extends Placed = Placed>
  extends Layered<H>, Sparse, Required<Pick<StackOptions, "skip" | "hiddenNoise" | "whitened">> {}

/** The options of these models, but for `whitened`, which not all of them have. */
export const PLACED_OPTIONS = {
  ...SPARSE_OPTIONS,
  ...LAYER_OPTIONS,
  inducing: pointsOption("How many inducing points each layer has", 100),
  skip: option.yesOrNo("Whether a hidden layer's mean is its inputs", true),
  hiddenNoise: option.amount("Where the variance of the noise between layers starts, or 0 for none", 1e-5),
};

export const STACK_OPTIONS = {
  ...PLACED_OPTIONS,
  whitened: option.yesOrNo("Whether the inducing values are trained whitened", true),
} satisfies Declared<StackOptions>;

/** The parts common to these models. */
export function stackModel(kind: string, settings: Resolved<typeof STACK_OPTIONS>): Stack {
  const { skip, hiddenNoise, whitened } = settings;
  return { ...layered(sparseModel(kind, settings), settings), skip, hiddenNoise, whitened };
}

/** How the model's layers are joined. */
export function wiringOf({ layers, mean, appendInputs, marks }: Layered<Placed>): Wiring {
  return { skips: layers.map(({ skip }) => skip), mean, appendInputs, marks };
}

const PRINCIPAL_ROWS = 10_000;

/** The model with its linear means, and with the first layer's inducing points passed through them to the others. */
function placeLayers<M extends Stack>(model: M, data: Dataset): M {
  if (model.layers.every(({ points }) => points)) return model;
  const [rows, columns] = data.x.shape;
  const z = model.inducing.value;
  const x = data.x.data && rows > PRINCIPAL_ROWS ? takeRows(data.x, choose(key(0), rows, PRINCIPAL_ROWS)) : data.x;
  let h = x;
  let points = z;
  let before = columns - (model.marks ?? 0);
  const layers = model.layers.map((layer) => {
    const width = layer.width!;
    const narrowing = width < before ? principalDirections(slice(h, 0, before, 1), width) : undefined;
    const skip = pad(narrowing ?? equal(expandDims(arange(before), 1), arange(width)), 0, h.shape[1] - before);
    const through = (points: Tensor, inputs: Tensor): Tensor =>
      inputsAfter({ ...wiringOf(model), skips: [skip] }, 0, points, zeros([width, points.shape[0]]), inputs);
    h = through(h, x);
    points = through(points, z);
    before = width;
    return {
      ...layer,
      ...model.skip && { skip },
      points: { ...real(points), ...model.inducing.frozen && { frozen: true } },
    };
  });
  return { ...model, layers };
}

/** How these models begin. `posterior` adds the parameters of the posterior, unless they are there. */
export function stacked<M extends Stack>(posterior: (model: M, key: Key) => M) {
  const start = (model: M, data: Dataset, seed = key(0)): M =>
    posterior(placeLayers(placeInducing(model, data), data), seed);
  return {
    optimizer: "adam",
    minibatches: true,
    stochastic: true,
    holdout: EARLY_STOPPING,
    takes: { layouts: STACKED_OUTPUTS },
    forInputs: (model, columns) => shapedLayers(model, columns, model.hiddenNoise),
    warmStart: {
      searches: (model, { x: { shape: [, columns] } }) =>
        model.skip && model.layers.every(({ width }) => width! + carriedColumns(model, columns) === columns),
    },
    prepare: async (model, data, key) => start(await clusterInducing(model, data, key), data, child(key, 1)),
    start,
    forFloat32: VARIATIONAL.forFloat32,
  } satisfies Partial<GradientMethod<M>>;
}

/** The inducing points of every layer. */
export function pointsOf(model: Stack): Tensor[] {
  return [model.inducing, ...model.layers.map(({ points }) => points!)].map(({ value }) => value);
}

/** The prior of every layer at its inducing points. */
export function basesOf(model: Stack): Basis[] {
  const points = pointsOf(model);
  return everyLayer(model).map(({ kernel }, l) => inducingBasis(gp(kernel), points[l], model.jitter ?? JITTER.float64));
}

/** How many inducing values there are in all. */
export function valueCount(model: Stack): number {
  return everyLayer(model).reduce((total, { width }) => total + width * inducingCount(model), 0);
}

/** Draws of all inducing values, [S, all], as those of each layer, [S, functions, m]. */
export function byLayer(model: Stack, values: Tensor): Tensor[] {
  let at = 0;
  const m = inducingCount(model);
  return everyLayer(model).map(({ width }) => reshape(slice(values, at, at += width * m, 1), [-1, width, m]));
}

/** The layers, given draws of their whitened inducing values. */
export function givenValues(model: Stack, values: readonly Tensor[]): Composition {
  const processes = basesOf(model).map((basis, l) => ({ kind: "conditional", ...basis, weights: values[l] } as const));
  return { ...wiringOf(model), processes };
}

/** Draws of each layer's whitened inducing values from a posterior. */
export type Values = (count: number, noise: Draws) => Tensor[];

/** Joint draws of the function, for any posterior. */
export function jointFrom(model: Stack, values: Values): (x: Tensor, count: number, noise: Draws) => Tensor {
  return (x, count, noise) => drawThrough(givenValues(model, values(count, noise)), x, noise);
}

/** The posterior of a posterior that is known only by its draws. */
export function sampledPosterior(model: Stack, values: Values): LatentPosterior<Composition> {
  return mixtureOf(model, {
    state: givenValues(model, values(model.components, drawsFrom(key(1)))),
    breadth: inducingCount(model),
    last: propagate,
    joint: jointFrom(model, values),
  });
}
