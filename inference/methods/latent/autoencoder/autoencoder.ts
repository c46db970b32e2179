/** A fully Bayesian autoencoder, whose codes follow a sparse or deep GP over the inputs (Tran et al. 2023). */

import { onColumns } from "../../../../kernels/columns.ts";
import { hyperparameter } from "../../../../kernels/hyperparameter.ts";
import { inLayer } from "../../../../kernels/layer.ts";
import { matern32 } from "../../../../kernels/matern.ts";
import { checkChoice } from "../../../../lib/check.ts";
import { ACTIVATION_NAMES, type Network } from "../../../../lib/nn/network.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { child, type Key, key } from "../../../../lib/random/key.ts";
import { zeros } from "../../../../lib/tensor/create.ts";
import { mul } from "../../../../lib/tensor/elementwise.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { transpose } from "../../../../lib/tensor/views.ts";
import { asDraws, asMarginals, channelsOf } from "../../../model/channels.ts";
import type { Dataset } from "../../../model/data.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import { checkGaussian, type GpModel } from "../../../model/model.ts";
import { MODEL_OPTIONS, widthsOption } from "../../../model/options.ts";
import { checkUnknownNoise } from "../../../model/requirements.ts";
import { readFor } from "../../../model/targets.ts";
import { sampledFields, type SampledOptions, sampledOptions, withoutChains } from "../../../training/chains.ts";
import { EARLY_STOPPING } from "../../../training/holdout.ts";
import { byChains, type MethodEstimator } from "../../../training/trainers.ts";
import { everyLayer } from "../../deep/layers.ts";
import { STACK_OPTIONS, stacked, stackModel } from "../../deep/stack.ts";
import { isSame, SAMPLED_IN_TURN } from "../../kept_rows.ts";
import type { ModelKind } from "../../kind.ts";
import { inducingCount, SPARSE_OPTIONS, type SparseOptions } from "../../sparse/inducing.ts";
import { principalScores } from "../uncertain/gaussians.ts";
import { completeRows, DRAWS, generated } from "./completion.ts";
import { type Autoencoder, decode, drawCodes, encode, logJoint } from "./energy.ts";
import { withHyperpriors } from "./hyperpriors.ts";
import { networksOf } from "./networks.ts";
import { posteriorSampling } from "./posterior_sampling.ts";
import { rounds } from "./rounds.ts";

/** Options of {@linkcode autoencoder}. `kernel` is the codes', `matern32()` by default. `inducing` is 64 by default. A state is a round. */
export interface AutoencoderOptions extends SparseOptions, SampledOptions {
  /** How many numbers a code has. Default: 2. */
  readonly latent?: number;
  /**
   * `"hmc"` samples the posterior itself, under the exact prior. `"sghmc"` is the paper's sampler, which takes any number of
   * rows. Default: the first up to 400 rows, unless an option is given that only the second has. Those are `inducing`,
   * and all below but `hidden` and `activation`.
   */
  readonly inference?: "hmc" | "sghmc";
  /** The codes' prior: a sparse GP, by default; an exact one, for up to 1,000 rows; or a standard normal that ignores x. */
  readonly prior?: "sparse" | "exact" | "normal";
  /** How many layers a sparse prior has. Default: 1. */
  readonly depth?: number;
  /** The widths of the decoder's hidden layers, or with `image` their numbers of filters. Default: `[20]`, or `[8, 8]`. */
  readonly hidden?: readonly number[];
  /** Default: `"tanh"`, or with `image`, `"elu"`. */
  readonly activation?: Network["activation"];
  /** The height and the width of the image whose pixels the outputs are. The networks are then convolutional. */
  readonly image?: readonly number[];
  /** Whether the first input names a sequence, each of which has independent functions of the others. Default: false. */
  readonly sequences?: boolean;
  /** Whether all rows' codes are sampled, which is exact, and not restarted from the encoder in batches. Default: false. */
  readonly persistent?: boolean;
  /** 1 samples the posterior. Default: one over the rows, as in the authors' code, which comes close to optimising. */
  readonly temperature?: number;
  /** Of SGHMC. Default: 0.01. */
  readonly stepSize?: number;
  /** Of SGHMC. Default: 0.05. */
  readonly friction?: number;
  /** Steps of the sampler in a round, and then of the encoder. Default: 30. */
  readonly steps?: number;
  /** The most steps, in whole rounds of the warm-up, in which the sampler learns its scales. Default: the whole warm-up. */
  readonly adaptation?: number;
  /** Whether lengthscales and variances that are given no value have the authors' log-normal priors, and not broad ones. Default: false. */
  readonly hyperpriors?: boolean;
}

const MAX_SEQUENCES = 200;
/** A sweep of Hamiltonian Monte Carlo is cubic in the rows. By default, it takes up to this number. */
const MOST_HMC_ROWS = 400;
/** The options that only SGHMC has. */
const OF_SGHMC = [
  ...["prior", "inducing", "depth", "image", "sequences", "persistent"],
  ...["temperature", "stepSize", "friction", "steps", "adaptation", "hyperpriors"],
] as (keyof AutoencoderOptions)[];

