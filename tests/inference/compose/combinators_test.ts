/** What each combinator adds. `conformance_test.ts` has what they share with all models. */

import { stackingWeights } from "../../../inference/compose/stacking.ts";
import { groupFolds, placeFolds, stratifiedFolds, timeFolds } from "../../../inference/model/folds.ts";
import { bijectionOf, fitTransform, inverseOf } from "../../../inference/transforms/catalogue.ts";
import { rounded, transformed } from "../../../lib/statistics/forms.ts";
import { normals } from "../../../lib/statistics/predictive.ts";
import * as c from "../../../mod.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../../assert.ts";
import { draws, gaussians, linspace } from "../../numbers.ts";
import { testSlowly } from "../../project.ts";

function simulated(seed: number, rows: number, target: (x: number, error: number) => number) {
  const [x, errors] = [draws(seed, rows, 0, 6), gaussians(seed + 1, rows)];
  return { x: [...x], y: Array.from(x, (at, i) => target(at, errors[i])) };
}
const fixed = (lengthscale: number, noiseVariance = 0.04) =>
  c.freeze(
    c.exact({ kernel: c.rbf({ lengthscale, variance: 1 }), noiseVariance, mean: 0 }),
    "kernel",
    "likelihood",
    "mean",
  );
const quickly = { search: false, regularize: false };

Deno.test("each transform has its inverse and its log Jacobian, on the host and in the graph", async () => {
  const values = Float64Array.from(gaussians(1, 200), (z) => 1 / (1 + Math.exp(1 - z)));
  for (const choice of ["standardize", "log", "logit", "boxCox", "quantile", { boxCox: 0.5 }] as const) {
    const transform = fitTransform(choice, values);
    const { forward, inverse, logJacobian } = bijectionOf(transform);
    const points = [0.001, 0.123, 0.456, 0.999];
    assertClose(points.map(forward).map(inverse), points, 1e-9);
    assertClose(await c.evaluate(inverseOf(transform, t.tensor(points.map(forward)))), points, 1e-7);
    assertClose(
      points.map((y) => Math.log((forward(y + 1e-7) - forward(y - 1e-7)) / 2e-7)),
      points.map(logJacobian),
      1e-5,
      "",
      1,
    );
  }
});

Deno.test("Box-Cox finds the power that makes values normal", () => {
  const values = Float64Array.from(gaussians(2, 3000), (z) => (4 + z) ** 2);
  assertClose((fitTransform("boxCox", values) as never)["power"], 0.5, 0.15);
});

Deno.test("a log transform of the target gives the log-normal distribution", async () => {
  const data = simulated(1, 30, (x, error) => Math.exp(Math.sin(x) + 0.2 * error));
  const fitted = await c.fit(c.transformTarget(fixed(1), "log"), data, quickly);
  const [x, y] = [[1, 3, 9], [2, 1, 0.5]];
  const observed = { x: data.x, y: data.y.map(Math.log), noiseVariance: 0.04 };
  const { mean, variance } = await c.predict(c.conditional(c.gp(c.rbf()), observed), x);
  const total = variance.map((v) => v + 0.04);
  const ours = await c.predict(fitted, x);
  assertClose(ours.mean, mean.map((m, i) => Math.exp(m + variance[i] / 2)), 1e-8);
  assertClose(ours.observationMean, mean.map((m, i) => Math.exp(m + total[i] / 2)), 1e-4);
  assertClose(
    (await c.quantiles(fitted, x, [0.975]))[0],
    mean.map((m, i) => Math.exp(m + 1.959964 * total[i] ** 0.5)),
    1e-6,
  );
  assertClose(
    await c.logDensities(fitted, { x, y }),
    y.map((value, i) =>
      -Math.log(value) - 0.5 * (Math.log(2 * Math.PI * total[i]) + (Math.log(value) - mean[i]) ** 2 / total[i])
    ),
    1e-8,
  );
  assertEquals([...await c.logDensities(fitted, { x: [1], y: [-1] })], [-Infinity]);
  await assertRejects(
    () => c.fit(c.transformTarget(c.exact(), "log"), { x, y: [1, 0, 2] }),
    RangeError,
    "Row 1 of y is 0",
  );
  assertThrows(() => c.transformTarget(c.svgp({ likelihood: c.poisson() }), "log"), TypeError, "link");
});

