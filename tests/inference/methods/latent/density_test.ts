import { methodOf } from "../../../../inference/methods/catalogue.ts";
import { type Density, expectedFit } from "../../../../inference/methods/latent/density/functions.ts";
import { jointDensities } from "../../../../inference/methods/latent/density/prediction.ts";
import { type Sparse, variationalOf } from "../../../../inference/methods/sparse/inducing.ts";
import { withGapsMarked } from "../../../../inference/model/channels.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import { type Gaussian, naturalStep } from "../../../../lib/optimize/natural.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { hermite } from "../../../../lib/statistics/quadrature.ts";
import { positive, real } from "../../../../lib/tensor/parameter.ts";
import { rowRange } from "../../../../lib/tensor/rows.ts";
import { constant } from "../../../../lib/tensor/tensor.ts";
import * as c from "../../../../mod.ts";
import { densityChart } from "../../../../plot.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertThrows } from "../../../assert.ts";
import { draws, gaussians, linspace, randomTensor } from "../../../numbers.ts";
import { asGiven, scalar } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";
import { assertGradients, batch, common, data, grid, inducing, kernel, objectiveOf, shaken } from "../deep/support.ts";

const bound = (model: c.Model) => scalar(objectiveOf(model));
const moved = (options: c.DensityOptions) => shaken<Density>(c.density({ ...common, ...options }), /^variational/);

Deno.test("density: with no latent input it is svgp", async () => {
  const [ours, plain] = [await moved({ latent: 0 }), await asGiven(c.svgp(common), data)];
  const { mean, factor } = ours.model.variational!;
  const variational = { mean: real(t.reshape(mean.value, [4])), factor: real(t.reshape(factor.value, [4, 4])) };
  const same = { ...plain, model: { ...plain.model, variational } as Sparse };
  assertClose(await bound(ours.model), await bound(same.model), 1e-8);
  const [a, b] = [await c.predict(ours, grid), await c.predict(same, grid)];
  assertClose([a.mean, a.observationVariance], [b.mean, b.observationVariance], 1e-8);
});

Deno.test("density: with a fixed projection and no mixing, it is the plain model on the projected inputs", async () => {
  const [{ model }, A] = [await moved({}), randomTensor(9, [2, 2])];
  const projected = {
    ...model,
    mixer: real(t.eye(1)),
    projector: { centre: real(A), scale: positive(t.full([2, 2], 1e-9)) },
  };
  const plain = { ...model, inducing: { ...model.inducing, value: t.matmul(t.tensor(inducing), A) } };
  const [w, none] = [randomTensor(8, [3, 12, 1]), (shape: readonly number[]) => t.zeros(shape)];
  const [a, b] = await c.evaluate([
    expectedFit(projected, batch, w, none),
    expectedFit(plain, { ...batch, x: t.matmul(batch.x, A) }, w, none),
  ]);
  assertClose(a, b, 1e-10);
});

/** Nodes [K, 1, 1] of a fine grid, and the standard normal's mass at each, [K]. */
const NODES = t.tensor(linspace(-8, 8, 321), [321, 1, 1]);
const MASSES = t.reshape(t.mul(0.05 / Math.sqrt(2 * Math.PI), t.exp(t.mul(-0.5, t.square(NODES)))), [-1]);
const free = { centre: real(randomTensor(6, [12, 1])), scale: positive(randomTensor(7, [12, 1], 0.4, 0.8)) };

/** The Gaussian bound, with its expectation over w taken on the grid. */
function gaussianBound(model: Density) {
  const each = (node: t.Tensor) => objectiveOf({ ...model, free } as Density, (shape) => t.broadcastTo(node, shape));
  const nodes = linspace(-6, 6, 25);
  return t.add(
    0,
    ...[...nodes].map((z) => t.mul(0.5 * Math.exp(-z * z / 2) / Math.sqrt(2 * Math.PI), each(t.tensor(z)))),
  );
}

Deno.test("density: the free-form bound exceeds the Gaussian one by each row's divergence from its best posterior", async () => {
  const { model } = await moved({ nodes: 200 });
  const best = t.add(t.log(t.expandDims(MASSES, 1)), expectedFit(model, batch, NODES, drawsFrom(c.key(0))));
  const [centre, scale] = [free.centre.value, free.scale.value].map((own) => t.transpose(own));
  const z = t.div(t.sub(t.reshape(NODES, [-1, 1]), centre), scale);
  const given = t.sub(t.mul(-0.5, t.square(z)), t.log(t.mul(scale, Math.sqrt(2 * Math.PI) / 0.05)));
  const gap = await scalar(t.sum(t.mul(t.exp(given), t.sub(given, t.sub(best, t.logSumExp(best, 0))))));
  assert(gap > 0.1);
  assertClose(await bound(model) - await scalar(gaussianBound(model)), gap, 1e-6);
});

