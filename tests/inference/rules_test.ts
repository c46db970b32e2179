/** The numerical rules that `docs/devices.md` states, in its order. */

import { MODELS } from "../../inference/compose/catalogue.ts";
import * as c from "../../mod.ts";
import * as t from "../../tensor.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects, assertThrows } from "../assert.ts";
import { CPU, CPU32, GPU, testEverywhere, testModelOnBoth, testOn, testOnBoth } from "../devices.ts";
import { gaussians, linspace, randomRows, rmse } from "../numbers.ts";
import { waveData } from "../problems.ts";
import { runScript, testSlowly } from "../project.ts";

const prior = c.gp(c.rbf());
const testInFloat32 = testOn.bind(null, [CPU32, GPU]);

Deno.test("1: values that are not finite and shapes that do not fit are refused by name", async () => {
  const { x, y } = waveData(5);
  const condition = (x: c.Inputs, y: c.Inputs) => () => c.conditional(prior, { x, y, noiseVariance: 0.1 });
  assertThrows(condition(x.with(3, [0, NaN]), y), RangeError, "x[3][1] (row 3, counting from 0) is NaN");
  assertThrows(condition(x, y.with(2, Infinity)), RangeError, "y[2] (row 2, counting from 0) is Infinity");
  assertThrows(condition(x.with(1, [0]), y), RangeError, "x[1] (row 1, counting from 0) has 1 values");
  assertThrows(condition(x, [1]), RangeError, "y has 1 values, for 5 rows");
  assertThrows(condition(x, 1 as never), TypeError, "y is 1");
  assertThrows(condition(x, [y]), RangeError, "y has the shape [1, 5]");
  assertThrows(condition([], []), RangeError, "x is empty");
  assertThrows(() => c.kernel(c.rbf({ lengthscale: [1, 2, 3] }), x), RangeError, "3 values for inputs of 2 columns");
  await assertRejects(
    () => c.predict(condition(x, y)(), [1, 2]),
    RangeError,
    "write a single point as a list of one row",
  );
  await assertRejects(() => c.fit(c.exact(), { x, y: t.log(t.tensor([1, 1, -1, 1, 1])) }), RangeError, "y[2]");
  await assertRejects(() => c.fit(c.svgp({ inducing: [1, 2] }), { x, y }), RangeError, "inducing has");
});

testEverywhere(
  "2: a failed factorisation climbs a relative ladder, reports it, and past the top names the cause",
  async (target) => {
    for (const variance of [1e-12, 1, 1e12]) {
      const repeated = c.conditional(c.gp(c.rbf({ variance })), { x: [0, 0, 1], y: [2, 2, 1], noiseVariance: 0 });
      const { mean, jitter, warnings } = await c.predict(repeated, [0, 1], target);
      assertClose(mean, [2, 1], 1e-6);
      assertEquals(jitter, 1e-12);
      assertMatch(warnings.join(), /jitter of 1e-12/);
    }
    await assertRejects(
      () => c.evaluate(t.cholesky(t.tensor([[1, 2], [2, 1]])), target),
      Error,
      "raise the noise variance",
    );
  },
);

testInFloat32("2: a training loop climbs the ladder on its own device", async (target) => {
  const model = c.freeze(c.svgp({ inducing: [[0, 0], [0, 0], [1, 1]], jitter: 0 }), "inducing");
  const { jitter, warnings, device, steps, ending } = await c.fit(model, waveData(40), { ...target, epochs: 30 });
  assert(jitter > 0 && jitter <= 1e-4, `${jitter}`);
  assertMatch(warnings.join(), /jitter/);
  assertEquals([device, steps, ending], [target.device, 30, "finished"]);
});

testInFloat32("3: timestamps and large targets lose nothing to float32", async (target) => {
  const hours = linspace(0, 48, 60);
  const [x, y] = [hours.map((hour) => 1.8e12 + 3.6e6 * hour), hours.map((hour) => 1e9 + Math.sin(hour / 4))];
  const k = c.sumOf(
    c.rbf({ lengthscale: 1e7 }),
    c.periodic({ period: 8.64e7 }),
    c.linear({ origin: 1.8e12, variance: 1e-17 }),
  );
  const matrix = await c.evaluate(c.kernel(k, x), target);
  assertClose(matrix, await c.evaluate(c.kernel(k, x), CPU), 1e-5);
  const fitted = await c.fit(c.svgp({ inducing: 15 }), { x, y }, { ...target, epochs: 300 });
  const { mean, precision } = await c.predict(fitted, x, target);
  assertEquals([matrix.precision, fitted.precision, precision], ["float32", "float32", "float32"]);
  assert(rmse(mean, y) < 0.1, `${rmse(mean, y)}`);
});

testInFloat32("4: what float32 cannot give comes from float64, with a warning", async (target) => {
  const x = linspace(0, 5, 80);
  const observed = { x, y: gaussians(1, 80), noiseVariance: 1e-6 };
  const [evidence, posterior] = [c.logMarginalLikelihood(prior, observed), c.conditional(prior, observed)];
  const [value, prediction] = [await c.evaluate(evidence, target), await c.predict(posterior, x, target)];
  assertClose(value, await c.evaluate(evidence, CPU), 1e-9);
  assertClose(prediction.mean, (await c.predict(posterior, x, CPU)).mean, 1e-6);
  const fitted = await c.fit(c.exact(), { x, y: x.map(Math.sin) }, target);
  for (const { precision, warnings } of [value, prediction, fitted]) {
    assertEquals(precision, "float64");
    assertMatch(warnings.join(), /float64 on the CPU/);
  }
});

