/** The posterior of the functions at their points, by the solver that suits the rows. */

import type { Units } from "../../../kernels/hyperparameter.ts";
import type { Kernel } from "../../../kernels/kernel.ts";
import { evaluate, materialize } from "../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { interleave } from "../../../lib/statistics/predictive.ts";
import { arange, tensor } from "../../../lib/tensor/create.ts";
import { div, maximum, square, sub } from "../../../lib/tensor/elementwise.ts";
import { gather } from "../../../lib/tensor/indexing.ts";
import { matmul, solveLower, solveUpper } from "../../../lib/tensor/linalg.ts";
import { eye } from "../../../lib/tensor/matrix.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../lib/tensor/tree.ts";
import { concat, expandDims, slice, transpose } from "../../../lib/tensor/views.ts";
import { noiseOf } from "../../likelihoods/catalogue.ts";
import type { Dataset } from "../../model/data.ts";
import type { LatentPosterior } from "../../model/latent_posterior.ts";
import type { GpModel, Solve } from "../../model/model.ts";
import { latentPosteriorOf } from "../../posterior/formulas.ts";
import type { Mean } from "../../process/means.ts";
import { basisAt } from "../../process/posterior.ts";
import { type Marginals, marginalsOf, type Posterior, priorOf, type Process } from "../../process/process.ts";
import type { ClosingOptions, Conclusion, Method } from "../../training/method.ts";
import { averagedNoise, EXACT, exact, leftOutTargets } from "../exact/exact.ts";
import { ITERATIVE, iterative, iterativeLeftOut } from "../exact/iterative/iterative.ts";
import { seriesLeftOut, type StateSpace } from "../exact/state_space/series.ts";
import { STATE_SPACE } from "../exact/state_space/state_space.ts";
import type { Geometry } from "../exact/vecchia/geometry.ts";
import { VECCHIA, vecchia, vecchiaLeftOut } from "../exact/vecchia/vecchia.ts";
import type { ModelKind } from "../kind.ts";

interface Solver extends GpModel {
  readonly data?: Dataset;
  /** K⁻¹y. */
  readonly weights?: Tensor;
  /** Whether it keeps to the tensor formulas, whose rounding its file's predictions were made with. */
  readonly byFormulas?: boolean;
}

/** One solved model for each function. They share their kernel, their points and their noise. */
export type Solvers = readonly Solver[];

/** What is to be solved. */
export interface Regression {
  readonly kernel: Kernel;
  readonly x: Tensor;
  /** [n, functions]. */
  readonly targets: Tensor;
  readonly noiseVariance: Tensor;
}

/** The last rows, each as all the others predict it. */
export interface LeftOut {
  /** [rows, functions]. */
  readonly mean: Float64Array;
  /** [rows], without noise. */
  readonly variance: Float64Array;
}

export interface Solution {
  readonly solvers: Solvers;
  readonly leftOut: LeftOut;
  /** If they work on the inputs as they are and not on the points: how they standardised those and the targets. */
  readonly units?: Units;
  readonly solve?: Solve;
  readonly warnings: readonly string[];
}

const KINDS: Readonly<Record<string, ModelKind>> = Object.fromEntries(
  [EXACT, VECCHIA, ITERATIVE, STATE_SPACE].map((kind) => [kind.name, kind]),
);
const methodOf = (solver: GpModel): Method => KINDS[solver.kind].estimator(solver).method;

function datasetsOf({ x, targets, noiseVariance }: Regression): Dataset[] {
  const [rows, functions] = targets.shape;
  return Array.from(
    { length: functions },
    (_, c) => ({ x, y: constant(columnValues(targets, c), [rows]), noiseVariance }),
  );
}

/** All functions share one factor. */
function sharedPosterior(solvers: Solvers): Posterior {
  const [{ data, ...first }] = solvers;
  const basis = basisAt(priorOf(first), data!.x, data!.noiseVariance!);
  const targets = concat(solvers.map((solver) => expandDims(solver.data!.y, 1)), 1);
  return { kind: "conditional", ...basis, weights: transpose(solveLower(basis.factor, targets)) };
}

/** The last rows' part of the factor's inverse is the inverse of their own corner, which costs little. */
function exactLeftOut({ factor, weights, added }: Posterior, targets: Tensor, count: number): Marginals {
  const [rows] = targets.shape;
  const last = (all: Tensor, axis = 0): Tensor => slice(all, rows - count, rows, axis);
  const inverse = solveLower(last(last(factor), 1), eye(count));
  const precision = sum(square(inverse), 0);
  const errors = div(transpose(matmul(last(weights, 1), inverse)), expandDims(precision, 1));
  return { mean: sub(last(targets), errors), variance: maximum(sub(div(1, precision), last(added)), 0) };
}

