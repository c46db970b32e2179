/** A generator draws the inducing values, and learns from their posterior's score by a Stein discrepancy (Xu et al. 2024). */

import { type Hyperparameter, isHyperparameter } from "../../../kernels/hyperparameter.ts";
import { rationalQuadratic } from "../../../kernels/rational_quadratic.ts";
import {
  ACTIVATION_NAMES,
  forward,
  jacobianTrace,
  type Network,
  network,
  scaledOutputs,
} from "../../../lib/nn/network.ts";
import type { Declared, Option } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { child, type Key } from "../../../lib/random/key.ts";
import { zeros } from "../../../lib/tensor/create.ts";
import { add, maximum, minimum, mul, neg, square, sub } from "../../../lib/tensor/elementwise.ts";
import { grad } from "../../../lib/tensor/grad.ts";
import { logDetTriangular, solveLower } from "../../../lib/tensor/linalg.ts";
import { type Parameter, real } from "../../../lib/tensor/parameter.ts";
import { logSumExp, mean, sum } from "../../../lib/tensor/reduce.ts";
import { describe, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../../lib/tensor/tree.ts";
import { broadcastTo, expandDims, flatten, reshape, slice, transpose } from "../../../lib/tensor/views.ts";
import { marginalScore } from "../../likelihoods/catalogue.ts";
import type { Draws } from "../../likelihoods/likelihood.ts";
import type { Dataset } from "../../model/data.ts";
import type { GpModel } from "../../model/model.ts";
import { MODEL_OPTIONS, widthsOption } from "../../model/options.ts";
import type { Batching } from "../../training/method.ts";
import type { GradientMethod } from "../../training/train.ts";
import { byGradients } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import { propagate, rowScores } from "./composition.ts";
import { everyLayer } from "./layers.ts";
import {
  basesOf,
  byLayer,
  givenValues,
  sampledPosterior,
  type Stack,
  STACK_OPTIONS,
  stacked,
  stackModel,
  type StackOptions,
  valueCount,
} from "./stack.ts";

/** Options of {@linkcode steinDeep}. `kernel` is `rationalQuadratic()` by default, and `samples` is for each of the `particles`. */
export interface SteinDeepOptions extends StackOptions {
  /** `"point"` drops both networks, and learns one set of inducing values by their likelihood. Default: `"dense"`. */
  readonly generator?: "dense" | "point";
  /** The widths of both networks' hidden layers. Default: `[32, 32]`. */
  readonly hidden?: readonly number[];
  /** The generator's activation and the discriminator's. Default: `["prelu", "tanh"]`. */
  readonly activations?: readonly [Network["activation"], Network["activation"]];
  /** How many normal draws the generator starts from. Default: 32. */
  readonly noiseLength?: number;
  /** How many sets of inducing values each step draws. Default: 4. */
  readonly particles?: number;
  /** How many steps the discriminator takes to each of the generator's. Default: 2. */
  readonly turns?: number;
  /** The generator's learning rate, as a share of the fit's. More blurs the fit of a target with little noise. Default: 0.004. */
  readonly generatorRate?: number;
  /** The weight λ of the discriminator's squared output. Default: 10. */
  readonly penalty?: number;
  /** Whether the discriminator's divergence is exact, as by default, or Hutchinson's estimate. */
  readonly divergence?: "exact" | "estimated";
  /** Keeps the inducing values within this distance of 0. */
  readonly clip?: number;
  /** Keeps the kernels' positive hyperparameters within this range, in standardised units. */
  readonly bounds?: readonly [low: number, high: number];
}

type Own = Omit<SteinDeepOptions, keyof StackOptions>;

type Optional = "clip" | "bounds";

export interface Stein extends Stack, Required<Omit<Own, Optional>>, Pick<Own, Optional> {
  readonly sampler?: Network;
  readonly discriminator?: Network;
  /**
   * [all], added to the generator's draws. A shift leaves their entropy as it is, so this maximises the log joint density
   * directly, far faster than the discrepancy would move it.
   */
  readonly offset?: Parameter;
  /** [1, all], in place of all three. */
  readonly point?: Parameter;
}

function checkBounds(name: string, value: unknown): void {
  const [low, high] = Array.isArray(value) ? value : [];
  if (low > 0 && low < high && high < Infinity) return;
  throw new RangeError(`${name} is ${describe(value)}: pass two numbers above 0, the lower first`);
}

const SPECIFIC_OPTIONS = {
  generator: option.choice("A network, or one set of inducing values", "dense", ["dense", "point"]),
  hidden: widthsOption("The widths of both networks' hidden layers", [32, 32]),
  activations: option.list(
    "The generator's and the discriminator's",
    ["prelu", "tanh"],
    option.choice("", undefined, ACTIVATION_NAMES),
    2,
  ) as Option as Option<Stein["activations"]>,
  noiseLength: option.count("How many normal draws the generator starts from", 32, { most: 1000 }),
  particles: option.count("Sets of inducing values in each step", 4, { most: 256 }),
  turns: option.count("The discriminator's steps to each of the generator's", 2, { most: 100 }),
  generatorRate: option.positive("The generator's share of the learning rate", 0.004),
  penalty: option.positive("The weight of the discriminator's squared output", 10),
  divergence: option.choice("How the discriminator's divergence is found", "exact", ["exact", "estimated"]),
  clip: option.positive("The largest size of an inducing value", undefined),
  bounds: option.custom<Stein["bounds"]>("The least and the most of the kernels' hyperparameters", undefined, {
    form: { kind: "list", item: { kind: "number" } },
    check: checkBounds,
  }),
};
const OPTIONS = {
  ...STACK_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rationalQuadratic()),
  ...SPECIFIC_OPTIONS,
} satisfies Declared<SteinDeepOptions>;