testEverywhere("5: variances are never negative, and gradients are finite at zero distance", async (target) => {
  const { x, y } = waveData(12);
  const posterior = c.conditional(c.gp(c.matern12()), { x, y, noiseVariance: 0 });
  assert((await c.predict(posterior, x, target)).variance.every((value) => value >= 0 && value < 1e-5));
  for (const make of [c.rbf, c.matern12, c.matern32, c.matern52, c.periodic]) {
    const total = ([points, lengthscale]: t.Tensor[]) => t.sum(c.kernel(make({ lengthscale }), points));
    const slopes = await c.evaluate(t.grad(total)([t.tensor([[1, 2], [1, 2]]), t.tensor([1, 3])]), target);
    assertEquals(slopes[0].precision, target.precision);
    assertClose(slopes, new Array(6).fill(0), 1e-6, make.name, 1);
  }
});

const { x, y } = waveData(20);
const DEGENERATE = {
  "a constant column": { x: x.map(([a]) => [a, 7.1]), y: x.map(([a]) => Math.sin(a)) },
  "only constant columns": { x: x.map(() => [0.1, 7.1]), y: y.map((value) => 3 + 0.01 * value) },
  "a constant target": { x, y: y.map(() => 0.3) },
  "duplicate rows": { x: [...x, ...x, ...x], y: [...y, ...y, ...y] },
  "one row": { x: [[1, 2]], y: [5] },
};
// The rest take longer to learn this much, and the catalogue's own tests give them such data.
for (const kind of ["auto", "exact", "bayesian", "vecchia", "iterative", "sgpr", "fitc", "svgp"]) {
  const { create } = MODELS[kind];
  Deno.test(`6: ${kind} takes constant columns and targets, duplicates, one row, and more inducing points than rows`, async () => {
    for (const [name, data] of Object.entries(DEGENERATE)) {
      const fitted = await c.fit(
        create(kind === "bayesian" ? { chains: 1, warmup: 30, draws: 5 } as c.BayesianOptions : {}),
        data,
        { epochs: 200 },
      );
      const { mean, observationVariance } = await c.predict(fitted, [...data.x, [9, 9]]);
      assert(rmse(data.y, mean) < 0.25, `${name}: ${rmse(data.y, mean)}`);
      assert(observationVariance.every((value) => value > 0), name);
    }
  });
}

testModelOnBoth("7: a point's answer depends neither on its batch nor on earlier calls", async (target) => {
  const posterior = c.conditional(prior, { ...waveData(70), noiseVariance: 0.1 });
  const points = randomRows(5, 40_001, 2, -3, 3);
  const alone = await c.predict(posterior, [points[40_000]], target);
  const together = await c.predict(posterior, points, target);
  const tolerance = target.device === "cpu" ? 1e-13 : 1e-5;
  assertClose([together.mean[40_000], together.variance[40_000]], [alone.mean, alone.variance], tolerance, "", 1);
  together.mean.fill(0);
  assertEquals(await c.predict(posterior, [points[40_000]], target), alone);
});

testSlowly("7: memory does not grow with the points times the rows", async () => {
  // In a process of its own, since tests that run beside this one share its memory.
  const { stdout, stderr } = await runScript(`
    const spread = (count) => new Float64Array(count).map((_, i) => Math.sin(i));
    await c.predict(c.conditional(c.gp(c.rbf()), { x: spread(300), y: spread(300), noiseVariance: 0.1 }), spread(300_000));
    console.log(Deno.memoryUsage().rss);`);
  assert(parseInt(stdout) < 3e8, `${stdout}${stderr}: the whole cross-covariance would take 720 MB`);
});

testOnBoth("8: a problem that is too large is refused with the limit and a model that fits", async (target) => {
  const many = new Float64Array(400_000).map((_, i) => i);
  const data = { x: many, y: many };
  await assertRejects(
    () => c.fit(c.exact(), data, target),
    RangeError,
    "at most 11,000 rows, and the data has 400,000: use svgp",
  );
  await assertRejects(() => c.fit(c.sgpr({ inducing: 1000 }), data, target), RangeError, "at most 80,000 rows");
  await assertRejects(
    () => c.predict(c.conditional(prior, { ...data, noiseVariance: 1 }), [0], target),
    RangeError,
    "such as svgp",
  );
});

testOnBoth("9: a diverging fit keeps its last good state and says so", async (target) => {
  for (const [learningRate, epochs] of [[1e6, 60], [30, 60], [1e6, 1]]) {
    const data = waveData(50);
    const plain = { ...target, search: false, regularize: false };
    const fitted = await c.fit(c.svgp({ inducing: 8 }), data, { ...plain, optimizer: "adam", learningRate, epochs });
    assertEquals(fitted.ending, "diverged");
    assertMatch(fitted.warnings.join(), /diverged.*lower learning rate/);
    assert(rmse((await c.predict(fitted, data.x)).mean, data.y) < 1.2);
  }
});
