import { methodOf } from "../../../../inference/methods/catalogue.ts";
import { decoderOf, type Gplvm } from "../../../../inference/methods/latent/gplvm/decoder.ts";
import { expectationsOf, unpacked } from "../../../../inference/methods/latent/uncertain/expectations.ts";
import { factorsOf, gaussiansOf, type RowGaussians } from "../../../../inference/methods/latent/uncertain/gaussians.ts";
import { withGapsMarked } from "../../../../inference/model/channels.ts";
import { marginalsOf } from "../../../../inference/process/process.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { hermite } from "../../../../lib/statistics/quadrature.ts";
import { constant } from "../../../../lib/tensor/tensor.ts";
import * as c from "../../../../mod.ts";
import { latentChart, report, toSvg } from "../../../../plot.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects, assertThrows } from "../../../assert.ts";
import { gaussians, linspace, randomRows, randomTensor, rmse } from "../../../numbers.ts";
import { asGiven, scalar, waveData } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";
import { assertGradients, batch, data, objectiveOf, shaken } from "../deep/support.ts";

const ONE = { threads: 1 };
const kernel = c.rbf({ lengthscale: [1.2, 0.9], variance: 1.3 });
const moved = async (options: c.GplvmOptions = {}) =>
  (await shaken<Gplvm>(c.gplvm({ kernel, latent: 2, inducing: 4, noiseVariance: 0.2, ...options }), /^free/)).model;

/** A Gauss–Hermite grid over each row's Gaussian in the plane: points [K, n, 2], and weights [K, 1, 1]. */
function gridOver(q: RowGaussians) {
  const { nodes, weights } = hermite(30);
  const pairs = [...nodes].flatMap((a) => [...nodes].map((b) => [a, b]));
  const points = t.add(q.centre, t.permute(t.matmul(factorsOf(q), t.transpose(t.tensor(pairs))), [2, 0, 1]));
  return { points, weights: t.tensor([...weights].flatMap((a) => [...weights].map((b) => a * b)), [900, 1, 1]) };
}

/** ψ₁ [n, m] and ψ₂ [n, m, m] on that grid. `known` columns come first. */
function byQuadrature(own: c.Kernel, z: t.Tensor, q: RowGaussians, known?: t.Tensor) {
  const { points, weights } = gridOver(q);
  const [count, n] = points.shape;
  const all = known ? t.concat([t.broadcastTo(known, [count, ...known.shape]), points], -1) : points;
  const K = t.reshape(c.kernel(own, t.reshape(all, [count * n, -1]), z), [count, n, -1]);
  const weighted = t.mul(weights, K);
  return [t.sum(weighted, 0), t.matmul(t.permute(weighted, [1, 2, 0]), t.permute(K, [1, 0, 2]))];
}

Deno.test("kernel expectations match quadrature: the RBF's closed form, and sigma points where they are exact", async () => {
  const [z, known, centre] = [randomTensor(1, [4, 3]), randomTensor(2, [5, 1]), randomTensor(3, [5, 2])];
  const scales = [randomTensor(4, [5, 2], 0.2, 0.6), t.lowerTriangle(randomTensor(5, [5, 2, 2], 0.1, 0.5))];
  for (const own of [c.rbf({ lengthscale: [0.7, 1.2, 0.9], variance: 1.3 }), c.linear()]) {
    for (const scale of scales) {
      const { first, second } = expectationsOf(own, z, [known, { centre, scale }]);
      const ours = [t.transpose(first), unpacked(second, 4)];
      assertClose(await c.evaluate(ours), await c.evaluate(byQuadrature(own, z, { centre, scale }, known)), 1e-8);
    }
  }
});

