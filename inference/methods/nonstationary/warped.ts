/** A low-rank process on inputs that are warped without folding (Zammit-Mangion et al. 2022). */

import { inLayer } from "../../../kernels/layer.ts";
import { matern12 } from "../../../kernels/matern.ts";
import {
  PRIOR_DEVIATION,
  standardWeights,
  warp,
  warping,
  WARPING_OPTIONS,
  type WarpingOptions,
  withWarpPriors,
} from "../../../kernels/warping.ts";
import { materialize } from "../../../lib/backend/evaluate.ts";
import { checkChoice } from "../../../lib/check.ts";
import { hmc } from "../../../lib/mcmc/hamiltonian.ts";
import type { Gaussian } from "../../../lib/optimize/natural.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { drawsFrom } from "../../../lib/random/draws.ts";
import { choose, key } from "../../../lib/random/key.ts";
import { full, zeros } from "../../../lib/tensor/create.ts";
import { add, div, less, lessEqual, maximum, mul, square, sub, where } from "../../../lib/tensor/elementwise.ts";
import { matmul } from "../../../lib/tensor/linalg.ts";
import { diagonalMatrix, eye } from "../../../lib/tensor/matrix.ts";
import { constrain, lowerTriangular, type Parameter, positive, real } from "../../../lib/tensor/parameter.ts";
import { mean, sum } from "../../../lib/tensor/reduce.ts";
import { takeRows } from "../../../lib/tensor/rows.ts";
import { lift, type Operand, type Tensor } from "../../../lib/tensor/tensor.ts";
import { expandDims, reshape, transpose } from "../../../lib/tensor/views.ts";
import { expectedLogDensity } from "../../likelihoods/gaussian.ts";
import type { Draws } from "../../likelihoods/likelihood.ts";
import type { Dataset } from "../../model/data.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { LatentPosterior } from "../../model/latent_posterior.ts";
import { checkGaussian, type GpModel } from "../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../model/options.ts";
import { divergence, givenInducing } from "../../process/posterior.ts";
import { covarianceOf, marginalsOf, type Posterior, roundingScale } from "../../process/process.ts";
import { collapsedBound, type Design, optimum, regression } from "../../process/regression.ts";
import {
  keptModels,
  type Sampled,
  sampledFields,
  type SampledOptions,
  sampledOptions,
  withoutChains,
} from "../../training/chains.ts";
import { type AdamOptions, optimizerStages } from "../../training/gradients.ts";
import type { Batching, Method } from "../../training/method.ts";
import type { Stage } from "../../training/optimizers/problem.ts";
import type { MethodProblem, Stages } from "../../training/problem.ts";
import { vectorSampling } from "../../training/sampling.ts";
import { NO_SEARCH } from "../../training/search.ts";
import { byChains, byGradients } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import { designOf } from "../sparse/design.ts";
import { bisquareBasis, bisquaresAt, type OnGrid } from "./bisquares.ts";

/**
 * Options of {@linkcode warped}. `kernel` is the basis weights', in the warped box of side 1. Default: an exponential one.
 * For two inputs, `terms` is 10 and `steepness` 20 by default.
 */
export interface WarpedOptions extends ModelOptions, WarpingOptions, SampledOptions {
  /** How many basis functions there are along each input. Default: 50 for one input, and 20 for two. */
  readonly side?: number;
  /** The likeliest warp, by default; a Gaussian over its weights; or that, and then draws of them by HMC. */
  readonly inference?: "map" | "variational" | "mcmc";
  /** Whether that Gaussian is diagonal, as by default, or correlates the weights of each axial warp. */
  readonly covariance?: "diagonal" | "full";
  /** How many draws of it each step takes, and predictions mix. Default: 10. */
  readonly samples?: number;
  /** Whether the basis weights are learned too, and not integrated out, so that it can train on batches. Default: false. */
  readonly minibatch?: boolean;
}

/** A Gaussian's standard deviations, and any entries of its factor below them. */
interface Spread {
  readonly scale: Parameter;
  readonly lower?: Parameter;
}