Deno.test("density: the bounds of a partition's batches average to the whole bound", async () => {
  const { model } = await moved({});
  const parts = [0, 4, 8].map((first) =>
    objectiveOf(model, undefined, { x: rowRange(batch.x, first, first + 4), y: rowRange(batch.y, first, first + 4) })
  );
  assertClose(await scalar(t.div(t.add(0, ...parts), 3)), await bound(model), 1e-10);
  assert(methodOf(model).minibatches);
});

Deno.test("density: one natural step reaches the collapsed bound, and a second changes nothing", async () => {
  const { model } = await moved({});
  const points = t.concat([t.tensor(inducing), model.latentPoints!.value], 1);
  const w = t.add(free.centre.value, t.mul(free.scale.value, NODES));
  const rows = t.reshape(t.concat([t.broadcastTo(batch.x, [321, 12, 2]), w], -1), [-1, 3]);
  const L = t.cholesky(t.addToDiagonal(c.kernel(kernel, points), t.tensor(1.3e-6)));
  const A = t.solveLower(L, c.kernel(kernel, points, rows));
  const weighted = t.mul(A, t.reshape(t.broadcastTo(t.expandDims(MASSES, 1), [321, 12]), [-1]));
  const [second, y] = [t.matmul(weighted, t.transpose(A)), t.sub(batch.y, 0.3)];
  const shift = t.div(t.matmul(t.sum(t.reshape(weighted, [4, 321, 12]), 1), y), 0.2);
  const root = t.cholesky(t.addToDiagonal(t.div(second, 0.2), t.tensor(1)));
  const [m, s] = [free.centre.value, free.scale.value];
  const collapsed = t.mul(
    -0.5,
    t.add(
      12 * Math.log(2 * Math.PI * 0.2),
      t.div(t.sub(t.add(t.sum(t.square(y)), 12 * 1.3), t.sum(t.diagonal(second))), 0.2),
      t.sub(t.mul(2, t.sum(t.log(t.diagonal(root)))), t.sum(t.square(t.solveLower(root, shift)))),
      t.sum(t.sub(t.add(t.square(m), t.square(s), -1), t.mul(2, t.log(s)))),
    ),
  );
  assertClose(await bound({ ...model, free, collapsed: true } as Density), await scalar(collapsed), 1e-8);
  const at = ({ mean, factor }: Gaussian) =>
    gaussianBound({ ...model, variational: { mean: real(mean), factor: real(factor) } });
  const stepped = async (q: Gaussian) =>
    (await materialize(naturalStep(q, t.grad((own: Gaussian) => t.neg(at(own)))(q), t.tensor(1)), { device: "cpu" }))
      .value;
  const once = await stepped(variationalOf(model));
  assertClose(await scalar(at(once)), await scalar(collapsed), 1e-6);
  assertClose(Object.values(await c.evaluate(await stepped(once))), Object.values(await c.evaluate(once)), 1e-6);
});

/** The mean of `f` at two standard normals, by quadrature. */
async function overPlane(f: (a: number, b: number) => Promise<number>) {
  const { nodes, weights } = hermite(16);
  let total = 0;
  for (const [i, a] of nodes.entries()) {
    for (const [j, b] of nodes.entries()) total += weights[i] * weights[j] * await f(a, b);
  }
  return total;
}

Deno.test("density: collapsed, and with no latent input, it is sgpr", async () => {
  const ours = await asGiven(c.density({ ...common, latent: 0, collapsed: true }), data);
  const plain = await asGiven(c.sgpr(common), data);
  assertClose(await bound(ours.model), await bound(plain.model), 1e-8);
  const [a, b] = [await c.predict(ours, grid), await c.predict(plain, grid)];
  assertClose([a.mean, a.observationVariance], [b.mean, b.observationVariance], 1e-8);
});

testSlowly(
  "density: with full covariances, the collapsed bound is the drawn one's mean at the best inducing values",
  async () => {
    for (const posterior of ["free", "encoder"] as const) {
      const options = { ...common, latent: 2, covariance: "full", collapsed: true, posterior } as const;
      const { model } = await shaken<Density>(c.density(options), /^free|^encoder/);
      const { value: best } = await materialize(methodOf(model).finish!(model, batch), { device: "cpu" });
      const drawn = t.compile((node: t.Tensor) =>
        objectiveOf({ ...best, collapsed: false } as Density, (shape) => t.broadcastTo(node, shape))
      );
      const total = await overPlane(async (a, b) => (await drawn(t.tensor([a, b]))).data[0]);
      assertClose(await bound(model), total, 1e-6, posterior);
      await assertGradients(objectiveOf, model, /shear|^encoder|lengthscale/);
    }
  },
);