/** Titsias and Lawrence's equation 14 for each column of `table`, over the rows that have it, less the divergence. */
function paperBound(model: Gplvm, table: number[][]) {
  const [q, z] = [gaussiansOf(model.free!), model.latentPoints!.value];
  const [first, second] = byQuadrature(kernel, z, q);
  const K = t.addToDiagonal(c.kernel(kernel, z), t.tensor(1.3e-6));
  const logDet = (matrix: t.Tensor) => t.mul(2, t.sum(t.log(t.diagonal(t.cholesky(matrix)))));
  const columns = table[0].map((_, j) => {
    const seen = table.map((row) => Number(!Number.isNaN(row[j])));
    const count = seen.reduce((a, b) => a + b);
    const y = t.mul(t.tensor(seen), t.sub(t.tensor(table.map((row) => row[j] || 0)), model.levels!.data![j]));
    const products = t.sum(t.mul(t.tensor(seen, [12, 1, 1]), second), 0);
    const inner = t.add(K, t.mul(5, products));
    return t.add(
      count * Math.log(2 * Math.PI * 0.2),
      t.sub(logDet(inner), logDet(K)),
      t.mul(5, t.sum(t.square(y))),
      t.mul(-25, t.sum(t.square(t.solveLower(t.cholesky(inner), t.matmul(t.transpose(first), y))))),
      t.mul(5, t.sub(1.3 * count, t.sum(t.diagonal(t.choleskySolve(t.cholesky(K), products))))),
    );
  });
  const S = t.matmul(factorsOf(q), t.transpose(factorsOf(q)));
  return t.mul(-0.5, t.add(t.sum(t.diagonal(S)), t.sum(t.square(q.centre)), -24, t.neg(logDet(S)), ...columns));
}

Deno.test("gplvm: its bound is the paper's, with either covariance, and with gaps", async () => {
  const table = data.x.map((row, i) => [...row, data.y[i]]);
  for (const covariance of ["diagonal", "full"] as const) {
    const model = await moved({ covariance });
    assertClose(await scalar(objectiveOf(model)), await scalar(paperBound(model, table)), 1e-8);
  }
  const [model, gappy] = [await moved(), table.map((row, i) => i % 3 ? row : row.with(2, NaN))];
  const rows = withGapsMarked({ x: batch.x, y: constant(Float64Array.from(gappy, (row) => row[2]), [12, 1]) });
  const ours = methodOf(model).objective(model, rows, { rows: 12, draws: drawsFrom(c.key(0)) });
  assertClose(await scalar(ours), await scalar(paperBound(model, gappy)), 1e-8);
});

testSlowly("gplvm: its gradients match differences", async () => {
  await assertGradients(objectiveOf, await moved({ covariance: "full" }));
  await assertGradients(objectiveOf, await moved({ kernel: c.matern52() }));
});

Deno.test("gplvm: under a linear kernel, a new row's place is the posterior of factor analysis", async () => {
  const fitted = await asGiven(c.gplvm({ kernel: c.linear(), latent: 2, inducing: 4, noiseVariance: 0.2 }), data);
  const model = fitted.model as Gplvm;
  // Each column is f = bᵀ w for a Gaussian b, whose moments the function's at the two axes and their sum give.
  const f = await c.evaluate(marginalsOf(decoderOf(model), t.tensor([[1, 0], [0, 1], [1, 1]])));
  const [row, seen] = [[0.7, NaN, -1.1], [0, 2]];
  const total = (term: (j: number) => number) => seen.reduce((all, j) => all + term(j) / 0.2, 0);
  const [a, b, both] = [0, 1, 2].map((at) => total((j) => f.mean.data[3 * j + at] ** 2 + f.variance.data[at]));
  const L = t.cholesky(t.tensor([[1 + a, (both - a - b) / 2], [(both - a - b) / 2, 1 + b]]));
  const shift = [0, 1].map((at) => total((j) => f.mean.data[3 * j + at] * (row[j] - model.levels!.data![j])));
  const { mean, covariance } = await c.embed(fitted, [row]);
  assertClose(mean, await c.evaluate(t.choleskySolve(L, t.tensor(shift))), 1e-3);
  assertClose(covariance, await c.evaluate(t.choleskySolve(L, t.eye(2))), 1e-3);

  const blank = await c.embed(fitted, [[NaN, NaN, NaN]]);
  assertClose([blank.mean, blank.covariance], [0, 0, 1, 0, 0, 1], 1e-3);
});

