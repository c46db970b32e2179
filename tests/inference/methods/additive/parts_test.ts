/** The pieces of `auto`, each against something independent. */

import {
  fitResidualQuantiles,
  normalScoreOf,
  residualAt,
  residualLogDensity,
} from "../../../../inference/compose/calibration/residual_quantiles.ts";
import { localBlocks } from "../../../../inference/methods/additive/blocks.ts";
import { designOf, ownersOf } from "../../../../inference/methods/additive/design.ts";
import { inputTransformsOf, mixedTransforms, rankOf } from "../../../../inference/methods/additive/input_transforms.ts";
import { inputsOf } from "../../../../inference/methods/additive/inputs.ts";
import {
  batchOf,
  blockEvidence,
  blockLeaveOneOut,
  blockPredictions,
  hyperparametersOf,
} from "../../../../inference/methods/additive/objectives.ts";
import { likeliestPeriod } from "../../../../inference/methods/additive/period.ts";
import { kernelOf, noiseAt, parameterCount, pointsAt, pointsOf } from "../../../../inference/methods/additive/prior.ts";
import { solvedExactly } from "../../../../inference/methods/additive/solvers.ts";
import { targetsFrom, targetTransformOf } from "../../../../inference/methods/additive/target.ts";
import { trendsOf } from "../../../../inference/methods/additive/trend.ts";
import { meanAt } from "../../../../inference/process/means.ts";
import { boxCox, logRatio } from "../../../../inference/transforms/box_cox.ts";
import { COVARIANCE } from "../../../../kernels/catalogue.ts";
import { category } from "../../../../kernels/category.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import { normalCdf } from "../../../../lib/statistics/distributions.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals } from "../../../assert.ts";
import { CPU } from "../../../devices.ts";
import { draws, gaussians, linspace, randomRows } from "../../../numbers.ts";
import { assertGradient, scalar } from "../../../problems.ts";

const ROWS = 24;
const x = t.tensor(randomRows(1, ROWS, 2).map(([a, b], i) => [Math.exp(2 * a), b, i % 2, Number(i % 7 === 0)]));
const y = Float64Array.from(gaussians(2, ROWS), Math.exp);
const features = (["number", "number", "category"] as const).map((kind, position) => ({
  name: `c${position}`,
  position,
  kind,
  ...kind === "category" && { levels: ["a", "b"] },
}));
const inputs = inputsOf(x, features, [1]);
const transform = targetTransformOf(y);
const problem = {
  inputs,
  owners: ownersOf(inputs),
  sheared: 2,
  x,
  transform,
  targets: t.tensor([...y].map((own) => [logRatio(transform, own)])),
};
const point = t.tensor(draws(3, parameterCount(problem)));
const all = { rows: Int32Array.from(y.keys()), size: ROWS };
const { value: hyperparameters } = await materialize(hyperparametersOf(problem, point), CPU);
const learned = boxCox({ ...transform, power: hyperparameters.power.data![0] });

/** The regression on some rows, by the public functions. */
async function regressionOn(rows: number[]) {
  const points = pointsAt(problem, hyperparameters, x);
  const [, width] = points.shape;
  const noise = await c.evaluate(noiseAt(problem, hyperparameters, points), CPU);
  return [c.gp(kernelOf(problem, hyperparameters)), {
    x: rows.map((row) => points.data!.subarray(row * width, (row + 1) * width)),
    y: rows.map((row) => learned.forward(y[row])),
    noiseVariance: rows.map((row) => noise.data[row]),
  }] as const;
}

Deno.test("a block's evidence is the density of its present targets, with the transform's slope", async () => {
  const kept = [...y.keys()].filter((row) => row % 5 > 0);
  const gaussian = await scalar(c.logMarginalLikelihood(...await regressionOn(kept)));
  const stretch = kept.reduce(
    (total, row) => total + Math.log(Math.exp(learned.logJacobian(y[row])) * transform.unit / transform.gain),
    0,
  );
  assertClose(
    await scalar(blockEvidence(problem, point, batchOf(problem, all, (row) => row % 5 > 0))),
    gaussian + stretch,
    1e-6,
  );
});

