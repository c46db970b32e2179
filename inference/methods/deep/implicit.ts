/** A generator draws the inducing values, and a discriminator stands in for their KL divergence (Yu et al. 2019). */

import { forward, type Network, networks, scaledOutputs } from "../../../lib/nn/network.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { drawsFrom } from "../../../lib/random/draws.ts";
import { child, type Key } from "../../../lib/random/key.ts";
import { add, div, mul, sqrt, square, sub } from "../../../lib/tensor/elementwise.ts";
import { stopGradient } from "../../../lib/tensor/markers.ts";
import { mean, sum } from "../../../lib/tensor/reduce.ts";
import type { Shape } from "../../../lib/tensor/shape.ts";
import { describe, type Tensor } from "../../../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims, permute, reshape, transpose } from "../../../lib/tensor/views.ts";
import { expectedScore } from "../../likelihoods/catalogue.ts";
import type { Draws } from "../../likelihoods/likelihood.ts";
import type { GpModel } from "../../model/model.ts";
import { widthsOption } from "../../model/options.ts";
import type { GradientMethod } from "../../training/train.ts";
import { byGradients } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import { inducingCount } from "../sparse/inducing.ts";
import { propagate, rowScores } from "./composition.ts";
import { discrimination, GAME, type Game } from "./game.ts";
import { everyLayer } from "./layers.ts";
import {
  byLayer,
  givenValues,
  PLACED_OPTIONS,
  pointsOf,
  sampledPosterior,
  type Stack,
  stacked,
  stackModel,
  type StackOptions,
  valueCount,
} from "./stack.ts";
import { MAX_LATENT, UNSUPERVISED, unsupervised } from "./unsupervised.ts";

/** Options of {@linkcode implicitDeep}. `samples` is 4 by default. */
export interface ImplicitDeepOptions extends Omit<StackOptions, "whitened"> {
  /**
   * `"tied"`, the default, is one small network a layer, which sees each inducing point. `"untied"` is one for each
   * point. `"dense"` is one for all values, with a discriminator that sees how they depend on each other.
   */
  readonly generator?: "tied" | "untied" | "dense";
  /** The widths of both networks' hidden layers, which are leaky ReLU. Default: `[32]`. */
  readonly hidden?: readonly number[];
  /** How many normal draws the generator starts from. Default: 8. */
  readonly noiseLength?: number;
  /** How many steps the discriminator takes to each of the generator's. Default: 1. */
  readonly turns?: number;
  /** Another prior over whitened inducing values than N(0, I): from normal draws, it makes draws of the given shape. */
  readonly prior?: (normal: (shape: Shape) => Tensor, shape: Shape) => Tensor;
  /** Makes the model unsupervised, with this many latent inputs. It learns rows of x and y together, and fills in y. */
  readonly latent?: number;
}

export interface Implicit
  extends Stack, Game, Pick<ImplicitDeepOptions, "prior" | "latent">, Required<Pick<ImplicitDeepOptions, "generator">> {
  /** The prior's standard deviation, which the networks measure values in. */
  readonly scale?: Tensor;
}

function checkPrior(name: string, value: unknown): void {
  if (typeof value === "function") return;
  throw new TypeError(`${name} is ${describe(value)}: pass a function of normal draws and a shape`);
}

const SPECIFIC_OPTIONS = {
  generator: option.choice("One network a layer, one a point, or one for all", "tied", ["tied", "untied", "dense"]),
  hidden: widthsOption("The widths of both networks' hidden layers", [32]),
  noiseLength: option.count("How many normal draws the generator starts from", 8, { most: 1000 }),
  turns: option.count("The discriminator's steps to each of the generator's", 1, { most: 100 }),
  prior: option.custom<ImplicitDeepOptions["prior"]>("Of whitened inducing values", undefined, { check: checkPrior }),
};
const OPTIONS = {
  ...PLACED_OPTIONS,
  samples: option.withDefault(PLACED_OPTIONS.samples, 4),
  ...SPECIFIC_OPTIONS,
  latent: option.count("Make the model unsupervised, with this many latent inputs", undefined, { most: MAX_LATENT }),
} satisfies Declared<ImplicitDeepOptions>;

/** A deep GP whose posterior may be skewed or have several modes. Its game is harder to train than {@linkcode deep}. */
export function implicitDeep(options: ImplicitDeepOptions = {}): GpModel {
  const settings = option.resolve("implicit-deep", options, OPTIONS);
  const base = stackModel("implicit-deep", { ...settings, whitened: true });
  const model = { ...base, ...option.among(settings, SPECIFIC_OPTIONS) };
  return settings.latent === undefined ? model : unsupervised(model, settings.latent, options);
}

/** Draws from the prior of each layer's inducing values. */
function priorValues(model: Implicit, count: number, noise: Draws): Tensor[] {
  return everyLayer(model).map(({ width }) => {
    const shape = [count, width, inducingCount(model)];
    return model.prior ? broadcastTo(model.prior(noise, shape), shape) : noise(shape);
  });
}

