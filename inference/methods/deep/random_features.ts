/** Layers of random features, with a factorised Gaussian over their weights and frequencies (Cutajar et al. 2017). */

import { forColumns, measuredFrom } from "../../../kernels/hyperparameter.ts";
import type { Kernel } from "../../../kernels/kernel.ts";
import { withoutLayer } from "../../../kernels/layer.ts";
import type { Affine } from "../../../kernels/polynomial.ts";
import type { ChainLengths } from "../../../lib/mcmc/chains.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { normal } from "../../../lib/random/draws.ts";
import { child, key } from "../../../lib/random/key.ts";
import { full, zeros } from "../../../lib/tensor/create.ts";
import {
  add,
  cos,
  div,
  lessEqual,
  log,
  maximum,
  mul,
  sin,
  sqrt,
  square,
  sub,
} from "../../../lib/tensor/elementwise.ts";
import { matmul } from "../../../lib/tensor/linalg.ts";
import { type Parameter, positive, real } from "../../../lib/tensor/parameter.ts";
import { mean, sum } from "../../../lib/tensor/reduce.ts";
import { pow } from "../../../lib/tensor/special.ts";
import { describe, type Operand, type Tensor } from "../../../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims, reshape, transpose } from "../../../lib/tensor/views.ts";
import { expectedScore } from "../../likelihoods/catalogue.ts";
import type { Draws } from "../../likelihoods/likelihood.ts";
import type { Dataset } from "../../model/data.ts";
import { describeKernel, type GpModel } from "../../model/model.ts";
import { baseModel } from "../../model/options.ts";
import { meanAt } from "../../process/means.ts";
import type { Marginals } from "../../process/process.ts";
import { chainOptions, KEPT_STATES } from "../../training/chains.ts";
import { EARLY_STOPPING } from "../../training/holdout.ts";
import type { GradientMethod } from "../../training/train.ts";
import { byChains, byGradients } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import { drawn, inputsAfter, mixtureOf, rowScores } from "./composition.ts";
import {
  carriedColumns,
  everyLayer,
  LAYER_OPTIONS,
  type Layered,
  layered,
  type LayerOptions,
  shapedLayers,
} from "./layers.ts";
import { SLICED, sliced } from "./sliced.ts";
import { wiringOf } from "./stack.ts";

/** Options of {@linkcode randomFeatureDeep}. Kernels are `rbf` or `arcCosine`. By default, `width` is 3 and inputs are appended. */
export interface RandomFeatureDeepOptions extends LayerOptions, ChainLengths {
  /** How many each layer has. Default: 100. */
  readonly frequencies?: number;
  /**
   * `"prior"` draws the frequencies once from their prior. `"fixed"`, the default, learns a Gaussian over them, and draws
   * from it with the same noise every time. `"resampled"` draws from it afresh.
   */
  readonly spectrum?: "prior" | "fixed" | "resampled";
  /** Whether training draws each row's hidden values instead of the weights, which is less noisy. Default: false. */
  readonly localNoise?: boolean;
  /** The share of the steps for which hyperparameters wait. The frequencies wait a quarter as long. Default: 0.4. */
  readonly delay?: number;
  /** Gives the paper's reference instead: whole GP layers, sampled at fixed hyperparameters. For up to 300 rows. */
  readonly inference?: "variational" | "mcmc";
}

/** Independent Gaussians, one for each entry of a matrix. */
type Factorized = Readonly<Record<"centre" | "scale", Parameter>>;

export interface Expansion {
  /** [inputs, R]: the standard normal draws behind the frequencies. */
  readonly noise: Tensor;
  readonly frequencies?: Factorized;
  /** [features, functions]. */
  readonly weights: Factorized;
}

type Own = Required<Omit<RandomFeatureDeepOptions, keyof LayerOptions | keyof ChainLengths | "inference">>;

export interface RandomFeatures extends Layered, Own {
  /** One for every layer, with the last. */
  readonly expansions?: readonly Expansion[];
}

/** An `rbf` kernel, or with an order an `arcCosine` one. */
type Expandable = Affine & { readonly order?: number };

function checkDelay(name: string, value: unknown): void {
  if (typeof value === "number" && value >= 0 && value <= 1) return;
  throw new RangeError(`${name} is ${describe(value)}: use a number from 0 to 1`);
}