/** Five columns in unlike units along one curve. */
const curve = (s: number) => [100 + 30 * Math.sin(s), Math.cos(s), s / 50, Math.sin(1.5 * s), 5 + s * s];
const SPREADS = [21, 0.5, 0.023, 0.75, 1.2];
const [along, errors] = [[...linspace(-2, 2, 50)], gaussians(1, 250)];
const table = along.map((s, i) => curve(s).map((own, j) => own + 0.05 * SPREADS[j] * errors[5 * i + j]));
const parted = { x: table.map((row) => row.slice(0, 3)), y: table.map((row, i) => [i % 7 ? row[3] : null, row[4]]) };
const inSpreads = (values: ArrayLike<number>) => Array.from(values, (own, at) => own / SPREADS[at % 5]);
let trained: Promise<c.Fitted> | undefined;
const onCurve = () => trained ??= c.fit(c.coregional(c.gplvm({ latent: 3, inducing: 12 })), parted, ONE);

testSlowly("gplvm: it finds that a curve has one dimension, and keeps its rows in order along it", async () => {
  const { shape, mean, variance, relevance } = await c.embed(await onCurve());
  assertEquals(shape, [50, 3]);
  const main = relevance.findIndex((share) => share > 0.99);
  assert(main >= 0, `${relevance}`);
  assert(variance.every((own, at) => at % 3 === main ? own < 0.02 : own > 0.9));
  const places = mean.filter((_, at) => at % 3 === main);
  assertEquals(new Set(places.slice(3).map((own, i) => Math.sign(own - places[i]))).size, 1);
});

testSlowly(
  "gplvm: it keeps both dimensions of a rippled sheet, and does not take the ripples for noise",
  async () => {
    const { relevance } = await c.embed(await c.fit(c.gplvm(), waveData(60), ONE));
    assert(Math.min(...relevance) > 0.3, `${relevance}`);
  },
);

testSlowly("gplvm: it embeds new rows, whole or in part, and reconstructs them in their own units", async () => {
  const fitted = c.load(c.save(await onCurve()));
  assertClose((await c.embed(fitted, parted)).mean, (await c.embed(fitted)).mean, 0.02);
  const fresh = [-1.5, -0.4, 0.3, 1.1].map(curve);
  const partly = await c.embed(fitted, fresh.map((row) => row.with(2, NaN).with(4, NaN)));
  const back = await c.reconstruct(fitted, partly);
  assert(rmse(inSpreads(back.mean), inSpreads(fresh.flat())) < 0.06);
  const x = fresh.map((row) => row.slice(0, 3));
  const [predicted, whole] = [await c.predict(fitted, x), await c.reconstruct(fitted, await c.embed(fitted, { x }))];
  const ofY = (all: Float64Array) => all.filter((_, at) => at % 5 > 2);
  assertClose(predicted.mean, ofY(whole.mean), 1e-5);
  assertClose(predicted.observationVariance, ofY(whole.observationVariance), 1e-3);

  const filled = await c.fillGaps(fitted, parted);
  assertClose(along.map((_, i) => filled.mean[2 * i]).filter((_, i) => i % 7 === 0), [
    along.filter((_, i) => i % 7 === 0).map((s) => curve(s)[3]),
  ], 0.15);
});

testSlowly("gplvm: an uncertain place's reconstruction has the moments of its points' own", async () => {
  const fitted = await asGiven(c.gplvm({ kernel, latent: 2, inducing: 4 }), data);
  const place = await c.embed(fitted, { x: [[0.5, -1]] });
  const q = { centre: t.tensor(place.mean, [1, 2]), scale: t.cholesky(t.tensor(place.covariance, [1, 2, 2])) };
  const { points, weights } = gridOver(q);
  const each = await c.reconstruct(fitted, t.reshape(points, [900, 2]));
  const [mean, variance] = [each.mean, each.variance].map((own) => t.tensor(own, [900, 1, 3]));
  const first = t.sum(t.mul(weights, mean), 0);
  const second = t.sub(t.sum(t.mul(weights, t.add(variance, t.square(mean))), 0), t.square(first));
  const ours = await c.reconstruct(fitted, place);
  assertClose([ours.mean, ours.variance], await c.evaluate([first, second]), 1e-6);
});

