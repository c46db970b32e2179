/** The identities of doubly stochastic inference. */

import { expectedScore } from "../../../../inference/likelihoods/catalogue.ts";
import { propagate, rowScores } from "../../../../inference/methods/deep/composition.ts";
import { compositionOf, type MeanField } from "../../../../inference/methods/deep/deep.ts";
import { trainable, variationalOf } from "../../../../inference/methods/sparse/inducing.ts";
import { divergence } from "../../../../inference/process/posterior.ts";
import { principalDirections } from "../../../../lib/optimize/principal.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { constrain, unconstrain } from "../../../../lib/tensor/parameter.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../../../assert.ts";
import { CPU, slowTestOnGpu, testModelOnBoth } from "../../../devices.ts";
import { draws, gaussians, linspace, randomRows, rmse } from "../../../numbers.ts";
import { scalar } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";
import {
  assertAverage,
  assertGradients,
  batch,
  columnOf,
  common,
  data,
  grid,
  inducing,
  kernel,
  objectiveOf,
  shaken,
  summary,
} from "./support.ts";

const single = (model: MeanField) => mapTensors(variationalOf(model), (own) => t.reshape(own, own.shape.slice(1)));
const svgpOf = (model: MeanField, points = t.tensor(inducing)) => ({
  ...c.svgp({ ...common, inducing: points }),
  variational: trainable(single(model)),
});

testModelOnBoth("one layer has svgp's bound and gradients", async (target) => {
  const { model } = await shaken<MeanField>(c.deep({ ...common, depth: 1 }), /variational/);
  const slopes = (own: c.Model) => {
    const { value, gradient } = t.valueAndGrad((at: t.Tensor[]) => objectiveOf(constrain(own, at)))(unconstrain(own));
    return [value, ...gradient];
  };
  assertClose(
    await c.evaluate(slopes(model), target),
    await c.evaluate(slopes(svgpOf(model))),
    target === CPU ? 1e-10 : 1e-4,
  );
});

Deno.test("one layer on all the rows, after one whole natural step, is the exact GP", async () => {
  const model = c.freeze(
    c.deep({ ...common, depth: 1, inducing: data.x, jitter: 1e-12 }),
    "kernel",
    "mean",
    "likelihood",
    "inducing",
  );
  const fitted = await c.fit(model, data, { epochs: 1, naturalRate: 1, standardize: false });
  const [prior, observed] = [c.gp(kernel, { mean: 0.3 }), { ...data, noiseVariance: 0.2 }];
  assertClose(await scalar(c.elbo(fitted, data)), await scalar(c.logMarginalLikelihood(prior, observed)), 1e-7);
  const [ours, exact] = [await c.predict(fitted, grid), await c.predict(c.conditional(prior, observed), grid)];
  assertClose([ours.mean, ours.variance], [exact.mean, exact.variance], 1e-7);
});

Deno.test("two layers with no noise and no hidden mean have svgp's bound, less the hidden KL", async () => {
  const { model } = await shaken<MeanField>(c.deep(common), /variational|spread/);
  const hidden = divergence({ mean: model.layers[0].weights!.value, factor: model.layers[0].spread!.value });
  assertClose(
    await scalar(objectiveOf(model, t.zeros)),
    await scalar(t.sub(c.elbo(svgpOf(model), data), hidden)),
    1e-10,
  );
});

