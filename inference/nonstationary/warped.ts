/** A low-rank process on inputs that are warped without folding (Zammit-Mangion et al. 2022). */

import { inLayer } from "../../kernels/layer.ts";
import { matern12 } from "../../kernels/matern.ts";
import {
  checkWarpingOptions,
  PRIOR_DEVIATION,
  standardWeights,
  warp,
  warping,
  WARPING_OPTIONS,
  type WarpingOptions,
} from "../../kernels/warping.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import { checkChoice, checkCount } from "../../lib/check.ts";
import { hmc } from "../../lib/mcmc/hamiltonian.ts";
import type { Gaussian } from "../../lib/optimize/natural.ts";
import { drawsFrom } from "../../lib/random/draws.ts";
import { choose, key } from "../../lib/random/key.ts";
import { full, zeros } from "../../lib/tensor/create.ts";
import { add, div, less, lessEqual, maximum, mul, square, sub, where } from "../../lib/tensor/elementwise.ts";
import { matmul } from "../../lib/tensor/linalg.ts";
import { diagonalMatrix, eye } from "../../lib/tensor/matrix.ts";
import { constrain, lowerTriangular, type Parameter, positive, real } from "../../lib/tensor/parameter.ts";
import { mean, sum } from "../../lib/tensor/reduce.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { lift, type Operand, type Tensor } from "../../lib/tensor/tensor.ts";
import { expandDims, reshape, transpose } from "../../lib/tensor/views.ts";
import type { Dataset } from "../data.ts";
import { expectedLogDensity } from "../likelihoods/gaussian.ts";
import type { Draws } from "../likelihoods/likelihood.ts";
import type { Batching, Belief, Method, Problem, Stage } from "../method.ts";
import { baseModel, checkGaussian, type Model, type ModelOptions } from "../model.ts";
import { divergence, givenInducing } from "../posterior.ts";
import { covarianceOf, marginalsOf, type Posterior, roundingScale } from "../process.ts";
import { collapsedBound, type Design, designOf, optimum, regression } from "../sparse/regression.ts";
import { adam } from "../training/adam.ts";
import type { FitOptions } from "../training/options.ts";
import {
  keptModels,
  type Sampled,
  SAMPLED_OPTIONS,
  sampledFields,
  type SampledOptions,
  vectorSampling,
  withoutChains,
} from "../training/sampling.ts";
import { bisquareBasis, bisquaresAt, type OnGrid } from "./bisquares.ts";

/** Options of {@linkcode warped}. `kernel` is the basis weights', in the warped box of side 1. Default: an exponential one. */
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
    Partial<Omit<Sampled, keyof Model>>,
    Required<Pick<WarpedOptions, "inference" | "covariance" | "samples" | "minibatch">> {
  readonly settings: WarpingOptions;
  /** For each warp, unless it is a point estimate. */
  readonly spreads?: readonly (Spread | null)[];
  /** On minibatches: the whitened basis weights. */
  readonly top?: { readonly centre: Parameter; readonly scale?: Parameter };
  /** Otherwise, once trained. */
  readonly data?: Dataset;
}

const [MAX_KNOTS, MAX_FUNCTIONS] = [4000, 2500];

/** For one or two inputs, where a function has steps, fronts or directions that change. `localParameters` gives the warp. */
export function warped(options: WarpedOptions = {}): Model {
  const { warps, terms, steepness, side, inference = "map", covariance = "diagonal", samples = 10, minibatch = false } =
    options;
  const own = { inference, covariance, samples, minibatch };
  checkChoice("inference", inference, ["map", "variational", "mcmc"]);
  const more = [...WARPING_OPTIONS, "side", ...Object.keys(own), ...inference === "mcmc" ? SAMPLED_OPTIONS : []];
  const base = checkGaussian(
    baseModel("warped", { ...options, kernel: options.kernel ?? matern12({ lengthscale: 0.5 }) }, more),
  );
  checkWarpingOptions(options);
  if (side !== undefined) checkCount("side", side, 2);
  checkChoice("covariance", covariance, ["diagonal", "full"]);
  checkCount("samples", samples);
  checkChoice("minibatch", minibatch, inference === "mcmc" ? [false] : [true, false]);
  return {
    ...base,
    ...own,
    ...side && { side },
    settings: JSON.parse(JSON.stringify({ warps, terms, steepness })),
    ...inference === "mcmc" && sampledFields(options, { chains: 2, warmup: 200, draws: 300 }),
  } as Warped;
}

function start(model: Warped, { x }: Dataset): Warped {
  if (model.warping) return model;
  const [rows, columns] = x.shape;
  const knots = x.data && rows > MAX_KNOTS ? takeRows(x, choose(key(0), rows, MAX_KNOTS)) : x;
  const [own, uncertain, count] = [warping(knots, model.settings), model.inference !== "map", model.side! ** columns];
  const spreads = own.warps.map(({ kind, weights: { value: { shape: [size] } } }) =>
    kind === "mobius" ? null : {
      scale: positive(full([size], 0.01)),
      ...model.covariance === "full" && kind === "axial" && { lower: lowerTriangular(zeros([size, size])) },
    }
  );
  const top = { centre: real(zeros([count])), ...uncertain && { scale: positive(full([count], 0.01)) } };
  return { ...model, warping: own, ...uncertain && { spreads }, ...model.minibatch && { top } };
}