export interface Warped
  extends
    OnGrid,
    Partial<Omit<Sampled, keyof GpModel>>,
    Required<Pick<WarpedOptions, "inference" | "covariance" | "samples" | "minibatch">> {
  readonly settings: WarpingOptions;
  /** For each warp, unless it is a point estimate. */
  readonly spreads?: readonly (Spread | null)[];
  /** On minibatches: the whitened basis weights. */
  readonly top?: { readonly centre: Parameter; readonly scale?: Parameter };
  /** Otherwise, once trained. */
  readonly data?: Dataset;
}

const MAX_KNOTS = 4000;
const MAX_FUNCTIONS = 2500;

const SPECIFIC_OPTIONS = {
  side: option.count("Basis functions along each input. Default: 50 for one, and 20 for two", undefined, {
    least: 2,
    most: 1000,
  }),
  inference: option.choice("The likeliest warp, a Gaussian over it, or draws", "map", ["map", "variational", "mcmc"]),
  covariance: option.choice("Of that Gaussian", "diagonal", ["diagonal", "full"]),
  samples: option.count("Draws of it in each step, and in predictions", 10, { most: 1000 }),
  minibatch: option.toggle("Train on batches"),
};
const CHAIN_OPTIONS = sampledOptions({ chains: 2, warmup: 200 });
const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, matern12({ lengthscale: 0.5 })),
  ...WARPING_OPTIONS,
  terms: option.withDefault(
    WARPING_OPTIONS.terms,
    undefined,
    "How many terms an axial warp has. Default: 50, or 10 for two inputs",
  ),
  steepness: option.withDefault(
    WARPING_OPTIONS.steepness,
    undefined,
    "Of those terms. Default: 200, or 20 for two inputs",
  ),
  ...SPECIFIC_OPTIONS,
  ...CHAIN_OPTIONS,
} satisfies Declared<WarpedOptions>;

/** For one or two inputs, where a function has steps, fronts or directions that change. `localParameters` gives the warp. */
export function warped(options: WarpedOptions = {}): GpModel {
  const settings = option.resolve("warped", options, OPTIONS);
  const { inference, minibatch } = settings;
  if (inference === "mcmc") checkChoice("minibatch", minibatch, [false]);
  else option.refuse("warped", options, Object.keys(CHAIN_OPTIONS), `with the inference ${inference}`);
  return {
    ...checkGaussian(baseModel("warped", settings)),
    ...option.among(settings, SPECIFIC_OPTIONS),
    settings: option.among(settings, { warps: OPTIONS.warps, terms: OPTIONS.terms, steepness: OPTIONS.steepness }),
    ...inference === "mcmc" && sampledFields(settings),
  } as Warped;
}

/** In the plane, few rows fall within a steep term, which then fits their noise. */
const PLANE_AXES = { terms: 10, steepness: 20 };

function start(model: Warped, { x }: Dataset): Warped {
  if (model.warping) return model;
  const [rows, columns] = x.shape;
  const knots = x.data && rows > MAX_KNOTS ? takeRows(x, choose(key(0), rows, MAX_KNOTS)) : x;
  const initial = warping(knots, { ...columns > 1 && PLANE_AXES, ...model.settings });
  const uncertain = model.inference !== "map";
  const count = model.side! ** columns;
  const spreads = initial.warps.map(({ kind, weights: { value: { shape: [size] } } }) =>
    kind === "mobius" ? null : {
      scale: positive(full([size], 0.01)),
      ...model.covariance === "full" && kind === "axial" && { lower: lowerTriangular(zeros([size, size])) },
    }
  );
  const top = { centre: real(zeros([count])), ...uncertain && { scale: positive(full([count], 0.01)) } };
  return { ...model, warping: initial, ...uncertain && { spreads }, ...model.minibatch && { top } };
}

function factorOf({ scale, lower }: Spread): Tensor {
  return where(eye(scale.value.shape[0]), scale.value, lower?.value ?? 0);
}