testSlowly("density: the same holds with a projection, and several outputs with gaps", async () => {
  const y = data.y.map((own, i) => [own, i % 3 ? own * data.x[i][0] : NaN]);
  const fitted = await asGiven(c.coregional(c.density({ ...common, collapsed: true, projection: 1 })), { ...data, y });
  const given = fitted.parts![0].model as Density;
  const model = { ...given, projector: { ...given.projector!, scale: positive(t.full([2, 1], 0.2)) } };
  const rows = withGapsMarked({ x: batch.x, y: constant(Float64Array.from(y.flat()), [12, 2]) });
  const { value: best } = await materialize(methodOf(model).finish!(model, rows), { device: "cpu" });
  const drawn = t.compile((ofLatent: t.Tensor, ofProjection: t.Tensor) => {
    const noise = (shape: readonly number[]) => t.broadcastTo(shape[1] === 12 ? ofLatent : ofProjection, shape);
    return objectiveOf({ ...best, collapsed: false } as Density, noise, rows);
  });
  const total = await overPlane(async (a, b) => (await drawn(t.tensor(a), t.tensor(b))).data[0]);
  assertClose(await scalar(objectiveOf(model, undefined, rows)), total, 1e-6);
});

testSlowly("density: collapsed, it finds both prongs of a fork", async () => {
  const [x, signs, errors] = [draws(1, 200), draws(2, 200), gaussians(3, 200)];
  const y = x.map((at, i) => Math.sign(signs[i]) * (1 + at * at) + 0.1 * errors[i]);
  const fitted = await c.fit(c.density({ inducing: 20, collapsed: true }), { x, y });
  const [low, middle, high] = await c.logDensities(fitted, { x: [0.5, 0.5, 0.5], y: [-1.25, 0, 1.25] });
  assert(Math.min(low, high) > middle + 1);
});

Deno.test("density: options that do not go together are refused", () => {
  assertThrows(() => c.density({ collapsed: true, posterior: "quadrature" }), TypeError, "encoder or free");
  assertThrows(() => c.density({ covariance: "full", posterior: "quadrature" }), TypeError, "encoder or free");
  assertThrows(() => c.density({ collapsed: true, mixing: 2 }), Error, "leave one of them out");
});

Deno.test("density: it finds both prongs of a fork, integrates to 1, and draws from its own distribution", async () => {
  const [x, signs, errors] = [draws(1, 200), draws(2, 200), gaussians(3, 200)];
  const fork = { x, y: x.map((at, i) => Math.sign(signs[i]) * (1 + at * at) + 0.1 * errors[i]) };
  const fitted = await c.fit(c.density({ inducing: 20, nodes: 24 }), fork, { epochs: 400 });
  const y = linspace(-4, 4, 401);
  const masses = (await c.logDensities(fitted, { x: y.map(() => 0.5), y })).map((own) => 0.02 * Math.exp(own));
  const between = (low: number, high: number) =>
    masses.reduce((all, own, i) => all + (y[i] >= low && y[i] < high ? own : 0), 0);
  assertClose(between(-5, 5), 1, 1e-3);
  assert(Math.abs(between(0, 5) - 0.5) < 0.1);
  for (const mode of [-1.25, 1.25]) assert(between(mode - 0.2, mode + 0.2) > 4 * between(-0.2, 0.2));

  const { variance, observationVariance } = await c.predict(fitted, [0.5]);
  const noise = t.mul(Math.sqrt(observationVariance[0] - variance[0]), t.normal(c.key(2), [4000, 1]));
  const { data: drawn } = await c.evaluate(t.add(c.sample(fitted, [0.5], { key: c.key(1), count: 4000 }), noise));
  for (const level of [-1.31, -1.01, 0.01, 1.21, 1.41]) {
    assert(Math.abs(drawn.filter((own) => own < level).length / 4000 - between(-5, level)) < 0.03, `below ${level}`);
  }

  const cells = (await densityChart(fitted, fork)).data as { values: Record<string, number>[] };
  const heightAt = (level: number) =>
    cells.values.find((own) => own.x <= 0.5 && 0.5 < own.x2 && own.y <= level && level < own.y2)!.density;
  assert(Math.min(heightAt(-1.25), heightAt(1.25)) > 4 * heightAt(0));
});

Deno.test("density: an input with one value still gets all its inducing points", async () => {
  const y = gaussians(1, 100).map((own, i) => 0.15 * own + (i % 2 ? 1 : -1));
  const fitted = await c.fit(c.density({ inducing: 12, nodes: 20 }), { x: y.map(() => 0), y }, { epochs: 200 });
  const [low, middle, high] = await c.logDensities(fitted, { x: [0, 0, 0], y: [-1, 0, 1] });
  assert(Math.min(low, high) > middle + 1);
});

Deno.test("density: the density of mixed outputs integrates to 1", async () => {
  const both = { x: data.x, y: data.y.map((own, i) => [own, own * data.x[i][0]]) };
  const fitted = await c.fit(c.coregional(c.density({ inducing: 4, mixing: 1, noiseVariance: 0.3 })), both, {
    epochs: 3,
  });
  const [{ model }, axis] = [fitted.parts![0], [...linspace(-7, 7, 29)]];
  const y = t.tensor(axis.flatMap((a) => axis.map((b) => [a, b])));
  const logs = jointDensities(model, { x: t.full([29 * 29, 2], 0.3), y });
  assertClose(await scalar(t.mul(0.25, t.sum(t.exp(logs)))), 1, 1e-3);
});