const joined = (values: readonly Tensor[]): Tensor =>
  concat(values.map((value) => reshape(value, [value.shape[0], -1])), 1);

/** A generator that starts as wide as the prior would drown the data in noise. */
const QUIET = 0.05;

function withNetworks(model: Implicit, key: Key): Implicit {
  if (model.generators) return model;
  const { generator, hidden, noiseLength, prior } = model;
  const make = (index: number, inputs: number, outputs: number, copies: Shape = []): Network =>
    networks(copies, [inputs, ...hidden, outputs], "leakyRelu", child(key, index));
  const pairs = generator === "dense"
    ? [[make(0, noiseLength, valueCount(model)), make(1, valueCount(model), 1)]]
    : everyLayer(model).map(({ width }, l) => {
      const [m, columns] = pointsOf(model)[l].shape;
      const generating = generator === "tied"
        ? make(2 * l, noiseLength + columns, width)
        : make(2 * l, noiseLength, width, [m]);
      return [generating, make(2 * l + 1, width + columns, 1)];
    });
  const generators = pairs.map(([net]) => net);
  const discriminators = pairs.map(([, net]) => scaledOutputs(net, QUIET));
  if (!prior) return { ...model, generators: generators.map((net) => scaledOutputs(net, QUIET)), discriminators };

  // Draws hardly cross between modes in training, so they start out spread over all of them.
  const noise = drawsFrom(child(key, 1000));
  const [wanted, raw] = [priorValues(model, 1024, noise), generated({ ...model, generators }, 1024, noise)].map(joined);
  const [scale, spread] = [wanted, raw].map((sample) => sqrt(add(mean(square(sub(sample, mean(sample)))), 1e-12)));
  const offset = sub(mean(raw), div(mul(mean(wanted), spread), scale));
  return {
    ...model,
    scale,
    generators: generators.map((net) => scaledOutputs(net, div(1, spread), offset)),
    discriminators,
  };
}

/** What a tied network sees: [count, m, ·], with each inducing point after `leading`. */
function beside(leading: Tensor, points: Tensor): Tensor {
  const count = leading.shape[0];
  const [m, columns] = points.shape;
  return concat([broadcastTo(leading, [count, m, leading.shape[2]]), broadcastTo(points, [count, m, columns])], -1);
}

/** Draws of each layer's whitened inducing values. All layers and points share a draw's noise. */
export function generated(model: Implicit, count: number, noise: Draws): Tensor[] {
  const { generator, generators, scale = 1 } = model;
  const seed = noise([count, model.noiseLength]);
  const values = generator === "dense"
    ? byLayer(model, forward(generators![0], seed))
    : pointsOf(model).map((points, l) =>
      generator === "tied"
        ? transpose(forward(generators![l], beside(expandDims(seed, 1), points)))
        : permute(forward(generators![l], seed), [1, 2, 0])
    );
  return values.map((value) => mul(scale, value));
}

/** The discriminator's estimate of log q − log p at each draw. */
export function logRatio(model: Implicit, values: readonly Tensor[]): Tensor {
  const { discriminators, scale = 1 } = model;
  const points = pointsOf(model).map(stopGradient);
  const scaled = values.map((value) => div(value, scale));
  if (model.generator === "dense") return sum(forward(discriminators![0], joined(scaled)), -1);
  return add(
    0,
    ...scaled.map((value, l) => sum(forward(discriminators![l], beside(transpose(value), points[l])), [1, 2])),
  );
}

const METHOD: GradientMethod<Implicit> = {
  ...stacked<Implicit>(withNetworks),
  adam: {
    ...GAME,
    players: (model) => [
      discrimination(model.turns, (current: Implicit, _, { draws }) => [
        logRatio(current, priorValues(current, current.samples, draws)),
        logRatio(current, generated(current, current.samples, draws)),
      ]),
    ],
  },
  /** The discriminator lags, and may miss dependence between values, so this need not be a bound. */
  objective(model, batch, { rows, draws }) {
    const values = generated(model, model.samples, draws);
    const last = propagate(givenValues(model, values), batch.x, model.samples, draws);
    return sub(mul(rows, mean(rowScores(expectedScore, model, last, batch, draws))), mean(logRatio(model, values)));
  },
  posterior: {
    implicit: true,
    latent: (model) => sampledPosterior(model, (count, noise) => generated(model, count, noise)),
  },
};

export const IMPLICIT_DEEP: ModelKind<Implicit> = {
  name: "implicit-deep",
  summary: "A deep GP whose posterior a generator draws (Yu et al. 2019). For posteriors with several modes.",
  options: OPTIONS,
  create: implicitDeep,
  estimator: ({ latent }) => latent ? byGradients(UNSUPERVISED) : byGradients(METHOD),
};
