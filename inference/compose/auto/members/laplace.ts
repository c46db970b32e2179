/**
 * The additive GP under the target's real likelihood, by Laplace's method in the space of its weights: those of its
 * main effects, and of Nyström features of its smooth term (Williams and Seeger 2001).
 */

import { COVARIANCE } from "../../../../kernels/catalogue.ts";
import { matern52 } from "../../../../kernels/matern.ts";
import { byChunks, type RowFunction } from "../../../../lib/backend/chunks.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import { spreadRows } from "../../../../lib/optimize/kmeans.ts";
import { child, key } from "../../../../lib/random/key.ts";
import { type Glm, glmFitter, type Response } from "../../../../lib/statistics/glm.ts";
import { interleave } from "../../../../lib/statistics/predictive.ts";
import { full, tensor } from "../../../../lib/tensor/create.ts";
import { add, div, mul } from "../../../../lib/tensor/elementwise.ts";
import { cholesky, matmul, solveLower, solveUpper } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../../../lib/tensor/matrix.ts";
import { rowRange } from "../../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { concat, slice, transpose } from "../../../../lib/tensor/views.ts";
import { perColumn, pointsAt } from "../../../methods/additive/prior.ts";
import { TUNING } from "../../../methods/additive/tuning.ts";
import { logSoftmax } from "../../calibration/classes.ts";
import type { Glms, GlmWeights } from "../model.ts";
import { fromLogOdds, type Member, type Query, type Task } from "./member.ts";

const LAPLACE = TUNING.laplace;

/** The child of the fit's key that chooses the inducing points. */
const BASIS_KEY = 14;
const JITTER = 1e-6;
const CHUNK_ROWS = 256;

type Prior = Pick<Query, "layout" | "hyperparameters">;

/** The coordinates of some points, in the smooth term's lengthscales. */
function inLengthscales({ layout: { owners }, hyperparameters }: Prior, points: Tensor): Tensor {
  const lengthscales = perColumn(hyperparameters.smoothLengths, owners.coordinates);
  return div(slice(points, 0, owners.coordinates.length, 1), lengthscales);
}

/** The features of the main effects. */
function effectsAt({ layout: { owners } }: Prior, points: Tensor): Tensor {
  return slice(points, 0, owners.coordinates.length + owners.curves.length, 1);
}

function factorOf(basis: Tensor): Tensor {
  return cholesky(addToDiagonal(COVARIANCE.matrix(matern52(), basis), JITTER));
}

function covarianceWith(prior: Prior, basis: Tensor, points: Tensor): Tensor {
  return COVARIANCE.matrix(matern52(), basis, inLengthscales(prior, points));
}

/** [rows, features]: those of the main effects, those of the `basis`, and then a 1. */
function featuresAt(prior: Prior, basis: Tensor, points: Tensor): Tensor {
  const loadings = solveLower(factorOf(basis), covarianceWith(prior, basis, points));
  return concat([
    effectsAt(prior, points),
    mul(LAPLACE.featureGain, transpose(loadings)),
    full([points.shape[0], 1], 1),
  ], 1);
}

/** Regressions on the last rows' features. */
export interface Regressions {
  readonly weights: GlmWeights;
  readonly basis?: Tensor;
  /** For each, the leave-one-out linear predictors of the task's last rows. */
  readonly leftOut: readonly Float64Array[];
}

/** A regression for each of the `responses`, unless the table is too large for them. */
export async function regressionsOf(task: Task, responses: readonly Response[]): Promise<Regressions | undefined> {
  const { problem, count, foldOf, learned: { hyperparameters }, budget: { effort }, options } = task;
  const { inputs, owners: { coordinates, curves }, x: { shape: [all] } } = problem;
  const effects = coordinates.length + curves.length;
  const work = effort * LAPLACE.work / responses.length;
  const wanted = Math.min(all, Math.max(count, LAPLACE.mostRows));
  const affordable = Math.floor(Math.sqrt(work / wanted)) - effects;
  const most = Math.min(all / LAPLACE.rowsEach, LAPLACE.inducing[1] * effort ** LAPLACE.effortExponent);
  const inducing = Math.floor(Math.min(most, Math.max(LAPLACE.inducing[0], affordable)));
  const rows = Math.min(wanted, Math.floor(work / (effects + inducing) ** 2));
  if (rows < Math.max(count, LAPLACE.leastRows) || foldOf) return undefined; // it leaves out single rows

  const host = { device: "cpu", blas: options.blas } as const;
  const prior = { layout: problem, hyperparameters };
  const points = pointsAt(problem, hyperparameters, rowRange(problem.x, all - rows, all));
  const { value: places } = await materialize(inLengthscales(prior, rowRange(points, 0, count)), host);
  const basis = spreadRows(places, inducing, child(options.key ?? key(0), BASIS_KEY));
  const { value: x } = await materialize(featuresAt(prior, basis, points), host);
  // Each input's line has a variance, as have its curve and the smooth term. Lines are one pool, and curves another.
  const fit = glmFitter(x, {
    groups: [
      ...coordinates,
      ...curves.map((input) => inputs.length + input),
      ...new Array(basis.shape[0]).fill(2 * inputs.length),
    ],
    pools: [...inputs.map(() => 0), ...inputs.map(() => 1), 2],
  }, host);
  const each: Glm[] = [];
  for (const { family, y, present } of responses) {
    each.push(await fit({ family, y: y.subarray(-rows), present: present?.subarray(-rows) }));
  }
  return {
    weights: each.map(({ weights }) => weights),
    basis,
    leftOut: each.map(({ leftOut }) => leftOut.subarray(-count)),
  };
}