/** A deep GP with a neural sampler that needs no density ratio. */
export function steinDeep(options: SteinDeepOptions = {}): GpModel {
  const settings = option.resolve("stein-deep", options, OPTIONS);
  return { ...stackModel("stein-deep", settings), ...option.among(settings, SPECIFIC_OPTIONS) };
}

function bounded(model: Stein): Stein {
  if (!model.bounds) return model;
  const constraint = { kind: "between", low: model.bounds[0], high: model.bounds[1] } as const;
  const within = (parameter: Hyperparameter, path: string): Hyperparameter =>
    parameter.constraint.kind === "above" && path.includes("kernel") && !path.endsWith("noiseVariance")
      ? { ...parameter, constraint }
      : parameter;
  return mapLeaves(model, isHyperparameter, within) as Stein;
}

const QUIET = 0.01;

/** Values with which each hidden layer passes its inputs on. With no linear mean, zeros would be a saddle. */
function passingOn(model: Stein): Tensor {
  const bases = basesOf(model);
  const hidden = model.layers.map(({ points, width }, l) => {
    const values = slice(points!.value, 0, width!, 1);
    return transpose(model.whitened ? solveLower(bases[l].factor, values) : values);
  });
  return flatten([...hidden, zeros([everyLayer(model).at(-1)!.width, bases[0].points.shape[0]])]);
}

function withNetworks(given: Stein, key: Key): Stein {
  if (given.sampler || given.point) return given;
  const model = bounded(given);
  const size = valueCount(given);
  const { hidden, activations } = given;
  const start = model.skip ? zeros([size]) : passingOn(model);
  if (model.generator === "point") return { ...model, point: real(expandDims(start, 0)) };
  const [sampler, discriminator] = [model.noiseLength, size].map((inputs, i) =>
    scaledOutputs(
      network([inputs, ...hidden, size], { activation: activations[i], key: child(key, i) }),
      QUIET,
      i ? 0 : mul(-1 / QUIET, start),
    )
  );
  return { ...model, sampler, discriminator, offset: real(zeros([size])) };
}

/** Draws of all inducing values: [count, all]. */
export function generated({ sampler, offset, point, noiseLength, clip }: Stein, count: number, noise: Draws): Tensor {
  const values = point
    ? broadcastTo(point.value, point.value.shape.with(0, count))
    : add(forward(sampler!, noise([count, noiseLength])), offset?.value ?? 0);
  return clip ? minimum(maximum(values, -clip), clip) : values;
}

function whitenedLayers(model: Stein, values: Tensor): Tensor[] {
  const layers = byLayer(model, values);
  const bases = basesOf(model);
  return model.whitened
    ? layers
    : layers.map((inLayer, l) => transpose(solveLower(bases[l].factor, transpose(inLayer))));
}