/** The model at draws of its warp's weights. Their leading axes are `shape`. */
function atDraws({ spreads, ...model }: Warped, shape: readonly number[], noise: Draws): Warped {
  const warps = model.warping!.warps.map((step, i) => {
    if (!spreads?.[i]) return step;
    const { value } = step.weights;
    const offsets = matmul(
      reshape(noise([...shape, ...value.shape]), [-1, ...value.shape]),
      transpose(factorOf(spreads[i])),
    );
    return { ...step, weights: real(add(value, reshape(offsets, [...shape, ...value.shape]))) };
  });
  return { ...model, warping: { ...model.warping!, warps } };
}

function designFor(model: Warped, data: Dataset): Design {
  return { ...designOf(bisquareBasis(model), model, data), unexplained: lift(0) };
}

function topOf({ top }: Warped): Gaussian {
  return { mean: top!.centre.value, factor: diagonalMatrix(top!.scale?.value ?? zeros(top!.centre.value.shape)) };
}

/** log p(y | warp) for each draw of the warp, or on minibatches its counterpart with the basis weights left in. */
function fitTerm(model: Warped, batch: Dataset, rows: number): Tensor {
  const design = designFor(model, batch);
  if (!model.top) return collapsedBound(regression(design));
  const { A, residual, noise } = design;
  const { centre, scale } = model.top;
  const loaded = ({ value }: Parameter): Tensor => mul(expandDims(value, 1), A);
  const marginals = { mean: sum(loaded(centre), -2), variance: scale ? sum(square(loaded(scale)), -2) : lift(0) };
  const penalty = scale ? divergence(topOf(model)) : mul(0.5, sum(square(centre.value)));
  return sub(mul(rows, mean(expectedLogDensity(marginals, residual, noise), -1)), penalty);
}

function objective(model: Warped, batch: Dataset, { rows, draws }: Batching): Tensor {
  const divergences = standardWeights(model.warping!).map((mean, i) =>
    model.spreads?.[i] ? divergence({ mean: mean!, factor: div(factorOf(model.spreads[i]), PRIOR_DEVIATION) }) : 0
  );
  return sub(mean(fitTerm(atDraws(model, [model.samples], draws), batch, rows)), add(0, ...divergences));
}

/** The variational fit, and then chains over the weights with the rest held there. */
const ADAM: AdamOptions<Warped> = { learningRate: 0.1, schedule: "constant", steps: 300, learningRateScale };

async function* hamiltonian(problem: MethodProblem<Warped>, options: FitOptions): Stages {
  let last: Stage<GpModel>;
  for await (last of optimizerStages({ ...problem, memo: undefined }, options, { optimizer: "adam", adam: ADAM })) {
    yield { ...last, memo: undefined, steps: last.steps + 1 };
  }
  const { value: model } = await materialize(constrain(last!.model as Warped, last!.point), { device: "cpu" });
  const places = model.warping!.warps.flatMap(({ kind }, i) => kind === "mobius" ? [] : i);
  yield* vectorSampling({ ...problem, model }, options, {
    sampler: hmc,
    logDensity: (current) =>
      add(
        fitTerm(current as Warped, problem.data, 0),
        ...standardWeights((current as Warped).warping!).map((white) => white ? mul(-0.5, sum(square(white))) : 0),
      ),
    moving: new RegExp(`^warping\\.warps\\.(${places.join("|")})\\.`),
    mostDraws: 2000,
    taken: last!.step + 1,
  });
}

