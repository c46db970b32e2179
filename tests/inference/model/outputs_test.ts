import * as c from "../../../mod.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../../assert.ts";
import { testModelOnBoth } from "../../devices.ts";
import { gaussians, linspace, randomRows, rmse } from "../../numbers.ts";
import { scalar } from "../../problems.ts";

const [x, noise] = [linspace(0, 10, 50), gaussians(1, 100)];
const second = (at: number) => 500 - 80 * Math.sin(2 * at);
/** The second output mirrors the first, and is not seen beyond 6. */
const y = x.map((at, i) => [Math.sin(2 * at) + 0.05 * noise[i], at < 6 ? second(at) + 4 * noise[50 + i] : null]);
const gap = linspace(7, 10, 9);
const column = (values: Float64Array, p: number, outputs = 2) => values.filter((_, at) => at % outputs === p);

Deno.test("independent outputs equal separate fits, gaps left out", async () => {
  const both = await c.fit(c.independent(c.exact()), { x, y });
  const parts = [{ x, y: y.map(([a]) => a!) }, { x: x.slice(0, 30), y: y.slice(0, 30).map(([, b]) => b!) }];
  const [prediction, scores] = [await c.predict(both, gap), await c.score(both, { x, y })];
  let bound = 0;
  for (const [p, data] of parts.entries()) {
    const alone = await c.fit(c.exact(), data);
    assertEquals(column(prediction.observationVariance, p), (await c.predict(alone, gap)).observationVariance);
    assertEquals(scores.outputs![p].nll, (await c.score(alone, data)).nll);
    assertEquals(
      (await c.hyperparameters(both))[`${p}.kernel.variance`],
      (await c.hyperparameters(alone))["kernel.variance"],
    );
    bound += await scalar(c.elbo(alone, data));
  }
  assertClose(await scalar(c.elbo(both, { x, y })), bound, 1e-12);
});

for (const model of [c.exact(), c.svgp({ inducing: 40 })]) {
  testModelOnBoth(`a coregional ${model.kind} fills one output's gap from the other`, async (target) => {
    const fitted = await c.fit(c.coregional(model), { x, y }, { ...target, epochs: 200 });
    const prediction = await c.predict(fitted, gap, target);
    assert(
      rmse(column(prediction.mean, 1), gap.map(second)) < 15,
      `${rmse(column(prediction.mean, 1), gap.map(second))}`,
    );
    assertEquals(await c.predict(c.load(c.save(fitted)), gap, target), prediction);
    const draws = c.sample(fitted, [30], { key: c.key(1), count: 4000 });
    const centred = t.reshape(t.sub(draws, t.mean(draws, 0)), [4000, 2]);
    const { data: [aa, ab, , bb] } = await c.evaluate(t.div(t.matmul(t.transpose(centred), centred), 4000));
    assertClose(bb, (await c.predict(fitted, [30])).variance[1], 0.1);
    assert(ab / Math.sqrt(aa * bb) < -0.8);
  });
}

Deno.test("the coregional evidence is that of the Kronecker covariance", async () => {
  const [k, rows] = [c.rbf({ lengthscale: 0.7, variance: 1 }), [[0.3, 1], [-0.2, 0.4], [0.9, -1]]];
  const fitted = await c.fit(c.coregional(c.exact({ kernel: k, mean: 0, noiseVariance: 0.1 })), {
    x: [0, 1, 1.5],
    y: rows,
  }, { epochs: 0, standardize: false });
  const found = await c.hyperparameters(fitted);
  const [mixing, own] = ["mixing", "own"].map((name) => t.tensor(found[`kernel.parts.1.parts.0.${name}`]));
  const B = t.addToDiagonal(t.mul(t.expandDims(mixing, 1), mixing), own);
  const K = t.reshape(t.mul(t.reshape(c.kernel(k, [0, 1, 1.5]), [3, 1, 3, 1]), t.reshape(B, [1, 2, 1, 2])), [6, 6]);
  const expected = t.gaussianLogDensity(t.tensor(rows.flat()), t.addToDiagonal(K, t.tensor(0.1)));
  assertClose(
    await scalar(c.logMarginalLikelihood(fitted, { x: [0, 1, 1.5], y: rows })),
    await scalar(expected),
    1e-12,
  );
});

testModelOnBoth(
  "gradient observations help, in any units, and predicted slopes are those of the predicted mean",
  async (target) => {
    const f = (
      [a, b]: number[],
    ) => [
      100 + 9 * Math.sin(a / 50) * Math.cos(b),
      9 / 50 * Math.cos(a / 50) * Math.cos(b),
      -9 * Math.sin(a / 50) * Math.sin(b),
    ];
    const [points, test] = [1, 2].map((seed) => randomRows(seed, 14, 2, -2, 2).map(([a, b]) => [1000 + 50 * a, b]));
    const model = c.exact({ mean: c.linearMean() });
    const fitted = await c.fit(c.withGradient(model), { x: points, y: points.map(f) }, { ...target, epochs: 30 });
    const plain = await c.fit(model, { x: points, y: points.map((row) => f(row)[0]) });
    const truth = test.map((row) => f(row)[0]);
    assert(
      rmse(column((await c.predict(fitted, test, target)).mean, 0, 3), truth) <
        rmse((await c.predict(plain, test)).mean, truth) / 3,
    );
    const { mean } = await c.predict(fitted, [[1010, 0.3], [1010.01, 0.3], [1009.99, 0.3]]);
    assertClose(mean[1], (mean[3] - mean[6]) / 0.02, 1e-5);
  },
);

Deno.test("mistakes with several outputs are named", async () => {
  await assertRejects(() => c.fit(c.exact(), { x, y: y.map(([a]) => [a, a]) }), RangeError, "y has the shape [50, 2]");
  await assertRejects(
    () => c.fit(c.coregional(c.exact()), { x, y: y.map(([a]) => [a, null]) }),
    RangeError,
    "Column 1 of y has only gaps",
  );
  await assertRejects(() => c.fit(c.withGradient(c.exact()), { x, y: x }), RangeError, "pass [50, 2]");
  assertThrows(
    () => c.withGradient(c.exact({ kernel: c.sumOf(c.rbf(), c.matern12()) })),
    TypeError,
    "matern12 kernel cannot be differentiated",
  );
  assertThrows(() => c.independent(c.svgp({ likelihood: c.softmax() })), TypeError, "cannot be classes");
});