Deno.test("a transform of the inputs is the model on transformed inputs, and a function is stored by name", async () => {
  const data = simulated(2, 20, (x, error) => Math.log(x) + 0.2 * error);
  const wanted = await c.predict(await c.fit(fixed(1), { ...data, x: data.x.map(Math.log) }, quickly), [0, 1]);
  const logarithm = ([x]: number[]) => [Math.log(x)];
  for (const transform of ["log", logarithm] as const) {
    const fitted = await c.pipe(fixed(1), c.transformInputs(transform), c.fit(data, quickly));
    const again = c.load(c.save(fitted), { definitions: [logarithm] });
    assertClose((await c.predict(again, [1, Math.E])).mean, wanted.mean, 1e-10);
  }
});

Deno.test("stacking weights maximise the log score of the mixture", () => {
  const y = Array.from(gaussians(3, 400), (z, i) => z + (i % 4 === 0 ? 3 : 0));
  const logs = [0, 3, -5].map((centre) => Float64Array.from(y, (value) => -0.5 * (value - centre) ** 2));
  const scoreAt = (w: number) =>
    y.reduce((sum, _, i) => sum + Math.log(w * Math.exp(logs[0][i]) + (1 - w) * Math.exp(logs[1][i])), 0);
  const best = [...linspace(0, 1, 1001)].reduce((a, b) => scoreAt(a) > scoreAt(b) ? a : b);
  assertClose(stackingWeights(logs), [best, 1 - best, 0], 2e-3);
});

Deno.test("a stack is the mixture of its members, with weights from rows that they had not seen", async () => {
  const data = simulated(4, 60, (x, error) => Math.sin(x) + (x < 3 ? 0.05 : 0.5) * error);
  const memorizing = fixed(1e-4, 1e-4); // perfect on its training rows
  const fitted = await c.fit(c.stack([fixed(1, 0.003), fixed(1, 0.25), memorizing]), data, quickly);
  const { weights } = await c.hyperparameters(fitted);
  assert(weights[0] > 0.25 && weights[1] > 0.25 && weights[2] < 0.1, `${weights}`);
  const test = { x: [1, 5], y: [0.8, -0.5] };
  const each = await Promise.all(fitted.members!.map((member) => c.logDensities(member, test)));
  const kept = weights.filter((weight) => weight > 0);
  const mixed = [0, 1].map((row) =>
    Math.log(kept.reduce((sum, weight, k) => sum + weight * Math.exp(each[k][row]), 0))
  );
  assertClose(await c.logDensities(fitted, test), mixed, 1e-12);
  assertEquals(fitted.check!.by, "cross-validation");
  assertEquals((await c.hyperparameters(await c.fit(c.select([memorizing, fixed(1, 0.25)]), data, quickly))).weights, [
    0,
    1,
  ]);
  assertThrows(() => c.stack([c.exact(), c.svgp({ likelihood: c.poisson() })]), TypeError, "count");
  assertThrows(() => c.stack([fitted as never]), TypeError, "fitted model");
});

testSlowly("calibration mends intervals that are too narrow, too even and too symmetric", async () => {
  const target = (x: number, error: number) => Math.sin(x) + (0.03 + 0.06 * x) * (Math.exp(0.6 * error) - 1.2);
  const [train, test] = [simulated(5, 600, target), simulated(7, 3000, target)];
  const [before, after] = await Promise.all(
    [fixed(1, 0.002), c.calibrated(fixed(1, 0.002))].map((m) => c.fit(m, train, quickly)),
  );
  assert((await c.score(before, test)).coverage < 0.7);
  for (const isLeft of [true, false]) {
    const rows = [...test.x.keys()].filter((row) => test.x[row] < 3 === isLeft);
    const { coverage } = await c.score(after, { x: rows.map((row) => test.x[row]), y: rows.map((row) => test.y[row]) });
    assertClose(coverage, 0.95, 0.03);
  }
  const [[low], [middle], [high]] = await c.quantiles(after, [4], [0.025, 0.5, 0.975]);
  assert(high - middle > 1.8 * (middle - low));
});