function latentPosterior(model: Warped): LatentPosterior<Posterior> {
  const q = model.top ? topOf(model) : optimum(regression(designFor(model, model.data!)));
  /** Beyond the basis functions, the paper's variance falls to 0. Here it goes back to the prior's. */
  const missing = (x: Tensor): Tensor => maximum(sub(1, sum(bisquaresAt(model, x), 0)), 0);
  return {
    state: { ...givenInducing(bisquareBasis(model), q), residual: "none" },
    breadth: q.mean.shape[0],
    warning: "Some points lie beyond the model's basis functions, and get the prior: use exact or deep to extrapolate.",
    marginals(posterior, x) {
      const { mean, variance } = marginalsOf(posterior, x);
      const extrapolation = missing(x);
      return { mean, variance: add(variance, mul(square(extrapolation), roundingScale(posterior, x))), extrapolation };
    },
    joint(posterior, x) {
      const extrapolation = missing(x);
      const scale = roundingScale(posterior, x);
      const covariance = add(covarianceOf(posterior, x), mul(scale, expandDims(extrapolation, 1), extrapolation));
      return { mean: marginalsOf(posterior, x).mean, covariance, scale };
    },
  };
}

/** In the plane, the likeliest warp of a few hundred rows folds around single ones, unless its weights are held this close. */
const PLANE_DEVIATION = 0.5;

function regularize(model: Warped): Promise<Warped> {
  const deviation = model.warping!.knots.value.shape[1] > 1 ? PLANE_DEVIATION : PRIOR_DEVIATION;
  return Promise.resolve(model.spreads ? model : { ...model, warping: withWarpPriors(model.warping!, deviation) });
}

/** Three stages: the warp, then the rest, and then both. */
function learningRateScale(model: Warped, path: string, progress: Tensor): Operand {
  const [, warp] = /^warping\.warps\.(\d+)/.exec(path) ?? [];
  if (path.startsWith("top") || model.warping!.warps[Number(warp)]?.kind === "mobius") return 0.1;
  if (warp) return add(less(progress, 1 / 3), lessEqual(2 / 3, progress));
  return mul(/^(kernel|mean)/.test(path) ? 0.1 : 1, lessEqual(1 / 3, progress));
}

const METHOD: Method<Warped> = {
  takes: { gaussianOnly: true },
  maxRows: ({ minibatch, side, inference, samples }, columns) =>
    minibatch ? Infinity : Math.floor(4e7 / side! ** columns / (inference === "map" ? 1 : samples)),
  forInputs(model, columns) {
    if (columns > 2) {
      throw new RangeError(`A warped model takes one or two inputs, and the data has ${columns}: use deep`);
    }
    const { side = columns === 1 ? 50 : 20 } = model;
    if (side ** columns > MAX_FUNCTIONS) {
      throw new RangeError(
        `A side of ${side} gives ${side ** columns} basis functions, and the limit is ${MAX_FUNCTIONS}: lower it`,
      );
    }
    return { ...model, side, kernel: inLayer(model.kernel, { columns }) };
  },
  warmStart: NO_SEARCH,
  regularize,
  prepare: (model) => Promise.resolve(withoutChains(model)),
  start,
  objective,
  finish: (model, data) => model.minibatch ? model : { ...model, data },
  posterior: {
    latent: latentPosterior,
    mixture(model) {
      if (model.states) return keptModels(model)!.map(({ spreads: _, ...state }) => state);
      const noise = drawsFrom(key(0));
      return model.spreads && Array.from({ length: model.samples }, () => atDraws(model, [], noise));
    },
    localParameters: (model, x) => ({ warped: { unit: "none", values: warp(model.warping!, x) } }),
  },
};

export const WARPED: ModelKind<Warped> = {
  name: "warped",
  summary: "Warps one or two inputs without folding them (Zammit-Mangion et al. 2022). For steps and fronts.",
  options: OPTIONS,
  create: warped,
  estimator({ inference, minibatch }) {
    if (inference === "mcmc") {
      return byChains<Warped>({
        ...METHOD,
        procedure: hamiltonian,
        needsFloat64: "is sampled by Hamiltonian dynamics",
      });
    }
    return byGradients<Warped>({
      ...METHOD,
      optimizer: inference === "map" && !minibatch ? "lbfgs" : "adam",
      stochastic: inference !== "map",
      minibatches: minibatch,
      adam: minibatch ? { ...ADAM, batch: 256, schedule: "cosine", steps: 3000 } : ADAM,
      earliestStop: 2 / 3,
    });
  },
};