testSlowly("gplvm: a fitted model goes on with other rows, and its report shows its latent space", async () => {
  const [before, fewer] = [await onCurve(), { x: parted.x.slice(10), y: parted.y.slice(10) }];
  const after = await c.fit(before, fewer, { ...ONE, epochs: 3 });
  assertClose((await c.embed(after)).mean, (await c.embed(before)).mean.slice(30), 0.1);
  const html = await report(before, { train: parted });
  assertMatch(html, /<img [^>]*The latent space/);
  assertMatch(await toSvg(latentChart(await c.embed(before), { labels: parted.y.map(([own]) => own) })), /latent 0/);
});

Deno.test("the chart of a latent space has the most relevant dimensions, with each row's label and deviation", () => {
  const [mean, variance] = [0, 1].map((seed) => Float64Array.from(randomRows(seed, 2, 3, 0, 1).flat()));
  const space = { shape: [2, 3], mean, variance, covariance: new Float64Array(18), relevance: [0.3, 0, 0.7] } as const;
  const dots = (options: object) =>
    (latentChart(space, options).hconcat as { data: { values: Record<string, number>[] } }[])[0].data.values;
  const [, { x, y, high, label }] = dots({ labels: ["a", "b"] });
  assertEquals([x, y, high, label], [mean[5], mean[3], mean[3] + Math.sqrt(variance[3]), "b"]);
  assertEquals(dots({ dimensions: [1] }).map(({ x, y }) => [x, y]), [[mean[1], 1], [mean[4], 2]]);
  assertThrows(() => dots({ labels: ["a"] }), RangeError, "one for each row");
  assertThrows(() => dots({ dimensions: [0, 3] }), RangeError, "dimensions");
});

Deno.test("gplvm: what does not fit is refused, with the remedy", async () => {
  const fitted = await asGiven(c.coregional(c.gplvm({ latent: 3, inducing: 4 })), parted);
  const plain = await asGiven(c.exact(), data);
  await assertRejects(() => c.embed(plain), TypeError, "fit gplvm()");
  await assertRejects(() => c.embed(fitted, [[1, 2]]), RangeError, "pass the shape [rows, 5]");
  await assertRejects(() => c.embed(fitted, { ...parted, y: [[1, 2]] }), RangeError, "one row for each");
  await assertRejects(() => c.reconstruct(fitted, [[1, 2]]), RangeError, "pass the shape [rows, 3]");
  assertThrows(() => c.elbo(fitted, { x: [[1, 2, 3]], y: [[1, 2]] }), RangeError, "use embed()");
  assertThrows(() => latentChart(fitted as never), TypeError, "await embed(fitted)");
});

testSlowly("gplvm: each column learns its own noise, so that a noisy target is covered", async () => {
  const rowsOf = (seed: number, count: number) => {
    const [place, ...errors] = [0, 1, 2, 3].map((j) => gaussians(4 * seed + j, count));
    const x = place.map((at, i) => [at + 0.02 * errors[0][i], Math.sin(at) + 0.02 * errors[1][i]]);
    return { x, y: place.map((at, i) => at + 0.7 * errors[2][i]) };
  };
  const fitted = await c.fit(c.gplvm({ latent: 1, inducing: 10 }), rowsOf(1, 100), { regularize: false, check: false });
  const { observationVariance } = await c.predict(fitted, [[0.3, Math.sin(0.3)]]);
  assertClose(observationVariance[0], 0.49, 0.3);
  assert((await c.score(fitted, rowsOf(2, 300))).coverage > 0.9);
});
