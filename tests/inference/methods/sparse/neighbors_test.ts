/** The identities of localised inference over nearest neighbours. */

import { localTerms } from "../../../../inference/methods/sparse/neighbors/field.ts";
import type { Neighbors } from "../../../../inference/methods/sparse/neighbors/neighbors.ts";
import { nearestRows } from "../../../../lib/spatial/nearest.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import { tensorsOf } from "../../../../lib/tensor/tree.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../../../assert.ts";
import { testModelOnBoth } from "../../../devices.ts";
import { draws, gaussians, randomRows, randomTensor, rmse } from "../../../numbers.ts";
import { asGiven, scalar, waveData } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";

Deno.test("the index finds the rows that a search of all pairs does, with ties and in many dimensions", () => {
  for (const [rows, columns, count] of [[1, 2, 1], [300, 1, 7], [500, 3, 10], [200, 40, 5], [17, 2, 17]]) {
    const points = randomRows(rows, rows, columns).map((row) =>
      columns === 3 ? row.map((at) => Math.round(3 * at)) : row
    );
    const queries = randomRows(2, 30, columns, -2, 2);
    const { data } = nearestRows(t.tensor(points), t.tensor(queries), count);
    queries.forEach((query, i) => {
      const away = points.map((point) => Math.hypot(...point.map((at, j) => at - query[j])));
      const found = [...data!.subarray(i * count, (i + 1) * count)];
      assertClose(found.map((row) => away[row]), away.toSorted((a, b) => a - b).slice(0, count), 1e-12);
      assertEquals(new Set(found).size, count);
    });
  }
});

const [N, DELTA] = [7, 0.05];
const [data, grid] = [waveData(N), randomRows(4, 6, 2, -3, 3)];
const kernel = c.matern32({ lengthscale: 1.1, variance: 1.3 });
const [prior, all] = [c.kernel(kernel, data.x), t.arange(N)];

/** The model with K neighbours whose q has the mean `mean`, and the entries of `dense` that its pattern keeps. */
async function withRows(neighbors: number, mean: t.Tensor, dense: t.Tensor, delta = DELTA) {
  const options = { kernel, noiseVariance: 0.1, mean: 0, jitter: 0, delta, neighbors, amortized: false };
  const fitted = await asGiven(c.neighbors(options), data);
  const [columns, { data: entries }] = [(fitted.model as Neighbors).graph!.neighbors.data!, await c.evaluate(dense)];
  const kept = new Float64Array(N * N);
  const raw = columns.map((column, at) => {
    const place = Math.floor(at / neighbors) * N + column;
    kept[place] = entries[place];
    return at % neighbors === 0 ? Math.log(Math.expm1(entries[place])) : entries[place];
  });
  const model = { ...fitted.model, free: { mean: real(mean), rows: real(t.tensor(raw, [N, neighbors])) } } as Neighbors;
  const R = t.tensor(kept, [N, N]);
  return {
    fitted: { ...fitted, model },
    model,
    columns,
    V: t.addToDiagonal(t.matmul(R, t.transpose(R)), t.tensor(delta ** 2)),
  };
}

const mean = randomTensor(1, [N]);
const randomFactor = (seed: number) => t.add(randomTensor(seed, [N, N], -0.3, 0.3), t.mul(0.5, t.eye(N)));

/** E log N(f | 0, Σ) over `rows`, densely. */
function expectedPrior(V: t.Tensor, rows: number[]) {
  if (rows.length === 0) return t.tensor(0);
  const among = (matrix: t.Tensor) => t.gather(t.transpose(t.gather(matrix, t.tensor(rows))), t.tensor(rows));
  const trace = t.sum(t.diagonal(t.choleskySolve(t.cholesky(among(prior)), among(V))));
  return t.sub(t.gaussianLogDensity(t.gather(mean, t.tensor(rows)), among(prior)), t.mul(0.5, trace));
}

testModelOnBoth(
  "with every row a neighbour and one ordering, the cross terms add up to the dense expectation",
  async (target) => {
    const { model, V } = await withRows(N, mean, randomFactor(2));
    const { cross, variance } = localTerms(model, all, t.gather(t.tensor(draws(3, N)), model.graph!.neighbors));
    const [ours, wanted] = [[t.sum(cross), variance], [expectedPrior(V, [...data.y.keys()]), t.diagonal(V)]];
    assertClose(await c.evaluate(ours, target), await c.evaluate(wanted), target.device === "cpu" ? 1e-10 : 1e-4);
  },
);

Deno.test("random parents average to the enumeration of all 24 local orderings", async () => {
  const { model, V, columns } = await withRows(4, mean, randomFactor(2));
  const orderings = (rows: number[]): number[][] =>
    rows.length === 0 ? [[]] : rows.flatMap((row, i) => orderings(rows.toSpliced(i, 1)).map((rest) => [row, ...rest]));
  const terms = orderings([...columns.subarray(0, 4)]).map((order) =>
    t.sub(expectedPrior(V, order.slice(0, order.indexOf(0) + 1)), expectedPrior(V, order.slice(0, order.indexOf(0))))
  );
  const count = 20_000;
  const { data: sampled } = await c.evaluate(localTerms(model, t.zeros([count]), t.normal(c.key(0), [count, 4])).cross);
  const average = sampled.reduce((a, b) => a + b) / count;
  const error = rmse(sampled, sampled.map(() => average)) / Math.sqrt(count);
  assert(terms.length === 24 && Math.abs(average - await scalar(t.add(0, ...terms)) / 24) < 4 * error);
});

