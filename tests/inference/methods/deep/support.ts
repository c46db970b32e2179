/** What the tests of deep models share. */

import { methodOf } from "../../../../inference/methods/catalogue.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { constrain, freePaths, unconstrain } from "../../../../lib/tensor/parameter.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert } from "../../../assert.ts";
import { randomRows, randomTensor, rmse } from "../../../numbers.ts";
import { asGiven, assertGradient, waveData } from "../../../problems.ts";

export const data = waveData(12);
export const batch = { x: t.tensor(data.x), y: t.tensor(data.y) };
export const [inducing, grid] = [randomRows(3, 4, 2, -2, 2), randomRows(4, 5, 2, -2, 2)];
export const kernel = c.rbf({ lengthscale: 1.2, variance: 1.3 });
export const common = { kernel, noiseVariance: 0.2, mean: 0.3, inducing, jitter: 1e-6 };

/** `model` after `start`, with the parameters whose paths match moved at random, by up to `size`. */
export async function shaken<M extends c.Model>(model: c.Model, paths = /./, size = 0.4) {
  const fitted = await asGiven(model, data);
  const names = freePaths(fitted.model);
  const point = unconstrain(fitted.model).map((raw, i) =>
    paths.test(names[i]) ? t.add(raw, randomTensor(i + 1, raw.shape, -size, size)) : raw
  );
  const { value } = await materialize(constrain(fitted.model, point), { device: "cpu" });
  return { ...fitted, model: value as M };
}

/** The objective with the same noise at every call. */
export const objectiveOf = (model: c.Model, draws = drawsFrom(c.key(5)), own = batch) =>
  methodOf(model).objective(model, own, { rows: data.y.length, draws });

/** The gradient of f in each parameter whose path matches agrees with central differences. */
export async function assertGradients<M>(f: (model: M) => t.Tensor, model: M, paths = /./) {
  const [point, names] = [unconstrain(model), freePaths(model)];
  assert(names.some((name) => paths.test(name)));
  const chosen = [...names.keys()].filter((i) => paths.test(names[i]));
  for (const i of chosen) await assertGradient((own) => f(constrain(model, point.with(i, own))), point[i], 1e-5);
}

/** The mean of the draws, their standard deviation, and the mean's standard error. */
export function summary(values: Float64Array) {
  const mean = values.reduce((a, b) => a + b) / values.length;
  const deviation = rmse(values, values.map(() => mean));
  return { mean, deviation, error: deviation / Math.sqrt(values.length) };
}

/** The mean of the draws is within four standard errors of `expected`. */
export function assertAverage(values: Float64Array, expected: number, label = "") {
  const { mean, error } = summary(values);
  assert(Math.abs(mean - expected) <= 4 * error + 1e-12, `${label}: ${mean} ± ${error}, expected ${expected}`);
}

/** Column j of a table. */
export const columnOf = ({ data, shape }: { data: Float64Array; shape: t.Shape }, j: number) =>
  data.filter((_, at) => at % (data.length / shape[0]) === j);

/** The draws [count, m] have the means of a Gaussian to within 0.2 of its sd, and its sds to within a quarter. */
export function assertSpread(draws: { data: Float64Array; shape: t.Shape }, means: Float64Array, sds: Float64Array) {
  means.forEach((wanted, j) => {
    const { mean, deviation } = summary(columnOf(draws, j));
    assert(Math.abs(mean - wanted) < 0.2 * sds[j], `mean ${mean}, expected ${wanted} with sd ${sds[j]}`);
    assert(Math.abs(deviation / sds[j] - 1) < 0.25, `sd ${deviation}, expected ${sds[j]}`);
  });
}

/** The mean and the sds of whitened values v, given y − 0.3 = Aᵀ v + noise with the variances that `noise` gives. */
export async function linearPosterior(points: number[][], noise: (unexplained: t.Tensor) => t.Tensor) {
  const K = t.addToDiagonal(c.kernel(kernel, points), t.tensor(1.3e-6));
  const A = t.solveLower(t.cholesky(K), c.kernel(kernel, points, data.x));
  const weighted = t.div(A, noise(t.sub(1.3, t.sum(t.square(A), 0))));
  const precision = t.addToDiagonal(t.matmul(weighted, t.transpose(A)), t.tensor(1));
  const covariance = t.choleskySolve(t.cholesky(precision), t.eye(points.length));
  const mean = t.matmul(covariance, t.matmul(weighted, t.sub(batch.y, 0.3)));
  const [means, sds] = await c.evaluate([mean, t.sqrt(t.diagonal(covariance))]);
  return { precision, mean, means: means.data, sds: sds.data };
}