const SPECIFIC_OPTIONS = {
  latent: option.count("How many numbers a code has", 2, { most: 256 }),
  inference: option.choice("The posterior itself, or the paper's sampler. Default: hmc up to 400 rows", undefined, [
    "hmc",
    "sghmc",
  ]),
  prior: option.choice("Of the codes", "sparse", ["sparse", "exact", "normal"]),
  hidden: widthsOption(
    "The widths of the decoder's hidden layers. Default: 20, or 8,8 filters for an image",
    undefined,
  ),
  activation: option.choice(
    "Of both networks. Default: tanh, or elu for an image",
    undefined,
    ACTIVATION_NAMES.filter((name) => name !== "prelu"),
  ),
  image: option.list(
    "The height and the width of the image whose pixels the targets are",
    undefined,
    option.count("", 1, { most: 4096 }),
    2,
  ),
  sequences: option.toggle("The first input names a sequence"),
  persistent: option.withDefault(option.toggle("Sample every row's code, as the exact prior always does"), undefined),
  temperature: option.positive("1 samples the posterior itself. Default: one over the rows", undefined),
  stepSize: option.positive("Of the sampler", 0.01),
  friction: option.share("Of the sampler", 0.05),
  steps: option.count("Of the sampler, and then of the encoder, in each round", 30, { most: 10_000 }),
  adaptation: option.count(
    "The most steps in which the sampler learns its scales. Default: the whole warm-up",
    undefined,
    { most: 100_000 },
  ),
  hyperpriors: option.toggle("Give the kernel the authors' log-normal priors, and not broad ones"),
};
const OPTIONS = {
  ...SPARSE_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, matern32()),
  inducing: option.withDefault(SPARSE_OPTIONS.inducing, 64),
  depth: option.count("How many layers a sparse prior has", 1, { most: 16 }),
  ...SPECIFIC_OPTIONS,
  ...sampledOptions({ chains: 2, warmup: 120 }),
} satisfies Declared<AutoencoderOptions>;

/** For many outputs that are related nonlinearly: wrap it in `coregional`. `predict` generates them, and `fillGaps` completes rows. */
export function autoencoder(options: AutoencoderOptions = {}): GpModel {
  const settings = option.resolve("autoencoder", options, OPTIONS);
  const { latent, prior, depth, image, sequences } = settings;
  const { hidden = image ? [8, 8] : [20], activation = image ? "elu" : "tanh", persistent = prior === "exact" } =
    settings;
  const { inference = OF_SGHMC.some((name) => options[name] !== undefined) ? "sghmc" : undefined } = settings;
  if (inference === "hmc") option.refuse("autoencoder", options, OF_SGHMC, "with the inference hmc");
  const layers = { ...option.resolve("autoencoder", {}, STACK_OPTIONS), ...settings, hiddenNoise: 0 };
  const base = checkGaussian(stackModel("autoencoder", layers));
  if (base.mean.kind !== "constant") {
    throw new TypeError("The decoder gives the mean: pass one number, or leave it out");
  }
  if (depth > 1 || sequences) checkChoice("prior", prior, ["sparse"]);
  if (depth > 1) checkChoice("sequences", sequences, [false]);
  if (prior === "exact") checkChoice("persistent", persistent, [true]);
  if (image && hidden.length === 0) throw new RangeError("An image needs filters: give hidden at least one width");
  return {
    ...base,
    ...option.among({ ...settings, inference, hidden, activation, persistent }, SPECIFIC_OPTIONS),
    ...sampledFields(settings),
    functions: latent,
    codeNoise: hyperparameter("codeNoise", 0.01, { floor: 1e-5 }),
  } as Autoencoder;
}

const STACKED = stacked<Autoencoder>((model) => model);

/** The values of the first input, in order. */
const namesIn = ({ x: { data, shape } }: Dataset): number[] =>
  [...new Set(data!.filter((_, at) => at % shape[1] === 0))].sort((a, b) => a - b);

/** Inducing points are placed without regard to the sequences' names, which the kernel does not see. */
async function prepare(given: Autoencoder, data: Dataset, key: Key): Promise<Autoencoder> {
  const model = given.inference === "hmc" ? withExactPrior(given, data) : given;
  if (model.names && namesIn(data).some((name) => !model.names!.data!.includes(name))) {
    throw new RangeError(
      "This model has a path for each of its sequences, and the data has others: fit a new autoencoder()",
    );
  }
  const { data: inputs, shape } = data.x;
  const x = model.sequences ? constant(inputs!.map((value, at) => at % shape[1] ? value : 0), shape) : data.x;
  return completed(await STACKED.prepare(withoutChains(model), { ...data, x }, key), data, child(key, 2));
}

