import * as c from "../../../mod.ts";
import * as t from "../../../tensor.ts";
import { assertClose, assertEquals } from "../../assert.ts";
import { CPU, testOnBoth } from "../../devices.ts";
import { randomRows } from "../../numbers.ts";
import { scalar, waveData } from "../../problems.ts";
import { testSlowly } from "../../project.ts";

const [data, grid] = [waveData(15, 1, 0.3), randomRows(3, 5, 2, -3, 3)];
const prior = c.gp(c.matern52({ lengthscale: [0.8, 1.5] }), { mean: 1 });
const posterior = c.conditional(prior, { ...data, noiseVariance: 0.1 });

testSlowly("paths have the mean and the covariance of the process", async () => {
  const scaled = { ...data, y: data.y.map((y) => 5 * y + 9) };
  const fitted = await Promise.all(
    [c.svgp, c.dcsvgp].map((create) => c.fit(create({ inducing: 5 }), scaled, { epochs: 40 })),
  );
  for (
    const source of [prior, posterior, ...fitted, c.conditional(fitted[0], { x: [grid[0]], y: [3], noiseVariance: 2 })]
  ) {
    const values = (await c.samplePaths(source, { key: c.key(1), count: 4000, features: 4000 }))(grid);
    const centred = t.sub(values, t.mean(values, 0));
    const [mean, joint] = await c.evaluate([t.mean(values, 0), t.div(t.matmul(t.transpose(centred), centred), 4000)]);
    assertClose(mean, (await c.predict(source, grid)).mean, 4 / Math.sqrt(4000), "mean");
    assertClose(joint, await c.evaluate(c.covariance(source, grid)), 0.12, "covariance");
  }
});

testOnBoth("a path is one function: it agrees with itself, and has the slopes of its values", async (target) => {
  const [path, reference] = await Promise.all(
    [target, CPU].map((on) => c.samplePaths(posterior, { key: c.key(2), count: 2, ...on })),
  );
  const [all, last] = await c.evaluate([path(grid), path([grid[4]])], target);
  assertClose(last, [all.data[4], all.data[9]], 1e-5);
  const slope = await c.evaluate(t.grad((x: t.Tensor) => t.sum(path(x)))(t.tensor([[0.3, 0.4]])), target);
  const rise = await scalar(t.sum(t.sub(reference([[0.3 + 1e-5, 0.4]]), reference([[0.3 - 1e-5, 0.4]]))));
  assertClose(slope.data[0], rise / 2e-5, target.device === "cpu" ? 1e-7 : 1e-3);
});

Deno.test("paths of classes and of several outputs are shaped as sample() is", async () => {
  const classes = await c.fit(c.svgp({ likelihood: c.softmax() }), { x: data.x, y: data.y.map((_, i) => i % 3) }, {
    epochs: 2,
  });
  const outputs = await c.fit(c.coregional(c.exact()), { x: data.x, y: data.y.map((y) => [y, 100 - y]) }, {
    epochs: 2,
  });
  for (const [fitted, last] of [[classes, 3], [outputs, 2]] as const) {
    const values = (await c.samplePaths(fitted, { key: c.key(1), count: 2000 }))(grid);
    assertEquals(values.shape, [2000, 5, last]);
    assertClose(await c.evaluate(t.mean(values, 0)), (await c.predict(fitted, grid)).mean, 0.08, "", 1);
  }
});