/** log p(y | values) for each draw, estimated from the batch. The last layer is integrated out. */
function logLikelihood(model: Stein, layers: readonly Tensor[], batch: Dataset, { rows, draws }: Batching): Tensor {
  const count = layers[0].shape[0];
  const { samples } = model;
  const repeated = layers.map((ofLayer) =>
    reshape(broadcastTo(expandDims(ofLayer, 1), ofLayer.shape.toSpliced(1, 0, samples)), ofLayer.shape.with(0, -1))
  );
  const last = propagate(givenValues(model, repeated), batch.x, count * samples, draws);
  const scores = reshape(rowScores(marginalScore, model, last, batch, draws), [count, samples, -1]);
  return mul(rows, mean(sub(logSumExp(scores, 1), Math.log(samples)), -1));
}

/** log p(y, values) for each of the draws [count, all], up to a constant. */
export function logJoint(model: Stein, values: Tensor, batch: Dataset, batching: Batching): Tensor {
  const layers = whitenedLayers(model, values);
  const bases = basesOf(model);
  const priors = layers.map((ofLayer, l) =>
    add(
      mul(0.5, sum(square(ofLayer), [1, 2])),
      model.whitened ? 0 : mul(ofLayer.shape[1], logDetTriangular(bases[l].factor)),
    )
  );
  return sub(logLikelihood(model, layers, batch, batching), add(0, ...priors));
}

/** The regularised Stein discrepancy at each of the draws [count, all], whose target has the gradient `score` there. */
export function discrepancy(
  { discriminator, divergence, penalty }: Pick<Stein, "discriminator" | "divergence" | "penalty">,
  values: Tensor,
  score: Tensor,
  noise: Draws,
): Tensor {
  const field = forward(discriminator!, values);
  const probe = noise(values.shape);
  const spreading = divergence === "exact"
    ? jacobianTrace(discriminator!, values)
    : sum(mul(probe, grad((at: Tensor) => sum(mul(probe, forward(discriminator!, at))))(values)), -1);
  return add(sum(mul(field, sub(score, mul(penalty, field))), -1), spreading);
}

/** Its mean over the generator's draws. The score is itself a gradient, so the generator's is a gradient of a gradient. */
export function meanDiscrepancy(model: Stein, batch: Dataset, batching: Batching): Tensor {
  const values = generated(model, model.particles, batching.draws);
  const score = grad((at: Tensor) => sum(logJoint(model, at, batch, batching)))(values);
  return mean(discrepancy(model, values, score, batching.draws));
}

const METHOD: GradientMethod<Stein> = {
  ...stacked<Stein>(withNetworks),
  adam: {
    batch: 256,
    learningRate: 0.02,
    momentum: 0.5,
    schedule: "cosine",
    steps: 2000,
    learningRateScale({ generatorRate }, path) {
      if (path.startsWith("sampler")) return generatorRate;
      return path.startsWith("discriminator") ? 0.1 : 1;
    },
    players: ({ turns }) => [
      { part: "discriminator", turns, objective: meanDiscrepancy },
      { part: "sampler", turns: 1, objective: (...given) => neg(meanDiscrepancy(...given)) },
    ],
  },
  /** What the hyperparameters maximise. It leaves out the generator's entropy, and is no bound. */
  objective: (model, batch, batching) =>
    mean(logJoint(model, generated(model, model.particles, batching.draws), batch, batching)),
  posterior: {
    implicit: true,
    latent: (model) => sampledPosterior(model, (count, noise) => whitenedLayers(model, generated(model, count, noise))),
  },
};

export const STEIN_DEEP: ModelKind<Stein> = {
  name: "stein-deep",
  summary: "A deep GP whose posterior a generator learns from its score (Xu et al. 2024). For non-Gaussian posteriors.",
  options: OPTIONS,
  create: steinDeep,
  estimator: ({ generator }) =>
    byGradients<Stein>(
      generator === "dense" ? METHOD : {
        ...METHOD,
        adam: { ...METHOD.adam, players: undefined },
        objective: (model, batch, batching) =>
          mean(logLikelihood(model, whitenedLayers(model, generated(model, 1, batching.draws)), batch, batching)),
      },
    ),
};
