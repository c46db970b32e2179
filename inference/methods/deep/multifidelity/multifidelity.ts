/** One layer for each fidelity, which sees the value and the slopes of the one below (Cutajar et al. 2019; Bone et al. 2024). */

import type { Kernel } from "../../../../kernels/kernel.ts";
import { inLayer } from "../../../../kernels/layer.ts";
import { rbf } from "../../../../kernels/rbf.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { add, mul } from "../../../../lib/tensor/elementwise.ts";
import { cholesky, matmul } from "../../../../lib/tensor/linalg.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { broadcastTo, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import { asDraws, asMarginals } from "../../../model/channels.ts";
import type { Dataset } from "../../../model/data.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import { checkGaussian, type GpModel } from "../../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../../model/options.ts";
import { checkUnknownNoise } from "../../../model/requirements.ts";
import { covarianceOf, type Posterior, roundingScale } from "../../../process/process.ts";
import type { Method } from "../../../training/method.ts";
import { NO_SEARCH } from "../../../training/search.ts";
import type { GradientMethod } from "../../../training/train.ts";
import { byGradients } from "../../../training/trainers.ts";
import { alternativesOf, withoutAlternatives } from "../../exact/averaging.ts";
import type { ModelKind } from "../../kind.ts";
import { VARIATIONAL_OPTIONS } from "../../sparse/variational.ts";
import { fixedNoise } from "../composition.ts";
import { averagedLayers, averagedLinear, type Closing } from "./averaging.ts";
import { layerAt, type Level, type Multifidelity, objective, processesOf, throughLayers, valueMark } from "./layers.ts";
import { LINEAR, type Linear } from "./linear.ts";
import { fidelityOf, inputsOf } from "./rows.ts";
import { layerEvidence, pretrained, renewed, start } from "./start.ts";

/** Options of {@linkcode multifidelity}. Every kernel of x is a copy of `kernel`, `rbf()` by default, in standardised units. */
export interface MultifidelityOptions extends ModelOptions {
  /** Whether fidelities are related by layers, as by default, or linearly, which is exact and cheaper. */
  readonly relation?: "deep" | "linear";
  /** With a linear relation: how many kernels are summed. Default: 3. */
  readonly terms?: number;
  /** A layer's inducing points are its fidelity's rows. With more rows than this, this number are learned. Default: 40. */
  readonly inducing?: number;
  /** The evidence lower bound, by default, or the predictive log likelihood. */
  readonly objective?: "bound" | "predictive";
  /** The weight of the KL term. Default: 1. */
  readonly klWeight?: number;
  /** Whether a row's value and slopes are drawn, and scored, with their correlations. Default: false, as in the paper. */
  readonly joint?: boolean;
  /** Whether each layer's kernel has white noise, which is learned and passed up, as in the paper. Default: false. */
  readonly whiteNoise?: boolean;
  /** Whether each layer is first fitted by itself, as an exact GP on the mean of the one below. Default: true. */
  readonly pretrain?: boolean;
  /** How many draws pass through the layers in each step. Default: 5. */
  readonly samples?: number;
  /** How many do in prediction. Default: 100. */
  readonly components?: number;
  /** Added to the inducing values' variances, relative to the prior's. Default: 1e-6. */
  readonly jitter?: number;
}

const LAYERED_OPTIONS = {
  objective: option.choice("The evidence lower bound, or the predictive likelihood", "bound", ["bound", "predictive"]),
  klWeight: VARIATIONAL_OPTIONS.klWeight,
  joint: option.toggle("Draw a value and its slopes together"),
  whiteNoise: option.toggle("Give each layer's kernel white noise"),
  pretrain: option.yesOrNo("Whether each layer is first fitted by itself", true),
  samples: option.count("Draws through the layers in each step", 5, { most: 1000 }),
  components: option.count("Draws in the predictive mixture", 100, { most: 1000 }),
  jitter: option.amount("Added to the inducing values' variances, relative to the prior's", 1e-6),
};
const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  relation: option.choice("How fidelities relate", "deep", ["deep", "linear"]),
  terms: option.count("How many kernels a linear relation sums", 3, { most: 200 }),
  inducing: option.count("The most inducing points of a layer", 40, { most: 2000 }),
  ...LAYERED_OPTIONS,
} satisfies Declared<MultifidelityOptions>;

/** For a few accurate runs and many cheap ones. The last input is the fidelity, and higher is better. With slopes, wrap it in `withGradient`. */
export function multifidelity(options: MultifidelityOptions = {}): GpModel {
  const settings = option.resolve("multifidelity", options, OPTIONS);
  const { relation, terms, inducing, kernel } = settings;
  const unused = relation === "deep" ? ["terms"] : ["inducing", ...Object.keys(LAYERED_OPTIONS)];
  option.refuse("multifidelity", options, unused, `with a ${relation} relation`);
  const base = checkGaussian(baseModel("multifidelity", settings));
  if (base.mean.kind !== "constant") {
    throw new TypeError("Each fidelity's mean is a level: pass one number, or leave it out");
  }

  if (relation === "linear") return { ...base, relation, terms: new Array(terms - 1).fill(kernel) } as Linear;

  const { noiseVariance } = base.likelihood as Noisy;
  if (options.mean !== undefined || noiseVariance.prior) {
    throw new TypeError(
      'Each layer learns its own level and noise: leave out mean and priors on the noise, or pass relation: "linear"',
    );
  }
  const layered = option.among(settings, LAYERED_OPTIONS);
  return { ...base, ...layered, relation, limit: inducing, givenNoise: !noiseVariance.provisional } as Multifidelity;
}