Deno.test("the entropy terms are a lower bound, which a diagonal R reaches", async () => {
  const gap = async (dense: t.Tensor) => {
    const { model, V } = await withRows(4, mean, dense);
    const exact = t.add(t.logDetTriangular(t.cholesky(V)), N / 2 * Math.log(2 * Math.PI * Math.E));
    return scalar(t.sub(exact, t.sum(localTerms(model, all, t.zeros([N, 4])).entropy)));
  };
  for (const seed of [1, 2, 3, 4, 5]) assert(await gap(randomFactor(seed)) > 0);
  assert(Math.abs(await gap(t.diagonalMatrix(randomTensor(1, [N], 0.1, 1)))) < 1e-10);
});

Deno.test("each entropy term is the dense formula on its neighbourhood, in any minibatch", async () => {
  const { model, V, columns } = await withRows(4, mean, randomFactor(3));
  const { data: dense } = await c.evaluate(randomFactor(3));
  const wanted = [5, 0, 3].map((i) => {
    const around = [...columns.subarray(4 * i, 4 * i + 4)];
    const column = t.tensor(around.map((j) => columns.subarray(4 * j, 4 * j + 4).includes(i) ? dense[j * N + i] : 0));
    const block = t.gather(t.transpose(t.gather(V, t.tensor(around))), t.tensor(around));
    const rest = t.sub(1, t.sum(t.square(t.solveLower(t.cholesky(block), column))));
    return t.mul(0.5, t.log(t.div(2 * Math.PI * Math.E * DELTA ** 2, rest)));
  });
  const { entropy } = localTerms(model, t.tensor([5, 0, 3]), t.zeros([3, 4]));
  assertClose(await c.evaluate(entropy), await c.evaluate(wanted), 1e-9);
});

Deno.test("the objective refuses rows that it cannot judge", async () => {
  const { fitted } = await withRows(4, mean, randomFactor(3));
  assertThrows(() => c.elbo(fitted, { x: data.x.toReversed(), y: data.y }), RangeError, "in their order");
  assertThrows(() => c.elbo(c.neighbors(), data, { rows: 100 }), RangeError, "leave out rows");
});

testSlowly("on dense data, the networks give error bars near the noise", async () => {
  const [x, errors] = [draws(1, 600, 0, 8), gaussians(1, 600)];
  const rows = { x, y: x.map((at, i) => Math.sin(at) + 0.1 * errors[i]) };
  const fitted = await c.fit(c.neighbors({ neighbors: 6 }), rows, { epochs: 80 });
  const { observationVariance } = await c.predict(fitted, [1, 3, 5, 7]);
  assert(observationVariance.every((variance) => variance < 0.3 ** 2), `${observationVariance}`);
});

Deno.test("with every row a neighbour and q at the exact posterior, predictions and draws are the exact GP's", async () => {
  const exact = c.conditional(c.gp(kernel), { ...data, noiseVariance: 0.1 });
  const root = t.cholesky(t.addToDiagonal(c.covariance(exact, data.x), t.tensor(-(DELTA ** 2))));
  const { fitted } = await withRows(N, t.tensor((await c.predict(exact, data.x)).mean), root);
  const [ours, wanted] = [await c.predict(fitted, grid), await c.predict(exact, grid)];
  assertClose([ours.mean, ours.variance], [wanted.mean, wanted.variance], 1e-9);

  const drawn = t.sub(c.sample(fitted, data.x, { key: c.key(0), count: 40_000 }), fitted.model.free!.mean.value);
  assertClose(
    await c.evaluate(t.div(t.matmul(t.transpose(drawn), drawn), 40_000)),
    await c.evaluate(c.covariance(exact, data.x)),
    0.03,
  );
});

Deno.test("the networks do not depend on the order of the rows, or grow with them", async () => {
  const [many, model] = [waveData(60), c.neighbors({ kernel, noiseVariance: 0.1 })];
  const [one, other] = [
    await asGiven(model, many),
    await asGiven(model, { x: many.x.toReversed(), y: many.y.toReversed() }),
  ];
  const [first, second] = [await c.predict(one, grid), await c.predict(other, grid)];
  assertClose([first.mean, first.variance], [second.mean, second.variance], 1e-10);
  const shapes = ({ model }: c.Fitted) => tensorsOf((model as Neighbors).networks).map(({ shape }) => shape);
  assertEquals(shapes(await asGiven(model, waveData(600))), shapes(one));
});

testSlowly("it takes counts, positive amounts and classes", async () => {
  const [x, errors] = [draws(1, 400, 0, 12), gaussians(1, 400)];
  const cases: [c.Likelihood, (at: number, error: number) => number][] = [
    [
      c.poisson(),
      (at, error) => Math.max(0, Math.round(Math.exp(2 + Math.sin(at)) + Math.exp(1 + Math.sin(at) / 2) * error)),
    ],
    [c.logNormal(), (at, error) => Math.exp(Math.sin(at) + 0.2 * error)],
    [c.bernoulli({ link: "logit" }), (at, error) => Number(Math.sin(at) + 0.2 * error > 0)],
  ];
  for (const [likelihood, target] of cases) {
    const fitted = await c.fit(c.neighbors({ likelihood, neighbors: 6 }), {
      x,
      y: x.map((at, i) => target(at, errors[i])),
    }, {
      epochs: 40,
    });
    const [high, low] = (await c.predict(fitted, [7.85, 4.71])).mean;
    assert(high - low > 1.5, `${likelihood.kind}: ${high}, ${low}`);
  }
});

Deno.test("too many rows of many columns are refused at once", async () => {
  const x = { shape: [90_000, 13], data: new Float64Array(90_000 * 13) };
  await assertRejects(() => c.fit(c.neighbors(), { x, y: new Float64Array(90_000) }), RangeError, "use svgp");
});
