import { methodOf } from "../../../../inference/methods/catalogue.ts";
import type { Linear } from "../../../../inference/methods/deep/multifidelity/linear.ts";
import {
  layerKernel,
  type Multifidelity,
  processesOf,
  throughLayers,
} from "../../../../inference/methods/deep/multifidelity/layers.ts";
import { kernelRows } from "../../../../inference/methods/deep/multifidelity/rows.ts";
import { layerEvidence } from "../../../../inference/methods/deep/multifidelity/start.ts";
import { variationalOf } from "../../../../inference/methods/sparse/inducing.ts";
import { withGapsMarked } from "../../../../inference/model/channels.ts";
import { covarianceOf, gp } from "../../../../inference/process/process.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import { type Gaussian, naturalStep } from "../../../../lib/optimize/natural.ts";
import { constrain, freePaths, real, unconstrain } from "../../../../lib/tensor/parameter.ts";
import { constant } from "../../../../lib/tensor/tensor.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertRejects } from "../../../assert.ts";
import { linspace, randomRows, rmse } from "../../../numbers.ts";
import { asGiven, scalar } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";
import { assertGradients, kernel, objectiveOf } from "./support.ts";

const g = ([a, b]: number[]) => [Math.sin(a) + a * b, Math.cos(a) + b, a];
const f = (point: number[]) => g(point).map((own, j) => j === 0 ? own ** 2 : 2 * g(point)[0] * own);
const STEP = 1e-4;
const nudged = (point: number[], j: number, by: number) => point.with(j, point[j] + by);

Deno.test("multifidelity: a layer's block of values and slopes matches finite differences of the composed kernel", async () => {
  const parts = [0.8, 1.1, 1.5].map((lengthscale) => c.rbf({ lengthscale, variance: 1.2 }));
  const bump = (squares: number, length: number) => 1.2 * Math.exp(-squares / (2 * length ** 2));
  const composed = (p: number[], q: number[]) => {
    const squares = (p[0] - q[0]) ** 2 + (p[1] - q[1]) ** 2;
    return bump(squares, 0.8) * bump((g(p)[0] - g(q)[0]) ** 2, 1.1) + bump(squares, 1.5);
  };
  const channel = (h: (point: number[]) => number, at: number[], j: number) =>
    j === 0 ? h(at) : (h(nudged(at, j - 1, STEP)) - h(nudged(at, j - 1, -STEP))) / (2 * STEP);
  const [p, q] = [[0.3, -0.6], [0.7, 0.1]];
  const [left, right] = [p, q].map((own) =>
    t.reshape(kernelRows(3, t.tensor([own]), t.tensor(g(own), [1, 1, 3])), [3, -1])
  );
  assertClose(
    await c.evaluate(covarianceOf(gp(layerKernel({ ...c.multifidelity(), channels: 3 }, parts, 2)), left, right)),
    [0, 1, 2].flatMap((i) => [0, 1, 2].map((j) => channel((a) => channel((b) => composed(a, b), q, j), p, i))),
    1e-6,
  );
});

const [cheap, accurate, grid] = [randomRows(1, 9, 2), randomRows(2, 4, 2), randomRows(3, 4, 2)];
const at = (points: number[][], level: number) => points.map((point) => [...point, level]);
const two = { x: [...at(cheap, 0), ...at(accurate, 1)], y: [...cheap.map(g), ...accurate.map(f)] };

Deno.test("multifidelity: with one fidelity, both relations are the exact GP with gradients", async () => {
  const rows = { x: at(cheap, 0), y: cheap.map(g) };
  const batch = withGapsMarked({ x: t.tensor(rows.x), y: t.tensor(rows.y) });
  const objective = (model: c.Model) => methodOf(model).objective(model, batch, { rows: 9, draws: t.zeros });
  const check = async (
    fitted: c.Fitted,
    model: c.Model,
    [variance, noiseVariance, mean]: number[],
    tolerance: number,
  ) => {
    const exact = c.withGradient(c.exact({ kernel: c.rbf({ lengthscale: 1.2, variance }), noiseVariance, mean }));
    const wanted = await asGiven(exact, { x: cheap, y: rows.y });
    assertClose(await scalar(objective(model)), await scalar(c.elbo(wanted, { x: cheap, y: rows.y })), tolerance);
    const ours = await c.predict({ ...fitted, parts: [{ ...fitted.parts![0], model }] }, at(grid, 0));
    const theirs = await c.predict(wanted, grid);
    assertClose([ours.mean, ours.variance], [theirs.mean, theirs.variance], tolerance);
  };

  const linear = await asGiven(
    c.withGradient(c.multifidelity({ kernel, noiseVariance: 0.1, mean: 0, relation: "linear", terms: 1 })),
    rows,
  );
  const coupling = await scalar(c.kernel((linear.parts![0].model as Linear).couplings![0], [[1]]));
  await check(linear, linear.parts![0].model, [1.3 * coupling, 0.1, 0], 1e-8);

  const deep = await asGiven(c.withGradient(c.multifidelity({ kernel, noiseVariance: 0.1, jitter: 1e-11 })), rows);
  const [layer] = (deep.parts![0].model as Multifidelity).layers!;
  const holding = ({ mean, factor }: Gaussian) => ({
    ...deep.parts![0].model,
    layers: [{ ...layer, variational: { mean: real(mean), factor: real(factor) } }],
  });
  const q = variationalOf(layer);
  const best = naturalStep(q, t.grad((own: Gaussian) => t.neg(objective(holding(own))))(q), t.tensor(1));
  const { value } = await materialize(holding(best), { device: "cpu" });
  await check(deep, value, [1.3 * layer.scale ** 2, 0.1, layer.offset], 1e-6);
});

