/** The exact posterior by conjugate gradients, for more rows than a factorisation can take (Wang et al. 2019). */

import { materialize } from "../../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { arange } from "../../../../lib/tensor/create.ts";
import { add, equal, maximum, mul, sub } from "../../../../lib/tensor/elementwise.ts";
import { scatterAdd } from "../../../../lib/tensor/indexing.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { concat, expandDims, reshape, slice } from "../../../../lib/tensor/views.ts";
import { noiseOf } from "../../../likelihoods/catalogue.ts";
import type { Belief } from "../../../model/belief.ts";
import type { Dataset } from "../../../model/data.ts";
import type { Batching } from "../../../model/method.ts";
import { checkGaussian, type Model } from "../../../model/model.ts";
import { expansion, meanAt } from "../../../process/means.ts";
import { givenObservations, leftOutMarginals } from "../../../process/posterior.ts";
import {
  covarianceOf,
  type Marginals,
  marginalsOf,
  type Prior,
  priorOf,
  type Process,
  roundingScale,
} from "../../../process/process.ts";
import type { FitOptions } from "../../../training/options.ts";
import type { Conclusion } from "../../../training/rehearsal.ts";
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
  rehearse,
  type Trainable,
} from "../vecchia/training.ts";
import { estimatedEvidence, solveSystem, type Stopping, systemOf } from "./system.ts";

/** Options of {@linkcode iterative}. `neighbors` is for the preconditioner, and for learning the hyperparameters. */
export interface IterativeOptions extends LocalOptions {
  /** The solve ends when its residual has shrunk by this much. Default: 0.001, or 1e-8 up to 2,048 rows. */
  readonly tolerance?: number;
  /** The most steps that it takes. Default: 300. */
  readonly iterations?: number;
  /** How many training rows each new point's variance comes from. Up to 2,048 rows, all are used. Default: 256. */
  readonly predictionNeighbors?: number;
  /** How many random vectors estimate the evidence in `elbo`. With one for each row it is exact. Default: 16. */
  readonly probes?: number;
}

interface Iterative extends Trainable, Pick<IterativeOptions, "tolerance"> {
  readonly iterations: number;
  readonly probes: number;
  /** K⁻¹ times the targets less their prior mean. */
  readonly weights?: Tensor;
  /** The exact variance of the function over the one that a neighbourhood gives. */
  readonly shrinkage?: number;
}

/** Up to so many rows, one factorisation gives the hyperparameters and the variances. */
const DENSE_ROWS = 2048;
const [FINE, COARSE] = [1e-8, 1e-3];
/** A step takes about a second for each 10⁹ pairs of rows on two cores. */
const MOST_ROWS = 500_000;
/** So many rows have their exact variance solved for, to this tolerance, which the variance has the square of. */
const GAUGES = 15;
const GAUGE_TOLERANCE = 0.02;

const OWN_OPTIONS = {
  tolerance: option.share("How far the solve's residual must shrink. Default: 0.001, or 1e-8 for few rows", undefined),
  iterations: option.count("The most steps of the solve", 300),
  predictionNeighbors: option.count("How many rows each new point's variance comes from", 256, {
    most: MOST_NEIGHBORS,
  }),
  probes: option.count("How many random vectors estimate the evidence", 16),
};
const OPTIONS = { ...LOCAL_OPTIONS, ...OWN_OPTIONS } satisfies Declared<IterativeOptions>;

/**
 * The exact posterior mean, by preconditioned conjugate gradients, in memory linear in the rows. For smooth functions
 * of many inputs, on tens of thousands of rows. A fitted one holds its data, and says in `solve` how its solve ended.
 */
export function iterative(options: IterativeOptions = {}): Model {
  const settings = option.resolve("iterative", options, OPTIONS);
  return checkGaussian({ ...localModel("iterative", options, settings), ...option.among(settings, OWN_OPTIONS) });
}

const isDense = ({ y }: Dataset): boolean => y.shape[0] <= DENSE_ROWS;

function stoppingOf({ tolerance, iterations }: Iterative, data: Dataset): Stopping {
  return { iterations, tolerance: tolerance ?? (isDense(data) ? FINE : COARSE) };
}

/** An estimate of the evidence would take a whole solve at each step, so training climbs a cheaper stand-in. */
function objective(model: Iterative, data: Dataset, { draws }: Batching): Tensor {
  if (model.effort) return isDense(data) ? evidenceOf(model, data) : gaussianEvidence(model, data);
  return estimatedEvidence(systemOf(model, data), stoppingOf(model, data), model.probes, draws);
}

/** Some ranks, spread evenly through the order. */
function gaugesAmong(rows: number): number[] {
  return Array.from({ length: GAUGES }, (_, i) => Math.floor((i + 0.5) * rows / GAUGES));
}

