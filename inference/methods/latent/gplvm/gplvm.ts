/**
 * The Bayesian GPLVM (Titsias and Lawrence 2010). Whole rows, x and y together, are noisy functions of a few standard
 * normal numbers that are drawn for each row. Predicting y is completing a row of which x was seen.
 */

import type { Numbers } from "../../../../kernels/hyperparameter.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { inLayer } from "../../../../kernels/layer.ts";
import { rbf } from "../../../../kernels/rbf.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { logNormalPrior } from "../../../../lib/statistics/priors.ts";
import { full } from "../../../../lib/tensor/create.ts";
import { add, sub } from "../../../../lib/tensor/elementwise.ts";
import { matmul } from "../../../../lib/tensor/linalg.ts";
import { positive } from "../../../../lib/tensor/parameter.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { concat, expandDims, pad, permute, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import type { Latent, Likelihood } from "../../../likelihoods/likelihood.ts";
import { asDraws } from "../../../model/channels.ts";
import type { Dataset } from "../../../model/data.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import { checkGaussian, type GpModel } from "../../../model/model.ts";
import { baseModel, MODEL_OPTIONS } from "../../../model/options.ts";
import { checkUnknownNoise } from "../../../model/requirements.ts";
import type { Posterior } from "../../../process/process.ts";
import type { Regression } from "../../../process/regression.ts";
import { NO_SEARCH } from "../../../training/search.ts";
import { byGradients } from "../../../training/trainers.ts";
import { jointLayer } from "../../deep/composition.ts";
import type { ModelKind } from "../../kind.ts";
import { SPARSE_OPTIONS, trainable } from "../../sparse/inducing.ts";
import { gaussiansOf, pointsAt, rowDivergences } from "../uncertain/gaussians.ts";
import {
  expectedBound,
  expectedOptimum,
  expectedSums,
  isWhole,
  mostRows,
  NEEDS_FLOAT64,
} from "../uncertain/regression.ts";
import { basisOf, centred, decoded, decoderOf, type Gplvm, noiseOf, predictiveNoise, wholeRows } from "./decoder.ts";
import { placesOf, rowByRow } from "./placing.ts";
import { prepare, pretrain, start } from "./start.ts";

/** Options of {@linkcode gplvm}. Variances are in the units of the first target, and stand for all standardised columns. */
export interface GplvmOptions {
  /** How many dimensions the latent space has. It switches off those that it does not need. Default: the columns less one, up to 5. */
  readonly latent?: number;
  /** Over the latent space. Any but `rbf()`, the default, has its expectations approximated. */
  readonly kernel?: Kernel;
  /** How many inducing points there are. Default: 30. */
  readonly inducing?: number;
  /** Of each training row's place. Default: `"diagonal"`. */
  readonly covariance?: "diagonal" | "full";
  /** Whether starts with fewer dimensions switched on are tried too, each briefly. Default: true. */
  readonly pruning?: boolean;
  /** Whether all columns have one noise variance, as in the paper. By default each learns its own. */
  readonly sharedNoise?: boolean;
  /** Where the noise starts. Default: a tenth of a column's variance. */
  readonly noiseVariance?: Numbers;
  /** It must be `gaussian()`, the default. */
  readonly likelihood?: Likelihood;
  /** Added to the inducing values' variances, relative to the prior's. Default: 1e-6. */
  readonly jitter?: number;
}

const USUAL_LATENT = 5;

const SPECIFIC_OPTIONS = {
  latent: option.count("Dimensions of the latent space. Default: the columns less one, up to 5", undefined, {
    most: 30,
  }),
  covariance: option.choice("Of each row's place in the latent space", "diagonal", ["diagonal", "full"]),
  sharedNoise: option.toggle("Give all columns one noise variance"),
  pruning: option.yesOrNo("Whether to try starts with fewer dimensions switched on", true),
  jitter: option.withDefault(
    SPARSE_OPTIONS.jitter,
    undefined,
    "Added to the inducing values' variances, relative to the prior's. Default: 1e-6",
  ),
};
const OPTIONS = {
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  likelihood: MODEL_OPTIONS.likelihood,
  noiseVariance: MODEL_OPTIONS.noiseVariance,
  inducing: option.count("How many inducing points", 30, { most: 300 }),
  ...SPECIFIC_OPTIONS,
} satisfies Declared<GplvmOptions>;

/** A latent space for the rows of a table, whose columns are those of x and y alike. `embed` and `reconstruct` map to and from it. */
export function gplvm(options: GplvmOptions = {}): GpModel {
  const settings = option.resolve("gplvm", options, OPTIONS);
  const base = checkGaussian(baseModel("gplvm", { ...settings, mean: undefined }));
  return {
    ...base,
    ...option.among(settings, SPECIFIC_OPTIONS),
    mean: { ...base.mean, level: { ...base.mean.level!, frozen: true } },
    pointCount: settings.inducing,
  } as Gplvm;
}

function sumsOf(model: Gplvm, data: Dataset): Regression {
  const targets = centred(model, wholeRows(data));
  return expectedSums(basisOf(model), [gaussiansOf(model.free!)], targets, noiseOf(model), isWhole(data));
}