/** Some regressions with their features multiplied out, so that a row takes no solve. Each is [regressions, …]. */
interface Coefficients {
  readonly slopes: Tensor;
  readonly intercepts: Tensor;
  /** Of the covariances with the basis. */
  readonly dual?: Tensor;
}

function coefficientsOf({ weights, basis }: Glms): Coefficients {
  const all = tensor(weights);
  const last = all.shape[1] - 1;
  const first = last - (basis?.shape[0] ?? 0);
  const dualOf = (points: Tensor): Tensor =>
    transpose(solveUpper(transpose(factorOf(points)), transpose(mul(LAPLACE.featureGain, slice(all, first, last, 1)))));
  return { slopes: slice(all, 0, first, 1), intercepts: slice(all, last, last + 1, 1), dual: basis && dualOf(basis) };
}

function predictorsBy(
  { slopes, intercepts, dual }: Coefficients,
  basis: Tensor | undefined,
  prior: Prior,
  points: Tensor,
): Tensor {
  const smooth = dual ? matmul(dual, covarianceWith(prior, basis!, points)) : 0;
  return transpose(add(intercepts, matmul(slopes, transpose(effectsAt(prior, points))), smooth));
}

/** [rows, regressions]: the linear predictors at the query's points. */
export function predictorsAt(glms: Glms, query: Query): Tensor {
  return predictorsBy(coefficientsOf(glms), glms.basis, query, query.points());
}

/** Stored weights never change, so their plans last as long as they do. */
const compiled = new WeakMap<GlmWeights, Map<boolean | undefined, Promise<RowFunction<"predictors">>>>();

async function rowFunctionOf(glms: Glms, prior: Prior, host: DeviceOptions): Promise<RowFunction<"predictors">> {
  const { value } = await materialize(coefficientsOf(glms), host);
  return byChunks((points) => ({ predictors: predictorsBy(value, glms.basis, prior, points) }), CHUNK_ROWS, host);
}

/** The same as numbers, a chunk at a time. */
export async function predictorValues(glms: Glms, query: Query, { blas }: DeviceOptions): Promise<Float64Array> {
  const { layout, hyperparameters } = query;
  if (!compiled.has(glms.weights)) compiled.set(glms.weights, new Map());
  const known = compiled.get(glms.weights)!;
  if (!known.has(blas)) known.set(blas, rowFunctionOf(glms, { layout, hyperparameters }, { device: "cpu", blas }));
  return (await (await known.get(blas)!)(query.points())).values.predictors;
}

const logSigmoid = (logit: number): number => Math.min(logit, 0) - Math.log1p(Math.exp(-Math.abs(logit)));

/** Under a Bernoulli likelihood, for each class against the rest. */
export const LOGISTIC_GP: Member = {
  field: "logistic",
  label: "logistic GP",
  async fit(task) {
    const { targets, problem: { shares } } = task;
    if (!shares) return undefined;
    const responses = (shares.length === 2 ? [1] : [...shares.keys()]).map((k): Response => ({
      family: "bernoulli",
      y: targets.map((label) => Number(label === k)),
    }));
    const all = await regressionsOf(task, responses);
    return all && { stored: { logistic: all.weights, basis: all.basis }, scores: interleave(all.leftOut) };
  },
  scores: ({ logistic, basis }, query) => predictorsAt({ weights: logistic!, basis }, query),
  predict: ({ logistic, basis }, query, options) => predictorValues({ weights: logistic!, basis }, query, options),
  logProbabilities: (logOdds, { length }) =>
    length === 2 ? fromLogOdds(logOdds) : logSoftmax(logOdds.map(logSigmoid), length),
};