const FEATURE_OPTIONS = {
  frequencies: option.count("How many each layer has", 100, { most: 2000 }),
  spectrum: option.choice("How they are treated", "fixed", ["prior", "fixed", "resampled"]),
  localNoise: option.toggle("Draw each row's hidden values, and not the weights"),
  delay: option.number("The share of training for which hyperparameters wait", 0.4, checkDelay),
};
const CHAIN_OPTIONS = chainOptions({ chains: 4, warmup: 1000 });
const OPTIONS = {
  ...LAYER_OPTIONS,
  width: option.withDefault(
    LAYER_OPTIONS.width,
    undefined,
    "The functions in each hidden layer. Default: 3, or 1 with mcmc",
  ),
  appendInputs: option.yesOrNo("Whether later layers see the inputs too. Default: unless with mcmc", undefined),
  ...FEATURE_OPTIONS,
  inference: option.choice("With mcmc, whole GP layers are sampled instead", "variational", ["variational", "mcmc"]),
  ...CHAIN_OPTIONS,
} satisfies Declared<RandomFeatureDeepOptions>;

/** A deep GP of matrix products alone. For very many rows, float32 hardware, or great depth. */
export function randomFeatureDeep(options: RandomFeatureDeepOptions = {}): GpModel {
  const settings = option.resolve("random-feature-deep", options, OPTIONS);
  const mcmc = settings.inference === "mcmc";
  const unused = Object.keys(mcmc ? FEATURE_OPTIONS : CHAIN_OPTIONS);
  option.refuse("random-feature-deep", options, unused, `with the inference ${settings.inference}`);
  const { width = mcmc ? 1 : 3, appendInputs = !mcmc } = settings;
  const base = layered(baseModel("random-feature-deep", settings), { ...settings, width, appendInputs });
  if (mcmc) return sliced(base, { ...settings, components: settings.components ?? KEPT_STATES });
  for (const { kernel } of [...base.layers, base]) {
    if (kernel.kind === "rbf" || (kernel.kind === "arcCosine" && (kernel as Expandable).order! > 0)) continue;
    throw new TypeError(
      `These features are for rbf, or arcCosine of order 1 or 2, and the kernel is ${describeKernel(kernel)}: use deep`,
    );
  }
  return { ...base, ...option.among(settings, FEATURE_OPTIONS) };
}

/** The prior's standard deviation for each row of the frequencies, as a column. An arc-cosine kernel's first is its bias. */
function priorScale(layer: Kernel, columns: number): Tensor {
  const kernel = withoutLayer(layer) as Expandable;
  const inverse = broadcastTo(div(1, forColumns(kernel.lengthscale, columns, "lengthscale")), [columns]);
  return expandDims(kernel.order ? concat([reshape(sqrt(kernel.bias.value), [1]), inverse]) : inverse, 1);
}

/** Φ at the rows h [..., n, d], for frequencies [..., inputs, R]. Φ Φᵀ tends to the kernel as R grows. */
export function featuresAt(layer: Kernel, h: Tensor, frequencies: Tensor): Tensor {
  const { order, origin, variance } = withoutLayer(layer) as Expandable;
  const count = frequencies.shape.at(-1)!;
  if (!order) {
    const phases = matmul(h, frequencies);
    return mul(sqrt(div(variance.value, count)), concat([cos(phases), sin(phases)], -1));
  }
  const inputs = matmul(concat([full(h.shape.with(-1, 1), 1), measuredFrom(origin, h)], -1), frequencies);
  return mul(sqrt(div(variance.value, count / 2)), pow(maximum(inputs, 0), order));
}

function withExpansions(model: RandomFeatures, { x: { shape: [, columns] } }: Dataset, seed = key(0)): RandomFeatures {
  if (model.expansions) return model;
  const expansions = everyLayer(model).map(({ kernel, width }, l): Expansion => {
    const scale = priorScale(kernel, l > 0 ? model.layers[l - 1].width! + carriedColumns(model, columns) : columns);
    const atPrior = (scale: Tensor): Factorized => ({ centre: real(zeros(scale.shape)), scale: positive(scale) });
    const shape = [scale.shape[0], model.frequencies];
    const features = ((withoutLayer(kernel) as Expandable).order ? 1 : 2) * model.frequencies;
    return {
      noise: normal(child(seed, l), shape),
      ...model.spectrum !== "prior" && { frequencies: atPrior(broadcastTo(scale, shape)) },
      weights: atPrior(full([features, width], 1)),
    };
  });
  return { ...model, expansions };
}

const drawOf = ({ centre, scale }: Factorized, noise: Tensor): Tensor => add(centre.value, mul(scale.value, noise));

/** A layer's features at h, for each of `count` draws of its frequencies. */
function layerFeatures(model: RandomFeatures, l: number, h: Tensor, count: number, noise: Draws): Tensor {
  const { kernel } = everyLayer(model)[l];
  const { frequencies, noise: fixed } = model.expansions![l];
  const standard = model.spectrum === "resampled" ? entrywise(fixed, count, noise) : fixed;
  return featuresAt(
    kernel,
    h,
    frequencies ? drawOf(frequencies, standard) : mul(priorScale(kernel, h.shape[2]), standard),
  );
}