Deno.test("a block's predictions are leave-one-out, and a row that does not count is predicted from the rest", async () => {
  const predictions = await c.evaluate(blockPredictions(problem, point, batchOf(problem, all, (row) => row > 0)), CPU);
  const [prior, others] = await regressionOn([...y.keys()].slice(1));
  const [, first] = await regressionOn([0]);
  const wanted = await c.evaluate(c.leaveOneOut(prior, others), CPU);
  const alone = await c.predict(c.conditional(prior, others), first.x, CPU);
  assertClose(predictions.mean, [alone.mean, wanted.mean], 1e-6);
  assertClose(predictions.variance, [alone.variance[0] + first.noiseVariance[0], wanted.variance], 1e-5);
});

Deno.test("evidence and skill have the gradients of finite differences", async () => {
  const batch = batchOf(problem, all, () => true);
  for (const objectiveName of [blockEvidence, blockLeaveOneOut]) {
    await assertGradient((at) => objectiveName(problem, at, batch), point, 1e-5);
  }
});

Deno.test("points are the same on the host and in the graph", async () => {
  assertClose(
    pointsAt(problem, hyperparameters, x).data!,
    await c.evaluate(pointsOf(problem, hyperparameters, designOf(inputs, x)), CPU),
    1e-12,
  );
});

Deno.test("the last rows' corner of the factor gives their leave-one-out, for each function", async () => {
  const kernel = c.matern32({ lengthscale: 1 });
  const targets = t.tensor(randomRows(4, ROWS, 2));
  const { leftOut } = await solvedExactly({ kernel, x, targets, noiseVariance: t.full([ROWS], 0.1) }, 5, CPU);
  for (const column of [0, 1]) {
    const own = targets.data!.filter((_, at) => at % 2 === column);
    const { mean, variance } = await c.evaluate(c.leaveOneOut(c.gp(kernel), { x, y: own, noiseVariance: 0.1 }), CPU);
    assertClose(leftOut.mean.filter((_, at) => at % 2 === column), mean.data.subarray(-5), 1e-10);
    assertClose(leftOut.variance.map((latent) => latent + 0.1), variance.data.subarray(-5), 1e-10);
  }
});

Deno.test("in one block, the trend is the posterior mean of the linear term", async () => {
  const rows = randomRows(5, ROWS, 2).map((row) => [...row, 1]);
  const kernel = c.onColumns(c.rbf({ lengthscale: 0.3 }), [0, 1]);
  const problem = { kernel, x: t.tensor(rows), targets: t.tensor(y, [ROWS, 1]), noiseVariance: t.full([ROWS], 0.2) };
  const [trend] = await trendsOf(problem, t.tensor([2, 0.5]), all, CPU);
  const line = c.kernel(c.linear({ variance: [2, 0.5, 1], origin: 0 }), rows);
  const whole = t.add(line, c.kernel(kernel, rows), t.mul(0.2, t.eye(ROWS)));
  const wanted = t.matmul(line, t.choleskySolve(t.cholesky(whole), t.tensor(y)));
  assertClose(await c.evaluate(meanAt(trend, problem.x), CPU), await c.evaluate(wanted, CPU), 1e-9);
});

Deno.test("a transform has its inverse and its slope, on the host and in the graph, within the data and beyond", async () => {
  for (const power of [-0.4, 0, 0.5, 1.7]) {
    const own = { ...transform, power, floor: undefined };
    const { forward, inverse: backward, logJacobian } = boxCox(own);
    const values = [-3, 0.01, 0.7, 2, 50];
    assertClose(values.map(forward).map(backward), values, 1e-7);
    assertClose(
      values.map((y) => Math.exp(logJacobian(y))),
      values.map((at) => (forward(at + 1e-6) - forward(at - 1e-6)) / 2e-6),
      1e-5,
    );
    assertClose(await c.evaluate(targetsFrom(own, t.tensor(values.map(forward))), CPU), values, 1e-6);
  }
});