const trained = (options: c.MultifidelityOptions, epochs = 5) =>
  c.fit(c.withGradient(c.multifidelity({ components: 1, pretrain: false, ...options })), two, {
    epochs,
    regularize: false,
  });

Deno.test("multifidelity: with means passed up, the top's slopes are those of its value, in the caller's units", async () => {
  const fitted = await trained({}, 20);
  const points = [grid[0], ...[0, 1].flatMap((j) => [STEP, -STEP].map((by) => nudged(grid[0], j, by)))];
  const { mean } = await c.predict(fitted, at(points, 1));
  assertClose([mean[1], mean[2]], [(mean[3] - mean[6]) / (2 * STEP), (mean[9] - mean[12]) / (2 * STEP)], 1e-5);
});

Deno.test("multifidelity: the top's rows teach the bottom, and the predictive objective is above the bound", async () => {
  const model = (await trained({ joint: true, klWeight: 0 })).parts![0].model as Multifidelity;
  const top = withGapsMarked({ x: t.tensor(at(accurate, model.levels!.data![1])), y: t.tensor(accurate.map(f)) });
  const objective = (own: Multifidelity) => objectiveOf(own, undefined, top);
  const bottom = freePaths(model).indexOf("layers.0.variational.mean");
  const slopes = t.grad((point: readonly t.Tensor[]) => objective(constrain(model, point)))(unconstrain(model));
  assert(await scalar(t.sum(t.square(slopes[bottom]))) > 1e-6);
  await assertGradients(objective, model, /^layers.0.variational.mean|^layers.1.kernels.1.lengthscale/);
  assert(await scalar(objective({ ...model, objective: "predictive" })) > await scalar(objective(model)));
  const [{ covariance, variance }] = throughLayers(model, processesOf(model), top.x, 1, (shape) => t.zeros(shape));
  assertClose(await c.evaluate(t.diagonal(covariance!)), await c.evaluate(variance), 1e-8);
});

Deno.test("multifidelity: on a design that is not nested, it beats a GP on the few accurate runs", async () => {
  const low = (x: number) => Math.sin(4 * Math.PI * x);
  const high = (x: number) => 2 * low(x) + x;
  const [many, few, test] = [linspace(0, 1, 20), [0.04, 0.16, 0.41, 0.6, 0.87], linspace(0, 1, 50)].map((
    own,
  ) => [...own]);
  const data = { x: [...many.map((x) => [x, 0]), ...few.map((x) => [x, 1])], y: [...many.map(low), ...few.map(high)] };
  const alone = await c.predict(await c.fit(c.exact(), { x: few, y: few.map(high) }), test);
  for (const relation of ["deep", "linear"] as const) {
    const { mean } = await c.predict(await c.fit(c.multifidelity({ relation }), data), test.map((x) => [x, 1]));
    assert(rmse(mean, test.map(high)) < 0.5 * rmse(alone.mean, test.map(high)), relation);
  }
});

testSlowly(
  "multifidelity: rows count the same whether or not their fidelities are known when the bound is traced",
  async () => {
    const { model } = (await asGiven(c.withGradient(c.multifidelity()), two)).parts![0];
    const known = withGapsMarked({ x: t.tensor(two.x), y: t.tensor(two.y) });
    const x = t.tensor(two.x.map(([a, b, level]) => [a, b, (model as Multifidelity).levels!.data![level]]));
    const [sorted, masked] = await c.evaluate(
      [x, t.log(t.exp(x))].map((own) => objectiveOf(model, t.zeros, { ...known, x: own })),
    );
    assertClose(sorted, masked, 1e-8);
  },
);