/** The columns of y among those of whole rows, which are the first axis. */
function ofTargets({ channels = 1 }: Gplvm, all: Tensor): Tensor {
  return slice(all, all.shape[0] - channels, all.shape[0]);
}

/** The standard deviation of the logarithm of a column's noise about the common one. It keeps any from collapsing. */
const NOISE_SCATTER = 1.5;

/** The model with a noise for each of its columns, unless they share one or it is frozen. */
function withColumnNoises(model: Gplvm, columns: number): Gplvm {
  if (model.sharedNoise || model.noiseRatios || (model.likelihood as Noisy).noiseVariance.frozen) return model;
  // The prior is a density in the ratio, so its median is above its mode of 1.
  const prior = logNormalPrior(Math.exp(NOISE_SCATTER ** 2), NOISE_SCATTER);
  return { ...model, noiseRatios: { ...positive(full([columns], 1), 1e-3), unit: "none", prior } };
}

/** For each row of x: the targets' means and variances, and then its place's centre and factor. */
function completions(model: Gplvm, x: Tensor): Tensor {
  const [n] = x.shape;
  const known = { y: transpose(x), seen: full(x.shape.toReversed(), 1) };
  const place = placesOf(model, mapTensors(known, (table) => pad(table, 0, model.channels ?? 1)));
  const { mean, variance } = mapTensors(decoded(model, place), (all) => transpose(ofTargets(model, all)));
  return concat([mean, variance, place.centre, reshape(place.scale, [n, -1])], 1);
}

function latentPosterior(model: Gplvm): LatentPosterior<Posterior> {
  const { channels = 1 } = model;
  const latent = model.latent!;
  const partsOf = (found: Tensor): Tensor[] => {
    let end = 0;
    return [channels, channels, latent, latent ** 2].map((width) => slice(found, end, end += width, 1));
  };
  return {
    state: decoderOf(model),
    breadth: 2 * channels + latent * (latent + 1),
    ...model.channels && { components: 1 },
    find: rowByRow((x: Tensor) => completions(model, x)),
    marginals(_, __, found): Latent {
      const [mean, variance] = partsOf(found!);
      const shape = model.channels ? [1, channels, -1] : [-1];
      const moments = { mean, variance, noise: expandDims(ofTargets(model, predictiveNoise(model)), 0) };
      return mapTensors(moments, (moment) => reshape(transpose(moment), shape));
    },
    draw(decoder, x, seed, count, found) {
      const noise = drawsFrom(seed);
      const [, , centre, factors] = partsOf(found!);
      const place = { centre, scale: reshape(factors, [-1, latent, latent]) };
      const points = pointsAt(place, noise([count, x.shape[0], latent]));
      const spread = decoder.spread!.shape[0] > 1 ? ofTargets(model, decoder.spread!) : decoder.spread!;
      const scatter = matmul(spread, noise([channels, decoder.points.shape[0], count]));
      const weights = add(ofTargets(model, decoder.weights), permute(scatter, [2, 0, 1]));
      const f = jointLayer({ ...decoder, weights, spread: undefined }, points, noise);
      return asDraws(model, add(ofTargets(model, model.levels!), f));
    },
  };
}

function completeRows(model: Gplvm, data: Dataset): Latent {
  const all = decoded(model, placesOf(model, wholeRows(data)));
  const { mean, variance } = mapTensors(all, (moment) => transpose(ofTargets(model, moment)));
  return { mean, variance: add(variance, ofTargets(model, predictiveNoise(model))) };
}

/** The catalogue's entry. */
export const GPLVM: ModelKind<Gplvm> = {
  name: "gplvm",
  summary: "A latent space for whole rows (Titsias and Lawrence 2010). For seeing a table in a few dimensions.",
  options: OPTIONS,
  create: gplvm,
  estimator: () =>
    byGradients<Gplvm>({
      lbfgsIterations: 1000,
      takes: { gaussianOnly: true, layouts: { coregional: "vectors" } },
      needsFloat64: NEEDS_FLOAT64,
      checkData: checkUnknownNoise,
      maxRows: ({ pointCount }) => mostRows(pointCount),
      forInputs(model, columns) {
        const { channels = 1, latent = Math.min(USUAL_LATENT, columns + channels - 1) } = model;
        return { ...model, latent, kernel: inLayer(model.kernel, { columns: latent }) };
      },
      warmStart: NO_SEARCH,
      prepare,
      start: (model, data) => withColumnNoises(start(model, data), data.x.shape[1] + (model.channels ?? 1)),
      pretrain,
      inflate: (model, added) => ({ ...model, missingVariance: added }),
      objective: (model, data) =>
        sub(expectedBound(sumsOf(model, data)), sum(rowDivergences(gaussiansOf(model.free!)))),
      finish: (model, data) => ({ ...model, variational: trainable(expectedOptimum(sumsOf(model, data))) }),
      posterior: { latent: latentPosterior, completeRows },
    }),
};