export async function solvedExactly(problem: Regression, count: number, host: DeviceOptions): Promise<Solution> {
  const model = exact({ kernel: problem.kernel, mean: 0 });
  const solvers = datasetsOf(problem).map((data) => ({ ...model, data }));
  const posterior = sharedPosterior(solvers);
  const alpha = solveUpper(transpose(posterior.factor), transpose(posterior.weights));
  const { value, report } = await materialize({ ...exactLeftOut(posterior, problem.targets, count), alpha }, host);
  return {
    solvers: solvers.map((solver, c) => ({
      ...solver,
      weights: constant(columnValues(value.alpha, c), [problem.x.shape[0]]),
    })),
    leftOut: { mean: value.mean.data!, variance: value.variance.data! },
    warnings: report.warnings,
  };
}

/** Some `rows` of solvers, each as the others predict it. */
export async function leftOutBy(solvers: Solvers, rows: Int32Array, host: DeviceOptions): Promise<LeftOut> {
  const each = await evaluate(solvers.map((own) => leftOutRows(own, rows)), host);
  return { mean: interleave(each.map(({ mean }) => mean.data)), variance: each[0].variance.data };
}

function leftOutRows(solver: Solvers[number], rows: Int32Array): Marginals {
  if (solver.kind === VECCHIA.name) return vecchiaLeftOut(solver as Parameters<typeof vecchiaLeftOut>[0], rows);
  if (solver.kind === ITERATIVE.name) return iterativeLeftOut(solver as Parameters<typeof iterativeLeftOut>[0], rows);
  if (solver.kind === STATE_SPACE.name) return seriesLeftOut(solver as StateSpace, rows);
  const { mean, variance } = leftOutTargets(solver, solver.data!);
  const latent = { mean, variance: maximum(sub(variance, noiseOf(solver.likelihood, solver.data!)!), 0) };
  return mapTensors(latent, (all) => gather(all, tensor(rows)));
}

function lastRows({ x: { shape: [rows] } }: Regression, count: number): Int32Array {
  return new Int32Array(count).map((_, i) => rows - count + i);
}

/** The noise of a solver that has learned its own. */
export function typicalNoise(solver: GpModel, x: Tensor): Tensor {
  return averagedNoise(solver, x) ?? noiseOf(solver.likelihood, { x })!;
}

/** By conjugate gradients. */
export async function solvedIteratively(
  problem: Regression,
  count: number,
  options: ClosingOptions,
): Promise<Solution & { readonly converged: boolean }> {
  const model = iterative({ kernel: problem.kernel, mean: 0, tolerance: 1e-3 });
  const conclusions: Conclusion<GpModel>[] = [];
  for (const data of datasetsOf(problem)) {
    conclusions.push(await methodOf(model).conclude!(model, data, options));
  }
  const solvers = conclusions.map((own) => own.model);
  return {
    solvers,
    leftOut: await leftOutBy(solvers, lastRows(problem, count), { device: "cpu", blas: options.blas }),
    solve: conclusions[0].solve,
    converged: conclusions.every(({ warnings }) => !warnings?.length),
    warnings: [
      ...new Set(conclusions.flatMap(({ warnings, report }) => [...warnings ?? [], ...report?.warnings ?? []])),
    ],
  };
}

/** The posterior about all the functions: their means are [functions, n], and they share one variance. */
export function posteriorAbout(solvers: Solvers): LatentPosterior {
  if (solvers[0].kind === EXACT.name && solvers.length > 1) {
    const posterior = sharedPosterior(solvers);
    return {
      state: posterior,
      breadth: posterior.points.shape[0],
      marginals: (state, x) => marginalsOf(state as Process, x),
    };
  }
  const each = solvers.map((own) => latentPosteriorOf(methodOf(own).posterior, own));
  if (each.length === 1) return each[0];
  return {
    ...each[0],
    state: each.map(({ state }) => state),
    marginals(states, x, found) {
      const all = each.map((own, c) => own.marginals((states as unknown[])[c], x, found));
      return { mean: concat(all.map(({ mean }) => expandDims(mean, 0))), variance: all[0].variance };
    },
  };
}

/** How a point's nearest rows are found, and what their targets are measured from. */
export interface Neighborhood {
  readonly geometry: Geometry;
  readonly neighbors: number;
  readonly means: readonly Mean[];
}

/** By each point's nearest rows. Only predictions and draws are asked of it, so its rows need no order. */
export async function solvedByNeighbors(
  problem: Regression,
  { geometry, neighbors, means }: Neighborhood,
  count: number,
  host: DeviceOptions,
): Promise<Solution> {
  const order = arange(problem.x.shape[0]);
  const solvers = datasetsOf(problem).map((data, c) => ({
    ...vecchia({ kernel: problem.kernel, mean: means[c], predictionNeighbors: neighbors }),
    ...{ geometry, order, data },
  }));
  return { solvers, leftOut: await leftOutBy(solvers, lastRows(problem, count), host), warnings: [] };
}
