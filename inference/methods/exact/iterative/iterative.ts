/** The exact posterior by conjugate gradients, for more rows than a factorisation can take (Wang et al. 2019). */

import { mapHyperparameters } from "../../../../kernels/catalogue.ts";
import { unscaled } from "../../../../kernels/hyperparameter.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { evaluate, materialize } from "../../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import { dot } from "../../../../lib/optimize/vectors.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { median } from "../../../../lib/statistics/robust.ts";
import { add, div, log, maximum, mul, sub } from "../../../../lib/tensor/elementwise.ts";
import { scatterAdd } from "../../../../lib/tensor/indexing.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { reshape } from "../../../../lib/tensor/views.ts";
import { noiseOf } from "../../../likelihoods/catalogue.ts";
import type { Dataset } from "../../../model/data.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import { checkGaussian, type GpModel } from "../../../model/model.ts";
import { rowwiseLeaveOneOut } from "../../../posterior/leave_one_out.ts";
import { expansion, meanAt } from "../../../process/means.ts";
import { givenObservations, leftOutMarginals, leftOutMean } from "../../../process/posterior.ts";
import {
  covarianceOf,
  type Marginals,
  marginalsOf,
  type Prior,
  priorOf,
  type Process,
  roundingScale,
} from "../../../process/process.ts";
import type { Batching, ClosingOptions, Conclusion } from "../../../training/method.ts";
import { byGradients } from "../../../training/trainers.ts";
import type { ModelKind } from "../../kind.ts";
import { evidenceOf } from "../exact.ts";
import { gaussianEvidence, type Sites, sitesOf, valuesAt } from "../vecchia/conditionals.ts";
import { geometryOf } from "../vecchia/geometry.ts";
import { departures, givenSites, leftOutAround, neighborhoodsOf, overNeighborhoods } from "../vecchia/neighborhoods.ts";
import {
  conditioned,
  LOCAL_OPTIONS,
  localModel,
  type LocalOptions,
  MOST_NEIGHBORS,
  prepared,
  pretrain,
  type Trainable,
} from "../vecchia/training.ts";
import { solveSystem } from "./solve.ts";
import { estimatedEvidence, type Stopping, systemOf } from "./system.ts";

/** Options of {@linkcode iterative}. `neighbors` is for the preconditioner, and for learning the hyperparameters. */
export interface IterativeOptions extends LocalOptions {
  /** The solve ends when its residual has shrunk by this much. Default: 0.01, or 1e-9 up to 2,048 rows. */
  readonly tolerance?: number;
  /** The most steps that it takes. Default: 300. */
  readonly iterations?: number;
  /** How many training rows each new point's variance comes from. Up to 2,048 rows, all are used. Default: 256. */
  readonly predictionNeighbors?: number;
  /** How many random vectors estimate the evidence in `elbo`. With one for each row it is exact. Default: 16. */
  readonly probes?: number;
}

/** A model, with what its solve has found. */
export interface Iterative extends Trainable, Pick<IterativeOptions, "tolerance"> {
  readonly iterations: number;
  readonly probes: number;
  /** K⁻¹ times the targets less their prior mean. */
  readonly weights?: Tensor;
  /** The variance of the function from a large neighbourhood, over that from the usual one. */
  readonly shrinkage?: number;
}

/** Up to this number of rows, one factorisation gives the hyperparameters and the variances. */
const DENSE_ROWS = 2048;
const [FINE, COARSE] = [1e-9, 1e-2];
/** Rounding can keep a residual above the fine tolerance. Up to this one, no prediction shows it. */
const HARMLESS = 1e-6;
/** A step meets every pair of rows. */
const MOST_ROWS = 500_000;
/** The number of rows whose variance comes from a far larger neighbourhood, to see how much a small one overstates it. */
const GAUGES = 16;
const GAUGE_RATIO = 8;

const SPECIFIC_OPTIONS = {
  tolerance: option.share("How far the solve's residual must shrink. Default: 0.01, or 1e-9 for few rows", undefined),
  iterations: option.count("The most steps of the solve", 300, { most: Infinity }),
  predictionNeighbors: option.count("How many rows each new point's variance comes from", 256, {
    most: MOST_NEIGHBORS,
  }),
  probes: option.count("How many random vectors estimate the evidence", 16, { most: 256 }),
};
const OPTIONS = { ...LOCAL_OPTIONS, ...SPECIFIC_OPTIONS } satisfies Declared<IterativeOptions>;