Deno.test("multifidelity: a layer is pretrained on the evidence of the exact GP, without its gaps", async () => {
  const y = cheap.map(g).with(2, [NaN, NaN, NaN]);
  const deep = c.withGradient(c.multifidelity({ kernel, noiseVariance: 0.1, jitter: 0 }));
  const model = (await asGiven(deep, { x: at(cheap, 0), y: cheap.map(g) })).parts![0].model as Multifidelity;
  const [{ offset, scale }] = model.layers!;
  const ours = layerEvidence(
    { ...model, alone: {} },
    withGapsMarked({ x: t.tensor(at(cheap, 0)), y: constant(Float64Array.from(y.flat()), [9, 3]) }),
  );
  const rest = { x: cheap.toSpliced(2, 1), y: y.toSpliced(2, 1) };
  const scaled = c.rbf({ lengthscale: 1.2, variance: 1.3 * scale ** 2 });
  const exact = await asGiven(c.withGradient(c.exact({ kernel: scaled, noiseVariance: 0.1, mean: offset })), rest);
  assertClose(await scalar(ours) - 24 * Math.log(scale), await scalar(c.elbo(exact, rest)), 1e-8);
});

testSlowly("multifidelity: white noise is on each value and slope, and on no pair of them", async () => {
  const blocks = [false, true].map(async (whiteNoise) => {
    const fitted = await asGiven(c.withGradient(c.multifidelity({ kernel, joint: true, whiteNoise })), two);
    const model = fitted.parts![0].model as Multifidelity;
    // So far from the inducing points, the posterior is the prior.
    return throughLayers(model, processesOf(model), t.tensor([[50, 50, 0]]), 1, t.zeros)[0].covariance!;
  });
  const [plain, white] = await Promise.all(blocks);
  assertClose(await c.evaluate(t.mul(1e4, t.sub(white, plain))), [1, 0, 0, 0, 1, 0, 0, 0, 1], 1e-8);
});

testSlowly("multifidelity: pretrained layers find a relation that is far from linear, and a higher bound", async () => {
  const low = (x: number) => Math.sin(8 * Math.PI * x);
  const high = (x: number) => (x - Math.SQRT2) * low(x) ** 2;
  const [many, few] = [40, 14].map((count) => randomRows(count, count, 1, 0, 1).map(([u], i) => (i + u) / count));
  const data = { x: [...many.map((x) => [x, 0]), ...few.map((x) => [x, 1])], y: [...many.map(low), ...few.map(high)] };
  const test = [...linspace(0, 1, 100)];
  const plain = await c.fit(c.multifidelity({ pretrain: false }), data);
  for (const whiteNoise of [false, true]) {
    const fitted = await c.load(await c.save(await c.fit(c.multifidelity({ whiteNoise }), data)));
    const { mean } = await c.predict(fitted, test.map((x) => [x, 1]));
    assert(rmse(mean, test.map(high)) < 0.05, `RMSE ${rmse(mean, test.map(high))}`);
    assert(fitted.history.at(-1)!.objective > plain.history.at(-1)!.objective);
  }
});

Deno.test("multifidelity: a refit takes up a new fidelity", async () => {
  for (const relation of ["deep", "linear"] as const) {
    const first = await c.fit(c.multifidelity({ relation }), { x: at(cheap, 0), y: cheap.map((own) => g(own)[0]) }, {
      epochs: 2,
    });
    const second = await c.fit(first, { x: two.x, y: two.y.map(([value]) => value) }, { epochs: 2 });
    assertClose((second.model as Multifidelity).levels!.shape, [2], 0);
  }
});

Deno.test("multifidelity: a last input that is no fidelity is refused", async () => {
  await assertRejects(() => c.fit(c.multifidelity(), { x: cheap, y: cheap.map(([a]) => a) }), RangeError, "use exact");
});

testSlowly("multifidelity: with four accurate runs, the intervals of both relations hold a test curve", async () => {
  const accurate = (x: number) => (6 * x - 2) ** 2 * Math.sin(12 * x - 4);
  const cheap = (x: number) => 0.5 * accurate(x) + 10 * (x - 0.5) + 5;
  const [many, few, curve] = [linspace(0, 1, 11), [0, 0.4, 0.6, 1], linspace(0, 1, 60)];
  const data = {
    x: [...many.map((x) => [x, 0]), ...few.map((x) => [x, 1])],
    y: [...many.map(cheap), ...few.map(accurate)],
  };
  for (const relation of ["deep", "linear"] as const) {
    const fitted = await c.fit(c.multifidelity({ relation }), data);
    const { coverage } = await c.score(fitted, { x: curve.map((x) => [x, 1]), y: curve.map(accurate) });
    assert(coverage > 0.85, `${relation}: ${coverage}`);
  }
});