testSlowly("combinators take classes, counts, gaps and several outputs", async () => {
  const { x, y } = simulated(8, 90, (x, error) => Math.sin(x) + 0.3 * error);
  const labels = y.map((value, row) => row === 0 ? "rare" : value > 0 ? "up" : "down");
  const classifier = c.calibrated(c.stack([c.auto(), c.svgp({ inducing: 8, likelihood: c.softmax() })], { folds: 2 }), {
    folds: 2,
  });
  const { classes, labels: predicted } = await c.predict(await c.fit(classifier, { x, y: labels }, { epochs: 40 }), [
    1.5,
    4.7,
  ]);
  assertEquals([classes, predicted], [["down", "rare", "up"], ["up", "down"]]);

  const counts = y.map((value) => Math.round(3 * Math.exp(value)));
  const counted = await c.fit(c.calibrated(c.svgp({ inducing: 8, likelihood: c.poisson() })), { x, y: counts }, {
    epochs: 60,
  });
  const all = [...new Array(200).keys()];
  const masses = await c.logDensities(counted, { x: all.map(() => 1.5), y: all });
  assertClose(masses.reduce((sum, log) => sum + Math.exp(log), 0), 1, 1e-6);

  const gappy = { x: x.map((at, row) => [at, row % 7 ? Math.cos(row) : NaN]), y: y.map((value) => [value, -value]) };
  const both = await c.fit(c.independent(c.stack([c.auto(), c.exact()], { folds: 2 })), gappy);
  assertClose((await c.predict(c.load(c.save(both)), [[1.57, NaN]])).mean, [1, -1], 0.25);
});

Deno.test("an interrupted combination is resumed to what it would have been", async () => {
  const data = simulated(9, 20, (x, error) => Math.sin(x) + 0.2 * error);
  const model = c.select([c.exact(), c.exact({ kernel: c.matern12() })], { folds: 2 });
  const controller = new AbortController();
  const cut = await c.fit(model, data, {
    ...quickly,
    epochs: 4,
    signal: controller.signal,
    onProgress: () => controller.abort(),
  });
  assertEquals(cut.ending, "aborted");
  const resumed = await c.fit(c.load(c.save(cut)), data, { resume: true });
  assertEquals(
    await c.predict(resumed, [1]),
    await c.predict(await c.fit(model, data, { ...quickly, epochs: 4 }), [1]),
  );
});

Deno.test("folds test each row once, and keep apart what their split says", () => {
  const [a, b] = [1, 2].map((seed) => Float64Array.from(draws(seed, 103, 0, 10)));
  const whole = a.map(Math.floor);
  const key = c.key(0);
  for (const folds of [stratifiedFolds(whole, 4, key), groupFolds([whole], 4, key), placeFolds([a, b], 4, key)]) {
    assertEquals(folds.flatMap(({ test }) => [...test]).sort((i, j) => i - j), [...a.keys()]);
    assert(
      folds.every(({ train, test }) => new Set([...train, ...test]).size === 103 && train.length + test.length === 103),
    );
  }
  for (const { train, test } of groupFolds([whole], 4, key)) {
    assert(!test.some((i) => train.some((j) => whole[i] === whole[j])));
  }
  for (const { train, test } of timeFolds(whole, 4, key)) {
    assert(test.every((i) => train.every((j) => whole[j] < whole[i])));
  }
  for (const { train, test } of placeFolds([a, b], 4, key)) {
    const within = (all: Float64Array, j: number) =>
      test.some((i) => all[i] <= all[j]) && test.some((i) => all[i] >= all[j]);
    assert(!train.some((j) => within(a, j) && within(b, j)));
  }
});

Deno.test("moments hold far in a log-normal's tail, without a cdf, and after rounding", () => {
  const one = (value) => Float64Array.of(value);
  const through = (base, choice) => transformed(base, bijectionOf(fitTransform(choice, Float64Array.of(1, 5))));
  const wide = through(normals(one(-3), one(20)), "log");
  assertClose([Math.log(wide.mean[0]), Math.log(wide.variance[0])], [7, 34], 1e-6);
  const unknown = { ...normals(one(1), one(4)), shape: "continuous", cdf: () => NaN, quantile: undefined };
  assertClose([through(unknown, "standardize").mean[0], through(unknown, "standardize").variance[0]], [5, 16], 1e-12);
  assertClose(through(unknown, "logit").mean, through(normals(one(1), one(4)), "logit").mean, 1e-3);
  const rare = rounded(normals(one(0.1), one(0.09)), 0);
  assertClose(rare.mean, [2 - rare.cdf(0, 0) - rare.cdf(0, 1)], 1e-5);
});

testSlowly("a stack does not mix the functions of two links", async () => {
  const data = simulated(3, 60, (x, error) => Number(x + 2 * error > 3));
  const members = ["probit", "logit"].map((link) => c.svgp({ inducing: 6, likelihood: c.bernoulli({ link }) }));
  const fitted = await c.fit(c.stack(members, { folds: 2 }), data, { epochs: 0 });
  const both = { ...fitted, model: { ...fitted.model, weights: [0.5, 0.5] } };
  both.members = await Promise.all(members.map((member) => c.fit(member, data, { epochs: 20 })));
  const { mean, probabilities } = await c.predict(both, [5]);
  assertClose(mean, [probabilities[1]], 1e-9);
});