/**
 * The exact posterior mean, by preconditioned conjugate gradients, in memory linear in the rows. For smooth functions
 * of many inputs, on tens of thousands of rows. A fitted one holds its data, and says in `solve` how its solve ended.
 */
export function iterative(options: IterativeOptions = {}): GpModel {
  const settings = option.resolve("iterative", options, OPTIONS);
  return checkGaussian({ ...localModel("iterative", options, settings), ...option.among(settings, SPECIFIC_OPTIONS) });
}

/** Whether the rows are so few that they are factored. */
export const isDense = ({ y }: Dataset): boolean => y.shape[0] <= DENSE_ROWS;

function stoppingOf({ tolerance, iterations }: Iterative, data: Dataset): Stopping {
  return { iterations, tolerance: tolerance ?? (isDense(data) ? FINE : COARSE) };
}

/** An estimate of the evidence would take a whole solve at each step, so training maximises a cheaper stand-in. */
function objective(model: Iterative, data: Dataset, { draws }: Batching): Tensor {
  if (model.effort) return isDense(data) ? evidenceOf(model, data) : gaussianEvidence(model, data);
  return estimatedEvidence(systemOf(model, data), stoppingOf(model, data), model.probes, draws);
}

/** The typical ratio of those two variances, at some left-out rows. */
async function shrinkageOf(model: Iterative, host: DeviceOptions): Promise<number> {
  const { data: order } = model.order!;
  const rows = Int32Array.from({ length: GAUGES }, (_, i) => order![Math.floor((i + 0.5) * order!.length / GAUGES)]);
  const [wide, usual] = [Math.min(MOST_NEIGHBORS, GAUGE_RATIO * model.predictionNeighbors), model.predictionNeighbors]
    .map((predictionNeighbors) => log(add(leftOutAround({ ...model, predictionNeighbors }, rows)[0].variance, 1e-300)));
  return Math.min(1, Math.exp(median((await evaluate(sub(wide, usual), host)).data)));
}

/**
 * `model` with its kernel and its noise both multiplied by the `misfit` rᵀK⁻¹r / n, which maximises the exact evidence
 * along that line and moves no mean. The stand-in that training maximised can be well off in it.
 */
function atBestScale(model: Iterative, misfit: number): Iterative {
  const units = { x: unscaled(model.data!.x.shape[1]), y: { offset: [0], scale: [Math.sqrt(misfit)] } };
  let held = false;
  const scaled = mapHyperparameters(
    { kernel: model.kernel, likelihood: model.likelihood },
    units,
    (parameter, { y }) => {
      if (y.scale[0] === 1 || !["variance", "slopeVariance", "amplitude"].includes(parameter.unit)) return parameter;
      held ||= parameter.frozen === true || parameter.prior !== undefined;
      return { ...parameter, value: mul(parameter.value, y.scale[0] ** (parameter.unit === "amplitude" ? 1 : 2)) };
    },
  );
  return held || hasCustomPart(model.kernel) ? model : { ...model, ...scaled, weights: div(model.weights!, misfit) };
}

function hasCustomPart({ kind, parts = [] }: Kernel): boolean {
  return kind === "custom" || parts.some(hasCustomPart);
}

async function conclude(
  trained: Iterative,
  data: Dataset,
  options: ClosingOptions,
): Promise<Conclusion<Iterative>> {
  const host = { device: "cpu", blas: options.blas } as const;
  const ordered = await conditioned(trained, data, options);
  const { value: system } = await materialize(systemOf(ordered, data), host);
  const stopping = stoppingOf(ordered, data);
  const { solution, residual, iterations, report } = await solveSystem(system, stopping, options);
  const [rows] = data.y.shape;
  const solved = { ...ordered, weights: scatterAdd(reshape(solution, [rows]), ordered.order!, rows) };
  const misfit = dot(solution.data!, system.residual.data!) / rows;
  const scalable = !isDense(data) && options.epochs !== 0 && !data.noiseVariance && residual <= stopping.tolerance;
  const { value: model } = await materialize(scalable && misfit > 0 ? atBestScale(solved, misfit) : solved, host);
  const warning =
    `The solve has not converged: after ${iterations} steps its residual is ${residual.toPrecision(2)}, ` +
    `above the tolerance of ${stopping.tolerance}. So the predictions are not yet the posterior's: pass more ` +
    "iterations, or use vecchia.";
  return {
    model: { ...model, shrinkage: isDense(data) ? 1 : await shrinkageOf(model, host) },
    solve: { iterations, residual },
    warnings: residual <= (trained.tolerance ?? Math.max(stopping.tolerance, HARMLESS)) ? [] : [warning],
    report,
  };
}