/** Noise for each entry of a matrix, which all rows share. */
function entrywise({ shape }: Tensor, count: number, noise: Draws): Tensor {
  return reshape(noise([count, ...shape, 1]), [count, ...shape]);
}

/** The marginals [S, functions, n] of Φ W. */
function integrated({ centre, scale }: Factorized, features: Tensor): Marginals {
  return {
    mean: transpose(matmul(features, centre.value)),
    variance: transpose(matmul(square(features), square(scale.value))),
  };
}

/** Draws [S, functions, n] of Φ W. */
function sampled(weights: Factorized, features: Tensor, count: number, noise: Draws): Tensor {
  return transpose(matmul(features, drawOf(weights, entrywise(weights.centre.value, count, noise))));
}

/** The last layer's features, after `count` draws through the others. */
function lastFeatures(model: RandomFeatures, x: Tensor, count: number, noise: Draws, local = false): Tensor {
  const h = model.layers.reduce((h, _, l) => {
    const { weights } = model.expansions![l];
    const features = layerFeatures(model, l, h, count, noise);
    const f = local ? drawn(integrated(weights, features), count, noise) : sampled(weights, features, count, noise);
    return inputsAfter(wiringOf(model), l, h, f, x);
  }, expandDims(x, 0));
  return layerFeatures(model, model.layers.length, h, count, noise);
}

/** The last layer's weights are integrated out, which has the same expectation as drawing them, and less noise. */
function last(model: RandomFeatures, x: Tensor, count: number, noise: Draws, local = false): Marginals {
  const { mean, variance } = integrated(model.expansions!.at(-1)!.weights, lastFeatures(model, x, count, noise, local));
  return { mean: add(mean, meanAt(model.mean, x)), variance };
}

/** The sum of the entries' KL divergences from N(0, prior²). */
function divergence({ centre, scale }: Factorized, prior: Operand): Tensor {
  const ratio = square(div(scale.value, prior));
  return mul(0.5, sum(sub(add(ratio, square(div(centre.value, prior)), -1), log(ratio))));
}

/** That of all the weights and frequencies. */
export function totalDivergence(model: RandomFeatures): Tensor {
  const each = everyLayer(model).flatMap(({ kernel }, l) => {
    const { weights, frequencies, noise } = model.expansions![l];
    const columns = noise.shape[0] - ((withoutLayer(kernel) as Expandable).order ? 1 : 0);
    return [divergence(weights, 1), frequencies ? divergence(frequencies, priorScale(kernel, columns)) : 0];
  });
  return add(0, ...each);
}

const METHOD: GradientMethod<RandomFeatures> = {
  optimizer: "adam",
  minibatches: true,
  divisible: true,
  holdout: EARLY_STOPPING,
  warmStart: { transfers: "noise", searches: ({ layers }) => layers.length === 0 },
  stochastic: true,
  adam: {
    batch: 200,
    learningRate: 0.01,
    schedule: "constant",
    steps: 10_000,
    /** Until the weights have learned something, the quickest gain is to call everything noise. */
    learningRateScale: ({ delay }, path, progress) =>
      /^(expansions\.\d+\.weights|mean)/.test(path)
        ? 1
        : lessEqual(path.startsWith("expansions") ? delay / 4 : delay, progress),
  },
  forInputs: (model, columns) => shapedLayers(model, columns),
  prepare: (model, data, key) => Promise.resolve(withExpansions(model, data, key)),
  start: withExpansions,
  /** With fixed noise behind them, the frequencies are a point estimate, and this is then no bound. */
  objective(model, batch, { rows, draws }) {
    const marginals = last(model, batch.x, model.samples, draws, model.localNoise);
    return sub(mul(rows, mean(rowScores(expectedScore, model, marginals, batch, draws))), totalDivergence(model));
  },
  posterior: {
    latent: (model) =>
      mixtureOf(model, {
        state: model,
        breadth: 2 * model.frequencies,
        pathwise: true,
        last,
        joint: (x, count, noise) =>
          add(
            sampled(model.expansions!.at(-1)!.weights, lastFeatures(model, x, count, noise), count, noise),
            meanAt(model.mean, x),
          ),
      }),
  },
};

export const RANDOM_FEATURE_DEEP: ModelKind<RandomFeatures> = {
  name: "random-feature-deep",
  summary: "A deep GP on random features (Cutajar et al. 2017). For very many rows, or great depth.",
  options: OPTIONS,
  create: randomFeatureDeep,
  estimator: (model) => "lengths" in model ? byChains(SLICED) : byGradients({ ...METHOD, earliestStop: model.delay }),
};