Deno.test("a bound is 0 for targets that never fall below it, or a value that they pile up on", () => {
  const boundsOf = (values: number[]) => {
    const { floor, ceiling, learnsPower } = targetTransformOf(Float64Array.from(values));
    return [floor, ceiling, learnsPower];
  };
  const normal = [...gaussians(6, 500)];
  assertEquals(boundsOf(normal), [undefined, undefined, true]);
  assertEquals(boundsOf(normal.map(Math.exp)), [0, undefined, true]);
  assertEquals(boundsOf(normal.map((own) => Math.min(own, 1.5))), [undefined, 1.5, true]);
  assertEquals(boundsOf(normal.map((own) => Math.max(own, -0.1))), [-0.1, undefined, false]);
  assertEquals(boundsOf(normal.map((own) => Math.round(own))), [undefined, undefined, true]);
});

Deno.test("every measure rises with the value, and a wild one is drawn in", () => {
  const transforms = inputTransformsOf(Float64Array.from([...gaussians(7, 200), 1e9]));
  const values = [-1e300, -50, ...linspace(-3, 3, 50), 50, 1e300];
  const forms = [[1, 0, 0], [0, 1, 0], [0, 0, 1]].map((shares) =>
    values.map((value) => mixedTransforms(transforms, shares, value, rankOf(transforms.steps, value)))
  );
  for (const own of forms) {
    assert(own.every((value, i) => i === 0 || value >= own[i - 1]) && own.every(Number.isFinite));
    assert(own[45] - own[10] > 1, "the bulk keeps its room");
  }
});

Deno.test("the shape of errors finds their quantiles, and its density has their mass", () => {
  const skewed = (score: number) => Math.expm1(0.5 * score);
  const shape = fitResidualQuantiles(Float64Array.from(gaussians(8, 20_000), skewed));
  for (const score of [-1.96, -0.6, 0, 1.3, 1.96]) assertClose(residualAt(shape, score), skewed(score), 0.04, "", 1);
  const mass = linspace(-0.5, 1, 3001).reduce(
    (total, error) => total + Math.exp(residualLogDensity(shape, error)) / 2000,
    0,
  );
  assertClose(mass, normalCdf(normalScoreOf(shape, 1)) - normalCdf(normalScoreOf(shape, -0.5)), 2e-3);
});

Deno.test("local blocks hold every row once, and keep outliers groups apart", () => {
  const places = randomRows(9, 200, 3).map((row, i) => row.with(1, row[1] + 50 * (i % 2)));
  const { rows, size } = localBlocks(t.tensor(places), 50);
  assertEquals([...rows].sort((a, b) => a - b), [...places.keys()]);
  assert(rows.every((row, at) => row % 2 === rows[at - at % size] % 2));
});

Deno.test("a period is found to four digits, and not its strongest harmonic", () => {
  const times = Float64Array.from(draws(10, 300, 0, 80));
  const noise = gaussians(11, 300);
  const wave = (time: number) => 0.5 * Math.sin(2 * Math.PI * time / 7.3) + Math.cos(4 * Math.PI * time / 7.3);
  assertClose(likeliestPeriod(times, times.map((time, i) => 0.02 * time + wave(time) + 0.05 * noise[i]))!, 7.3, 5e-4);
});

Deno.test("the kernel of categories is 1 within a level, and its random features agree", async () => {
  const codes = t.tensor([[0], [1], [0], [700]]);
  const wanted = [[2, 0, 2, 0], [0, 2, 0, 0], [2, 0, 2, 0], [0, 0, 0, 2]];
  const drawn = COVARIANCE.features(category(2), codes, c.key(0), 40_000);
  assertClose(await c.evaluate(c.kernel(category(2), codes), CPU), wanted, 0);
  assertClose(await c.evaluate(t.div(t.matmul(drawn, t.transpose(drawn)), 40_000), CPU), wanted, 0.03);
});