Deno.test("with one hidden function, the bound, the density and the draws match quadrature over its value", async () => {
  const count = 20_000;
  const given = c.deep({ ...common, hiddenKernel: kernel, width: 1, skip: false, hiddenNoise: 0 });
  const fitted = await shaken<MeanField>(
    { ...given, components: count } as MeanField,
    /variational|spread|weights/,
    0.8,
  );
  const { model } = fitted;
  const [{ weights, spread, points }, [x], [y]] = [model.layers[0], data.x, data.y];
  const layer = (at: t.Tensor, q: { mean: t.Tensor; factor: t.Tensor }, mean: number) =>
    c.conditional(c.gp(kernel, { mean }), { inducing: at, ...q, whitened: true, jitter: 1e-6 });
  const q = { mean: t.reshape(weights!.value, [4]), factor: t.reshape(spread!.value, [4, 4]) };
  const { mean: [centre], variance: [variance] } = await c.predict(layer(t.tensor(inducing), q, 0), [x]);
  assert(variance > 0.3);
  const nodes = linspace(-7, 7, 1401);
  const last = await c.predict(
    layer(points!.value, single(model), 0.3),
    nodes.map((z) => centre + Math.sqrt(variance) * z),
  );
  const integral = (g: (mean: number, variance: number) => number) =>
    nodes.reduce(
      (total, z, i) => total + 0.01 * Math.exp(-z * z / 2) / Math.sqrt(2 * Math.PI) * g(last.mean[i], last.variance[i]),
      0,
    );

  const [row, noise] = [{ x: t.tensor([x]), y: t.tensor([y]) }, drawsFrom(c.key(1))];
  const terms = rowScores(expectedScore, model, propagate(compositionOf(model), row.x, count, noise), row, noise);
  assertAverage(
    (await c.evaluate(terms)).data,
    integral((m, v) => -0.5 * Math.log(0.4 * Math.PI) - ((y - m) ** 2 + v) / 0.4),
  );
  const density = (m: number, v: number) =>
    Math.exp(-((y - m) ** 2) / (2 * v + 0.4)) / Math.sqrt(2 * Math.PI * (v + 0.2));
  const [wanted, second] = [integral(density), integral((m, v) => density(m, v) ** 2)];
  const [ours] = await c.logDensities(fitted, { x: [x], y: [y] });
  assert(Math.abs(Math.exp(ours) - wanted) < 4 * Math.sqrt((second - wanted ** 2) / count));
  const { data: drawn } = await c.evaluate(c.sample(fitted, [x], { key: c.key(2), count }));
  assertAverage(drawn, integral((m) => m));
  assertAverage(drawn.map((f) => f * f), integral((m, v) => m * m + v));
});

for (const whitened of [true, false]) {
  Deno.test(`minibatches average to the whole bound, and every gradient is right (whitened ${whitened})`, async () => {
    const { model } = await shaken<MeanField>(
      c.deep({ ...common, whitened, depth: 3, width: [2, 1], samples: 2 }),
      /./,
      0.2,
    );
    const part = (first: number, end: number) => {
      const all = drawsFrom(c.key(5));
      const rows = mapTensors(batch, (own) => t.slice(own, first, end));
      return objectiveOf(model, (shape) => t.slice(all(shape.with(-1, 12)), first, end, -1), rows);
    };
    assertClose(await scalar(t.div(t.add(part(0, 4), part(4, 8), part(8, 12)), 3)), await scalar(part(0, 12)), 1e-10);
    await assertGradients((own) => objectiveOf(own), model);
  });
}

Deno.test("a draw is one function: equal rows get equal values", async () => {
  const fitted = await shaken(c.deep({ ...common, hiddenNoise: 0 }), /variational|spread|weights/);
  const drawn = await c.evaluate(c.sample(fitted, [[0, 1], [0, 1], [3, -3]], { key: c.key(0), count: 50 }));
  const [a, b, other] = [0, 1, 2].map((j) => columnOf(drawn, j));
  assert(rmse(a, b) < 1e-3 && rmse(a, other) > 0.5 && summary(a).deviation > 0.3);
});

Deno.test("a narrowing layer projects on the principal components, and a widening one pads", async () => {
  const rotation = [[0.6, 0, 0.8], [0, 1, 0], [-0.8, 0, 0.6]];
  const signs = [0, 1, 2, 3, 4, 5, 6, 7].map((i) => [3, 0.5, 2].map((size, j) => i >> j & 1 ? size : -size));
  const x = t.add(t.matmul(t.tensor(signs), t.tensor(rotation)), 10);
  const overlap = t.abs(t.matmul(t.tensor(rotation), principalDirections(x, 2)));
  assertClose(await c.evaluate(overlap), [1, 0, 0, 0, 0, 1], 1e-9);
  const { model } = await shaken<MeanField>(c.deep({ ...common, width: [3, 1] }), /^$/);
  assertClose(model.layers[0].skip as never, [1, 0, 0, 0, 1, 0], 0);
  assertClose(
    await c.evaluate(t.abs(t.slice(model.layers[1].skip!, 0, 2))),
    await c.evaluate(t.abs(principalDirections(batch.x, 1))),
    1e-6,
  );
});

const [stepX, errors] = [draws(1, 200, -2, 2), gaussians(2, 200)];

Deno.test("it fits a step that one layer cannot", async () => {
  const rows = { x: stepX, y: stepX.map((at, i) => Math.sign(at) + 0.05 * errors[i]) };
  const [one, two] = [
    await c.fit(c.deep({ inducing: 20, depth: 1 }), rows, { epochs: 300 }),
    await c.fit(c.deep({ inducing: 20 }), rows, { epochs: 1500 }),
  ];
  assert(two.history.at(-1)!.objective > one.history.at(-1)!.objective + 0.5);
  const { mean } = await c.predict(two, [-1, -0.2, 0.2, 1]);
  assertClose(mean, [-1, -1, 1, 1], 0.06);
});