function completed(given: Autoencoder, data: Dataset, seed: Key = key(0)): Autoencoder {
  const model = STACKED.start(given, data);
  if (model.inputs && !isSame(model.inputs, data.x)) {
    throw new RangeError("This model has a code for each of its training rows: pass those rows, in their order");
  }
  if (model.decoder) return model;
  const names = model.sequences ? namesIn(data) : undefined;
  if (names && names.length > MAX_SEQUENCES) {
    throw new RangeError(
      `The first input names ${names.length} sequences, and the limit is ${MAX_SEQUENCES}: leave out sequences`,
    );
  }
  const withNetworks = { ...model, ...networksOf(model, model.channels ?? 1, seed) };
  const values = everyLayer(model).map(({ width }) => real(zeros([names?.length ?? 1, width, inducingCount(model)])));
  return {
    ...withNetworks,
    ...model.prior === "sparse" ? { values } : { inducing: { ...model.inducing, frozen: true } },
    ...names &&
      {
        names: constant(Float64Array.from(names), [names.length]),
        tolerance: Math.min(1e-4, ...names.slice(1).map((name, i) => (name - names[i]) / 4)),
      },
    ...model.persistent && { inputs: data.x, codes: real(firstCodes(withNetworks, data, seed)) },
    ...model.inference === "hmc" && { encoder: undefined },
  };
}

function firstCodes(model: Autoencoder, data: Dataset, seed: Key): Tensor {
  const { y, seen } = channelsOf(data);
  if (model.inference === "hmc") return principalScores(transpose(mul(seen, y)), model.latent, seed);
  return encode(model, data, zeros(y.shape.toReversed()));
}

/** A model that samples the posterior has the exact prior, and starts afresh on other rows. */
function withExactPrior(model: Autoencoder, { x }: Dataset): Autoencoder {
  const isNew = !model.inputs || !isSame(model.inputs, x);
  return { ...model, ...isNew && { decoder: undefined, inputs: undefined }, prior: "exact", persistent: true };
}

/** The model with `added` on its noise at every state. */
function inflate(model: Autoencoder, added: number): Autoencoder {
  const path = "likelihood.noiseVariance";
  const noises = model.states?.[path];
  if (!noises) return model;
  const raised = constant(noises.data!.map((noise) => noise + added), noises.shape);
  return { ...EARLY_STOPPING.inflate(model, added), states: { ...model.states, [path]: raised } };
}

function estimatorOf({ image, inference }: Autoencoder): MethodEstimator {
  return byChains<Autoencoder>({
    ...inference === "hmc"
      ? { procedure: posteriorSampling, needsFloat64: SAMPLED_IN_TURN }
      : { procedure: rounds, inflate },
    minibatches: true,
    takes: { gaussianOnly: true, layouts: { coregional: "vectors" }, sharedUnits: image !== undefined },
    checkData: checkUnknownNoise,
    maxRows({ prior, persistent }) {
      if (prior === "exact" || inference === "hmc") return 1000;
      return persistent ? 20_000 : Infinity;
    },
    forInputs(given, columns) {
      if (given.sequences && columns < 2) {
        throw new RangeError("With sequences, x needs their name and at least one more input");
      }
      const kernel = given.sequences ? onColumns(given.kernel, [...new Array(columns).keys()].slice(1)) : given.kernel;
      const model = STACKED.forInputs({ ...given, kernel }, columns);
      const last = model.layers.length > 0 ? { ...model.kernel, hidden: true } : inLayer(kernel, { hidden: true });
      const shaped = { ...model, kernel: last };
      return model.hyperpriors ? withHyperpriors(shaped) : shaped;
    },
    warmStart: { searches: ({ channels, layers }) => !channels && layers.length === 0 },
    prepare,
    start: completed,
    /** Minus the energy, at the codes that it holds or else at the encoder's. */
    objective: (model, batch, batching) =>
      logJoint(
        model,
        batch,
        model.codes?.value ?? encode(model, batch, zeros([batch.x.shape[0], model.channels ?? 1])),
        batching,
      ),
    posterior: {
      implicit: true,
      latent: (model): LatentPosterior<Autoencoder> => ({
        state: model,
        breadth: DRAWS * Math.max(inducingCount(model) * model.latent, ...model.hidden) *
          (model.image ? model.channels! : 1),
        components: DRAWS,
        marginals: (trained, x) => ({ mean: asMarginals(model, generated(trained, x)), variance: lift(0) }),
        draw: (trained, x, seed, count) =>
          asDraws(model, decode(trained, drawCodes(trained, x, count, drawsFrom(seed)))),
      }),
      completeRows,
    },
  });
}

/** The estimator of a model that leaves its inference to the number of rows. */
function choosing(model: Autoencoder): MethodEstimator {
  return {
    ...estimatorOf(model),
    fit(request, data, of) {
      const [{ x: { shape: [rows] } }] = readFor(request.model, data, "fit", request.earlier?.units.x.scale.length);
      const chosen = { ...request.model, inference: rows <= MOST_HMC_ROWS ? "hmc" : "sghmc" } as Autoencoder;
      return estimatorOf(chosen).fit({ ...request, model: chosen }, data, of);
    },
  };
}

export const AUTOENCODER: ModelKind<Autoencoder> = {
  name: "autoencoder",
  summary: "Codes that follow a GP, and a decoder, all sampled (Tran et al. 2023). For many outputs with gaps.",
  options: OPTIONS,
  create: autoencoder,
  estimator: (model) => model.inference ? estimatorOf(model) : choosing(model),
};