/** The model with the top fidelity's noise where `hyperparameters` reads it. */
function finish(model: Multifidelity): Multifidelity {
  const { noise, scale } = model.layers!.at(-1)!;
  const likelihood = model.likelihood as Noisy;
  const value = mul(scale ** 2, reshape(slice(noise.value, 0, 1), []));
  return { ...model, likelihood: { ...likelihood, noiseVariance: { ...likelihood.noiseVariance, value } } as Noisy };
}

function latentPosterior(model: Multifidelity): LatentPosterior<Posterior[]> {
  const layers = model.layers!;
  const { channels = 1 } = model;
  const count = layers.length > 1 ? model.components : 1;
  /** The value of f at each row's fidelity, as [S, channels, n]. */
  const byFidelity = (x: Tensor, count: number, f: (layer: Level, l: number) => Tensor): Tensor => {
    const each = layers.map((layer, l) => mul(transpose(slice(fidelityOf(model, x), l, l + 1)), f(layer, l)));
    return transpose(broadcastTo(add(0, ...each), [count, x.shape[0], channels]));
  };
  const restored = ({ offset, scale }: Level, values: Tensor): Tensor =>
    add(mul(offset, valueMark(model)), mul(scale, values));
  return {
    state: processesOf(model),
    breadth: 4 * count * channels ** 2 * model.limit,
    components: count,
    marginals(processes, x) {
      const passed = throughLayers(model, processes, x, count, fixedNoise());
      const all = {
        mean: byFidelity(x, count, (layer, l) => restored(layer, passed[l].mean)),
        variance: byFidelity(x, count, ({ scale }, l) => mul(scale ** 2, passed[l].variance)),
        noise: byFidelity(x, count, ({ scale, noise }) => mul(scale ** 2, noise.value)),
      };
      return mapTensors(all, (values) => asMarginals(model, values));
    },
    draw(processes, x, seed, count) {
      const noise = drawsFrom(seed);
      const values = [] as Tensor[];
      for (const [l, process] of processes.entries()) {
        const { mean, rows: each } = layerAt(model, l, process, inputsOf(x), values.at(-1));
        const rows = reshape(each, [each.shape[0], -1, each.shape[3]]);
        const factor = cholesky(covarianceOf(process, rows), { scale: roundingScale(process, rows) });
        values.push(add(mean, reshape(matmul(factor, noise([count, rows.shape[1], 1])), [count, -1, channels])));
      }
      return asDraws(model, byFidelity(x, count, (layer, l) => restored(layer, values[l])));
    },
  };
}

/** The conclusion of a fit, in which `averaged` draws alternatives. */
function averaging<M extends GpModel>(
  averaged: (model: M, data: Dataset, closing: Closing) => Promise<M>,
): Required<Method<M>>["conclude"] {
  return async (model, data, { completed, regularize = true, blas }) => ({
    model: completed && regularize
      ? await averaged(model, data, { ...completed, host: { device: "cpu", blas } })
      : model,
  });
}

/** The models at the alternatives. They share out the draws through the layers. */
function mixtureOfLayered(model: Multifidelity): Multifidelity[] | undefined {
  const each = alternativesOf(model);
  const components = each &&
    Math.max(Math.min(LEAST_COMPONENTS, model.components), Math.ceil(model.components / each.length));
  return each?.map((alternative) => ({ ...alternative, components: components! }));
}

const LEAST_COMPONENTS = 8;

/** What the linear and the deep relation share. */
const COMMON = {
  takes: { gaussianOnly: true, layouts: { withGradient: "vectors" } },
  needsFloat64: "factors matrices that are nearly singular",
  checkData: checkUnknownNoise,
  forInputs<M extends GpModel & Partial<Pick<Linear, "terms">>>(model: M, columns: number): M {
    const { terms } = model;
    const inside = (kernel: Kernel): Kernel => inLayer(kernel, { columns: Math.max(1, columns - 1), hidden: !terms });
    return { ...model, kernel: inside(model.kernel), ...terms && { terms: terms.map(inside) } };
  },
  warmStart: NO_SEARCH,
} as const;

const LAYERED: GradientMethod<Multifidelity> = {
  ...COMMON,
  optimizer: "natural",
  minibatches: true,
  stochastic: true,
  adam: { batch: 256, learningRate: 0.03, naturalRate: 0.2, schedule: "cosine", steps: 1000 },
  prepare: (model, data) => Promise.resolve(renewed(model, data)),
  start: (model, data) => start(withoutAlternatives(model) as Multifidelity, data),
  pretrain: pretrained,
  objective: (model, batch, batching) => model.alone ? layerEvidence(model, batch) : objective(model, batch, batching),
  finish,
  conclude: averaging(averagedLayers),
  posterior: { latent: latentPosterior, mixture: mixtureOfLayered },
};

export const MULTIFIDELITY: ModelKind<Multifidelity> = {
  name: "multifidelity",
  summary: "Learns from cheap and accurate runs, and their slopes (Bone et al. 2024). The last input is the fidelity.",
  options: OPTIONS,
  create: multifidelity,
  estimator({ relation, objective }) {
    if (relation === "linear") {
      return byGradients<Linear>({
        ...COMMON,
        ...LINEAR,
        start: (model, data) => LINEAR.start!(withoutAlternatives(model) as Linear, data),
        conclude: averaging(averagedLinear),
        posterior: { ...LINEAR.posterior, mixture: alternativesOf },
      });
    }
    if (objective === "bound") return byGradients(LAYERED);
    return byGradients({ ...LAYERED, optimizer: "adam", adam: { batch: 256, schedule: "cosine", steps: 3200 } });
  },
};