function factorOf({ scale, lower }: Spread): Tensor {
  return where(eye(scale.value.shape[0]), scale.value, lower?.value ?? 0);
}

/** The model at draws of its warp's weights. Their leading axes are `shape`. */
function atDraws({ spreads, ...model }: Warped, shape: readonly number[], noise: Draws): Warped {
  const warps = model.warping!.warps.map((own, i) => {
    if (!spreads?.[i]) return own;
    const { value } = own.weights;
    const offsets = matmul(
      reshape(noise([...shape, ...value.shape]), [-1, ...value.shape]),
      transpose(factorOf(spreads[i])),
    );
    return { ...own, weights: real(add(value, reshape(offsets, [...shape, ...value.shape]))) };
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
  const [{ A, residual, noise }, { centre, scale }] = [design, model.top];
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
async function* hamiltonian(problem: Problem, options: FitOptions): AsyncGenerator<Stage> {
  let last: Stage;
  for await (last of adam({ ...problem, memo: undefined }, options)) {
    yield { ...last, memo: undefined, steps: last.steps + 1 };
  }
  const { value: model } = await materialize(constrain(last!.model as Warped, last!.point), { device: "cpu" });
  const places = model.warping!.warps.flatMap(({ kind }, i) => kind === "mobius" ? [] : i);
  yield* vectorSampling({ ...problem, model }, options, {
    sampler: hmc,
    logDensity: (own) =>
      add(
        fitTerm(own as Warped, problem.data, 0),
        ...standardWeights((own as Warped).warping!).map((white) => white ? mul(-0.5, sum(square(white))) : 0),
      ),
    moving: new RegExp(`^warping\\.warps\\.(${places.join("|")})\\.`),
    taken: last!.step + 1,
  });
}

function belief(model: Warped): Belief<Posterior> {
  const q = model.top ? topOf(model) : optimum(regression(designFor(model, model.data!)));
  /** Beyond the basis functions, the paper's variance falls to 0. Here it goes back to the prior's. */
  const missing = (x: Tensor): Tensor => maximum(sub(1, sum(bisquaresAt(model, x), 0)), 0);
  return {
    state: { ...givenInducing(bisquareBasis(model), q), residual: "none" },
    breadth: q.mean.shape[0],
    warning: "Some points lie beyond the model's basis functions, and get the prior: use exact or deep to extrapolate.",
    marginals(posterior, x) {
      const [{ mean, variance }, beyond] = [marginalsOf(posterior, x), missing(x)];
      return { mean, variance: add(variance, mul(square(beyond), roundingScale(posterior, x))), beyond };
    },
    joint(posterior, x) {
      const [beyond, scale] = [missing(x), roundingScale(posterior, x)];
      const covariance = add(covarianceOf(posterior, x), mul(scale, expandDims(beyond, 1), beyond));
      return { mean: marginalsOf(posterior, x).mean, covariance, scale };
    },
  };
}

/** Three stages: the warp, then the rest, and then both. */
function pace(model: Warped, path: string, progress: Tensor): Operand {
  const [, warp] = /^warping\.warps\.(\d+)/.exec(path) ?? [];
  if (path.startsWith("top") || model.warping!.warps[Number(warp)]?.kind === "mobius") return 0.1;
  if (warp) return add(less(progress, 1 / 3), lessEqual(2 / 3, progress));
  return mul(/^(kernel|mean)/.test(path) ? 0.1 : 1, lessEqual(1 / 3, progress));
}

export const WARPED: Method<Warped> = {
  summary: "Warps one or two inputs without folding them (Zammit-Mangion et al. 2022). For steps and fronts.",
  optimizer: "adam",
  minibatches: false,
  gaussian: true,
  oneOutput: true,
  defaults: { learningRate: 0.1, schedule: "constant", steps: 300 },
  variant: ({ inference, minibatch }) =>
    inference === "mcmc" ? { optimizer: hamiltonian, float64: "is sampled by Hamiltonian dynamics" } : minibatch
      ? {
        minibatches: true,
        noisy: inference !== "map",
        defaults: { batch: 256, learningRate: 0.1, schedule: "cosine", steps: 3000 },
      }
      : { noisy: inference !== "map" },
  maxRows: ({ minibatch, side, inference, samples }, columns) =>
    minibatch ? Infinity : Math.floor(4e7 / side! ** columns / (inference === "map" ? 1 : samples)),
  shaped(model, columns) {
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
  surveyed: () => false,
  prepare: (model) => Promise.resolve(withoutChains(model)),
  start,
  pace,
  staged: () => 2 / 3,
  objective,
  finish: (model, data) => model.minibatch ? model : { ...model, data },
  belief,
  components(model) {
    if (model.states) return keptModels(model)!.map(({ spreads: _, ...own }) => own);
    const noise = drawsFrom(key(0));
    return model.spreads && Array.from({ length: model.samples }, () => atDraws(model, [], noise));
  },
  local: (model, x) => ({ warped: { unit: "none", values: warp(model.warping!, x) } }),
};