/** The typical ratio of the function's `exact` variances at some left-out rows to those from their neighbourhoods. */
function shrinkageOf(exact: Float64Array, local: Float64Array): number {
  const logs = exact.map((own, i) => Math.log(own / local[i])).filter(Number.isFinite);
  return logs.length === 0 ? 1 : Math.min(1, Math.exp(logs.reduce((a, b) => a + b) / logs.length));
}

async function conclude(
  trained: Iterative,
  data: Dataset,
  options: DeviceOptions & Pick<FitOptions, "signal">,
): Promise<Conclusion<Iterative>> {
  const host = { device: "cpu", blas: options.blas } as const;
  const model = await conditioned(trained, data, host);
  const { value: system } = await materialize(systemOf(model, data), host);
  const { tolerance, iterations: most } = stoppingOf(model, data);
  const [rows] = data.y.shape;
  const gauges = isDense(data) ? [] : gaugesAmong(rows);
  const units = gauges.map((rank) => expandDims(equal(arange(rows), rank), 1));
  const tolerances = [tolerance, ...gauges.map(() => Math.max(tolerance, GAUGE_TOLERANCE))];
  const solved = await solveSystem(system, concat([system.residual, ...units], 1), tolerances, most, options);
  const { solution, residuals: [residual], iterations, report } = solved;

  const weights = scatterAdd(reshape(slice(solution, 0, 1, 1), [rows]), model.order!, rows);
  const exact = Float64Array.from(
    gauges,
    (rank, i) => 1 / solution.data![rank * tolerances.length + i + 1] - system.noise.data![rank],
  );
  const gauged = Int32Array.from(gauges, (rank) => model.order!.data![rank]);
  const local = gauges.length > 0 ? leftOutAround(model, gauged)[0].variance : lift(1);
  const { value } = await materialize({ weights, local }, host);
  const warning =
    `The solve has not converged: after ${iterations} steps its residual is ${residual.toPrecision(2)}, ` +
    `above the tolerance of ${tolerance}. Predictions are not the exact posterior's: pass more iterations, or more neighbors.`;
  return {
    model: { ...model, weights: value.weights, shrinkage: shrinkageOf(exact, value.local.data!) },
    solve: { iterations, residual },
    warnings: residual <= tolerance ? [] : [warning],
    report,
  };
}

/** The prior, moved to the posterior's mean. */
function centreOf({ kernel, mean, data, weights }: Iterative): Prior {
  return priorOf({ kernel, mean: expansion(mean, kernel, data!.x, weights!) });
}

/** The belief where rows are few. Its mean is the solve's, and its covariance is a factorisation's. */
function denseBelief(model: Iterative): Belief<{ centre: Prior; posterior: Process }> {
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

function localBelief(model: Iterative): Belief<{ centre: Prior; model: Iterative }> {
  const { data, shrinkage, predictionNeighbors } = model;
  const sites = (own: Iterative): Sites => sitesOf(own, own.data!)[0];
  return {
    state: { centre: centreOf(model), model },
    breadth: Math.max(predictionNeighbors ** 2, data!.y.shape[0]),
    find: (x) => neighborhoodsOf(model, x),
    marginals: ({ centre, model }, x, around) => ({
      mean: meanAt(centre.mean, x),
      variance: mul(shrinkage!, givenSites(model, sites(model), x, around!).variance),
    }),
    draw: ({ centre, model }, x, key, count, around) =>
      add(
        overNeighborhoods(x, around!, (own) => meanAt(centre.mean, own)),
        mul(Math.sqrt(shrinkage!), departures(model, sites(model), x, around!, key, count)),
      ),
    drawsInLinearTime: true,
  };
}

/** A left-out row's error is its weight times its variance (Rasmussen and Williams 2006, section 5.4.2). */
function leftOutRows(model: Iterative, rows: Int32Array): Marginals {
  const data = model.data!;
  const at = (all: Tensor): Tensor => valuesAt(all, constant(Float64Array.from(rows), [rows.length]));
  const noise = noiseOf(model.likelihood, data)!;
  const variance = isDense(data)
    ? maximum(at(sub(leftOutMarginals(priorOf(model), data.x, data.y, noise).variance, noise)), 0)
    : mul(model.shrinkage!, leftOutAround(model, rows)[0].variance);
  return { mean: sub(at(data.y), mul(at(model.weights!), add(variance, at(noise)))), variance };
}

export const ITERATIVE: ModelKind<Iterative> = {
  name: "iterative",
  summary: "The exact posterior by conjugate gradients (Wang et al. 2019). For large tables with little noise.",
  options: OPTIONS,
  create: iterative,
  method: {
    optimizer: "lbfgs",
    minibatches: false,
    gaussianOnly: true,
    oneOutput: true,
    maxRows: () => MOST_ROWS,
    prepare: prepared,
    start: (model, { x }) => ({ geometry: geometryOf(model.kernel, x.shape[1]), ...model }),
    rehearse,
    objective,
    conclude,
    belief: (model) => (isDense(model.data!) ? denseBelief(model) : localBelief(model)) as Belief,
    plainPrior: true,
    leftOutRows,
  },
};