testSlowly("every deep model classifies", async () => {
  const x = randomRows(1, 120, 2, -2, 2);
  const [three, two] = [
    x.map(([a, b]) => a * b > 0 ? "same" : a > 0 ? "right" : "left"),
    x.map(([a, b]) => Number(a * b > 0)),
  ];
  const few = { inducing: 15, components: 10 };
  const cases: [c.Model, string[] | number[]][] = [
    [c.deep({ ...few, likelihood: c.robustMax() }), three],
    [c.structuredDeep({ ...few, width: 2, likelihood: c.bernoulli() }), two],
    [c.implicitDeep({ ...few, samples: 2, likelihood: c.robustMax() }), three],
    [c.steinDeep({ ...few, particles: 2, likelihood: c.softmax() }), three],
    [c.randomFeatureDeep({ frequencies: 30, components: 10, likelihood: c.softmax() }), three],
  ];
  for (const [model, y] of cases) {
    const fitted = await c.fit(model, { x, y }, { epochs: model.kind.startsWith("random") ? 2000 : 500 });
    const { accuracy } = await c.score(fitted, { x, y });
    assert(accuracy! > 0.85, `${model.kind}: ${accuracy}`);
    assertEquals(c.sample(fitted, grid, { key: c.key(0), count: 2 }).shape, y === two ? [2, 5] : [2, 5, 3]);
  }
});

Deno.test("coregional outputs share the hidden layers, and fill each other's gaps", async () => {
  const x = linspace(-2, 2, 60);
  const y = x.map((at) => [Math.tanh(5 * at), at < 0.3 ? 5 - 2 * Math.tanh(5 * at) : null]);
  const fitted = await c.fit(c.coregional(c.deep({ inducing: 24 })), { x, y }, { epochs: 1000 });
  assertEquals((fitted.parts![0].model as MeanField).layers[0].weights!.value.shape, [1, 24]);
  assertClose((await c.predict(fitted, [1.5])).mean, [1, 3], 0.1);
});

slowTestOnGpu("on 64 tightly packed inducing points, float32 trains to the CPU's bound", async () => {
  const x = stepX.slice(0, 64).map((at) => at / 4);
  const rows = { x, y: x.map((at, i) => Math.sin(6 * at) + 0.1 * errors[i]) };
  const model = c.deep({ inducing: linspace(-0.5, 0.5, 64), samples: 1 });
  const bounds = [];
  for (const device of ["cpu", "webgpu"] as const) {
    const fitted = await c.fit(model, rows, { device, epochs: 150 });
    assertEquals([fitted.device, fitted.ending], [device, "finished"]);
    const steady = { ...fitted, model: { ...fitted.model, samples: 200 } as MeanField };
    bounds.push(await scalar(c.elbo(steady, rows)) / 64, fitted.history[0].objective);
  }
  assert(Math.abs(bounds[0] - bounds[2]) < 0.05 && bounds[0] > bounds[1] + 3, `${bounds}`);
});

Deno.test("what a deep model cannot do is refused, and frozen points hold in every layer", async () => {
  const model = c.freeze(c.deep({ inducing }), "inducing");
  const fitted = await c.fit(model, data, { epochs: 5, standardize: false });
  assertClose((fitted.model as MeanField).layers[0].points!.value as never, inducing, 1e-12);
  assertThrows(() => c.logMarginalLikelihood(fitted, data), TypeError, "use elbo()");
  await assertRejects(() => c.fit(model, data, { optimizer: "lbfgs" }), TypeError, "leave out optimizer");
  await c.fit(c.coregional(c.structuredDeep({ inducing: 4 })), { x: data.x, y: data.y.map((y) => [y, -y]) }, {
    epochs: 1,
  });
  assertThrows(() => c.deep({ depth: 4, width: [2, 3] }), RangeError, "2 entries for 3 hidden layers");
  assertThrows(() => c.deep({ likelihood: c.heteroscedastic() }), TypeError, "use svgp");
  assertThrows(() => c.structuredDeep({ likelihood: c.softmax() }), TypeError, "use svgp");
  assertThrows(() => c.structuredDeep({ coupling: "full", width: 30 }), RangeError, "use deep");
  assertThrows(() => c.structuredDeep({ coupling: [[0, 6]] }), RangeError, "from 0 to 5");
  assertThrows(() => c.randomFeatureDeep({ kernel: c.arcCosine({ order: 0 }) }), TypeError, "use deep");
  assertThrows(() => c.implicitDeep({ latent: 2, inducing: 5 }), TypeError, "no use for inducing");
});