/** The prior, moved to the posterior's mean. */
function centreOf({ kernel, mean, data, weights }: Iterative): Prior {
  return priorOf({ kernel, mean: expansion(mean, kernel, data!.x, weights!) });
}

/** The posterior where rows are few. Its mean is the solve's, and its covariance is a factorisation's. */
function densePosterior(model: Iterative): LatentPosterior<{ centre: Prior; posterior: Process }> {
  const { x, y } = model.data!;
  return {
    state: {
      centre: centreOf(model),
      posterior: givenObservations(priorOf(model), x, y, noiseOf(model.likelihood, model.data!)!),
    },
    breadth: y.shape[0],
    marginals: ({ centre, posterior }, at) => ({
      mean: meanAt(centre.mean, at),
      variance: marginalsOf(posterior, at).variance,
    }),
    joint: ({ centre, posterior }, at) => ({
      mean: meanAt(centre.mean, at),
      covariance: covarianceOf(posterior, at),
      scale: roundingScale(posterior, at),
    }),
  };
}

function localPosterior(model: Iterative): LatentPosterior<{ centre: Prior; model: Iterative }> {
  const { data, shrinkage, predictionNeighbors } = model;
  const sites = (state: Iterative): Sites => sitesOf(state, state.data!)[0];
  return {
    state: { centre: centreOf(model), model },
    breadth: Math.max(predictionNeighbors ** 2, data!.y.shape[0]),
    pointwise: true,
    find: (x) => neighborhoodsOf(model, x),
    marginals: ({ centre, model }, x, around) => ({
      mean: meanAt(centre.mean, x),
      variance: mul(shrinkage!, givenSites(model, sites(model), x, around!).variance),
    }),
    draw: ({ centre, model }, x, key, count, around) =>
      add(
        overNeighborhoods(x, around!, (points) => meanAt(centre.mean, points)),
        mul(Math.sqrt(shrinkage!), departures(model, sites(model), x, around!, key, count)),
      ),
    drawsInLinearTime: true,
  };
}

/** A left-out row's error is its weight times its variance (Rasmussen and Williams 2006, section 5.4.2). */
/** The function at some of its rows, each given all the others. */
export function iterativeLeftOut(model: Iterative, rows: Int32Array): Marginals {
  const data = model.data!;
  const at = (all: Tensor): Tensor => valuesAt(all, constant(Float64Array.from(rows), [rows.length]));
  const noise = noiseOf(model.likelihood, data)!;
  const variance = isDense(data)
    ? maximum(at(sub(leftOutMarginals(priorOf(model), data.x, data.y, noise).variance, noise)), 0)
    : mul(model.shrinkage!, leftOutAround(model, rows)[0].variance);
  return { mean: leftOutMean(at(data.y), at(model.weights!), div(1, add(variance, at(noise)))), variance };
}

export const ITERATIVE: ModelKind<Iterative> = {
  name: "iterative",
  summary: "The exact posterior by conjugate gradients (Wang et al. 2019). For large tables with little noise.",
  options: OPTIONS,
  create: iterative,
  estimator: () =>
    byGradients<Iterative>({
      takes: { gaussianOnly: true },
      maxRows: () => MOST_ROWS,
      prepare: prepared,
      start: (model, { x }) => ({ geometry: geometryOf(model.kernel, x.shape[1]), ...model }),
      pretrain,
      objective,
      conclude,
      posterior: {
        latent: (model) => (isDense(model.data!) ? densePosterior(model) : localPosterior(model)) as LatentPosterior,
        plainPrior: true,
        ...rowwiseLeaveOneOut(iterativeLeftOut),
      },
    }),
};
