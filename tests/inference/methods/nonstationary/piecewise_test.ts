/** Series in pieces, and their sampler. */

import { changePointChains } from "../../../../inference/methods/nonstationary/piecewise/change_points.ts";
import { evidenceOf, leftOutSeries, levelsOf } from "../../../../inference/methods/nonstationary/piecewise/algebra.ts";
import type { Piecewise } from "../../../../inference/methods/nonstationary/piecewise/piecewise.ts";
import {
  anchorsOf,
  moveCoefficients,
  moveLabels,
  type Partition,
  type Setting,
} from "../../../../inference/methods/nonstationary/piecewise/sweep.ts";
import { withoutChains } from "../../../../inference/training/chains.ts";
import { factorOf, forwardSolve, logDetOf, matrixOf, times } from "../../../../lib/dense.ts";
import { dot } from "../../../../lib/optimize/vectors.ts";
import { gammaFrom, indexFrom, logTotal, normalsFrom, quickStream } from "../../../../lib/random/host.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects } from "../../../assert.ts";
import { assertJoint } from "../../../chains.ts";
import { gaussians, randomRows } from "../../../numbers.ts";
import { scalar } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";

const x = [0, 1, 2, 3.5, 4, 6];
const [LENGTH, LEVEL, NOISE, VARIANCES] = [1.5, 1.2, 0.3, [0.5, 0.9]];

/** The covariance of series d at `a` in piece k, with series e at `b` in piece l, as the card has it. */
function covarianceOf(labels: ArrayLike<number>, anchors: number[]) {
  const extents = [0, 1].map((k) => x.filter((_, i) => labels[i] === k)).map((own) =>
    Math.max(0.5, own.at(-1)! - own[0])
  );
  return ([a, k, d]: number[], [b, l, e]: number[]) =>
    LEVEL * (Math.exp(-0.5 * ((x[anchors[k]] - x[anchors[l]]) / LENGTH) ** 2) + (k === l ? 1e-6 : 0)) +
    (k === l && d === e ? VARIANCES[k] * Math.exp(-0.5 * ((a - b) / LENGTH / extents[k]) ** 2) : 0);
}

function denseFactor(labels: ArrayLike<number>, anchors: number[], D: number) {
  const [covariance, points] = [
    covarianceOf(labels, anchors),
    x.flatMap((at, i) => Array.from({ length: D }, (_, d) => [at, labels[i], d])),
  ];
  return { covariance, points, L: factorOf(6 * D, (i, j) => covariance(points[i], points[j]) + (i === j ? NOISE : 0)) };
}
const logDensityOf = (L: Float64Array, y: Float64Array) =>
  -0.5 * (dot(forwardSolve(L, y), forwardSolve(L, y)) + logDetOf(L) + y.length * Math.log(2 * Math.PI));
/** Under the paper's sampler, no warm-up leaves the hyperparameters as they are given. */
const short = { partition: "sparse-coded", chains: 1, warmup: 0, draws: 4 } as const;

for (const D of [1, 4]) {
  Deno.test(`the evidence, the levels and the forecasts are the dense Gaussian's (${D} series)`, async () => {
    const [labels, anchors, y] = [[0, 1, 0, 1, 1, 1], [2, 4], randomRows(1, 6, D, -2, 2)];
    const given = c.piecewise({
      kernel: c.rbf({ lengthscale: LENGTH, variance: LEVEL }),
      noiseVariance: NOISE,
      mean: 0,
      pieces: 2,
      ...short,
    });
    const data = { x, y: D > 1 ? y : y.flat() };
    const start = await c.fit(D > 1 ? c.coregional(given) : given, data, { standardize: false });
    const part = start.parts?.[0] ?? start;
    const own = {
      labels: real(t.tensor(labels)),
      anchors: real(t.tensor(anchors)),
      pieceVariance: { ...real(t.tensor(VARIANCES)), unit: "variance" },
    };
    const model = { ...withoutChains(part.model), ...own } as Piecewise;
    const fitted = D > 1 ? { ...start, parts: [{ ...part, model }] } : { ...start, model };

    const [{ covariance, points, L }, flat] = [denseFactor(labels, anchors, D), Float64Array.from(y.flat())];
    assertClose(await scalar(c.elbo(fitted, data)), logDensityOf(L, flat), 1e-9);
    const posterior = (point: number[]) => {
      const a = forwardSolve(L, Float64Array.from(points, (other) => covariance(point, other)));
      return [dot(a, forwardSolve(L, flat)), covariance(point, point) - dot(a, a)];
    };
    const { mean, variance } = await c.predict(fitted, [1.8, 7]);
    assertClose(
      [...mean].map((own, at) => [own, variance[at]]),
      [[1.8, 0], [7, 1]].flatMap((at) => y[0].map((_, d) => posterior([...at, d]))),
      1e-9,
    );
    const inverse = points.map((_, i) => forwardSolve(L, flat.map((_, j) => Number(i === j))));
    const precisions = inverse.map((column) => dot(column, column));
    const leftOut = leftOutSeries(model);
    assertClose(await c.evaluate([leftOut.mean, leftOut.variance]), [
      flat.map((target, i) => target - dot(inverse[i], forwardSolve(L, flat)) / precisions[i]),
      precisions.map((precision) => 1 / precision),
    ], 1e-9);
    const levels = levelsOf(model);
    const [centres, doubts] = await c.evaluate([levels.mean, t.sum(t.square(levels.factor), 1)]);
    assertClose(
      [0, 1].map((k) => [centres.data[k], doubts.data[k] + VARIANCES[k]]),
      [0, 1].map((k) => posterior([0, k, -1])),
      1e-9,
    );
  });
}

testSlowly("change points come as often as enumeration says", async () => {
  const y = randomRows(2, 6, 1, -2, 2).flat();
  const given = { kernel: c.rbf({ lengthscale: LENGTH, variance: LEVEL }), noiseVariance: NOISE, mean: 0 };
  const model = c.freeze(
    c.piecewise({ ...given, pieces: 3, ...short, partition: "contiguous" }),
    "kernel",
    "mean",
    "likelihood",
  );
  const start = await c.fit(model, { x, y }, { standardize: false });
  const pieceVariance = { ...real(t.tensor([0.5, 0.5, 0.5])), unit: "variance", frozen: true };
  const free = c.freeze({ ...withoutChains(start.model), pieceVariance } as c.Model, "kernel");
  const counts = new Map<string, number>();
  let drawn = 0;
  for await (
    const { monitored } of (await changePointChains({ model: free as Piecewise, units: start.units }))(c.key(0), 0)
  ) {
    const name = [1, 2].map((j) => monitored[`change point ${j}`]).join();
    counts.set(name, (counts.get(name) ?? 0) + 1);
    if (++drawn === 3000) break;
  }
  const cuts = [1, 2, 3, 4].flatMap((a) => [2, 3, 4, 5].filter((b) => b > a).map((b) => [a, b]));
  const weights = await Promise.all(cuts.map(async ([a, b]) => {
    const labels = real(t.tensor(x.map((_, i) => Number(i >= a) + Number(i >= b))));
    const anchors = real(t.tensor([(a - 1) >> 1, (a + b - 1) >> 1, (b + 5) >> 1]));
    return a * (b - a) * (6 - b) * Math.exp(await scalar(evidenceOf({ ...free, labels, anchors } as Piecewise)));
  }));
  const total = weights.reduce((a, b) => a + b);
  cuts.forEach((cut, i) => assertClose((counts.get(cut.join()) ?? 0) / drawn, weights[i] / total, 0.03, `${cut}`, 1));
});

Deno.test("one piece of one series is an exact GP with a constant in its kernel", async () => {
  const data = { x, y: gaussians(1, 6) };
  const model = c.piecewise({
    kernel: c.rbf({ lengthscale: 0.2, variance: 2 }),
    noiseVariance: NOISE,
    mean: 0,
    pieces: 1,
    ...short,
  });
  const kernel = c.sumOf(c.rbf({ lengthscale: 1.2, variance: 0.5 }), c.rbf({ lengthscale: 1e9, variance: 2.000002 }));
  const [ours, wanted] = [
    await c.predict(await c.fit(model, data, { standardize: false }), [2.5]),
    await c.predict(c.conditional(c.gp(kernel), { ...data, noiseVariance: NOISE }), [2.5]),
  ];
  assertClose([ours.mean, ours.variance], [wanted.mean, wanted.variance], 1e-9);
});

const next = quickStream(c.key(1));
const settingOf = (y: Float64Array[], shared = false): Setting => ({
  ...{ x: Float64Array.from(x), y, spacing: 0.5, lengthscale: LENGTH, levelVariance: LEVEL, noise: NOISE },
  similarity: matrixOf(6, (i, j) => Math.cos(i - j) / 2 + (i === j ? 0.5 : 0)),
  pieceVariance: Float64Array.from(VARIANCES),
  precision: { shape: 3, rate: 3, shared },
});

testSlowly("with the coefficients fixed, labels come as often as enumeration says", () => {
  const [y, coefficients] = [randomRows(2, 6, 2, -1, 1), [1, 2].map((seed) => Float64Array.from(gaussians(seed, 6)))];
  const setting = settingOf([0, 1].map((d) => Float64Array.from(y, (row) => row[d])));
  const logits = coefficients.map((own) => times(setting.similarity, own));
  const logs = Array.from({ length: 62 }, (_, code) => {
    const labels = Int32Array.from(x, (_, i) => code + 1 >> i & 1);
    return labels.reduce(
      (total, k, i) => total + logits[k][i],
      logDensityOf(denseFactor(labels, anchorsOf({ labels, coefficients }), 2).L, Float64Array.from(y.flat())),
    );
  });
  const partition = {
    labels: Int32Array.of(0, 0, 0, 1, 1, 1),
    coefficients,
    precisions: [],
    levels: new Float64Array(2),
  };
  const counts = new Float64Array(62);
  for (let sweep = 0; sweep < 40_000; sweep++) {
    moveLabels(next, setting, partition);
    counts[partition.labels.reduce((code, k, i) => code + (k << i), -1)]++;
  }
  const distance = logs.reduce(
    (total, own, code) => total + Math.abs(Math.exp(own - logTotal(logs)) - counts[code] / 40_000) / 2,
    0,
  );
  assert(distance < 0.02, `${distance}`);
});

for (const shared of [false, true]) {
  testSlowly(`the whole sweep keeps the joint distribution (shared precisions ${shared})`, async () => {
    const setting = settingOf([new Float64Array(6)], shared);
    let partition: Partition;
    const observe = () => {
      const { labels, levels } = partition;
      const [covariance, at] = [
        covarianceOf(labels, anchorsOf(partition)),
        (i: number, d: number) => [x[i], labels[i], d],
      ];
      const L = factorOf(
        6,
        (i, j) => covariance(at(i, 0), at(j, 0)) - covariance(at(i, 0), at(j, 1)) + (i === j ? NOISE : 0),
      );
      setting.y[0].set(times(L, normalsFrom(next, 6)).map((own, i) => own + levels[labels[i]]));
    };
    const statistics = () => {
      const { labels, levels: [g, h], coefficients: [theta], precisions: [alpha] } = partition;
      const [[a, b], [y]] = [anchorsOf(partition), setting.y];
      const close = Math.exp(-0.5 * ((x[a] - x[b]) / LENGTH) ** 2);
      return [
        labels[0] ^ labels[1],
        g * g,
        (g - h) ** 2 * close,
        close,
        Math.abs(theta[0]),
        alpha[0],
        theta[0] * labels[0],
        alpha[0] * theta[0] ** 2,
        (y[0] - y[1]) ** 2 * (labels[0] ^ labels[1]),
      ];
    };
    await assertJoint(
      12_000,
      () => {
        do {
          const precisions = [0, 1].map(() =>
            shared
              ? new Float64Array(6).fill(gammaFrom(next, 3, 3))
              : new Float64Array(6).map(() => gammaFrom(next, 3, 3))
          );
          const coefficients = precisions.map((own) => normalsFrom(next, 6).map((z, i) => z / Math.sqrt(own[i])));
          const logits = coefficients.map((own) => times(setting.similarity, own));
          partition = {
            precisions,
            coefficients,
            labels: Int32Array.from(x, (_, i) => indexFrom(next, logits.map((own) => own[i]))),
            levels: new Float64Array(2),
          };
        } while (new Set(partition.labels).size < 2);
        const covariance = covarianceOf(partition.labels, anchorsOf(partition));
        partition.levels.set(times(factorOf(2, (k, l) => covariance([0, k, 0], [0, l, 1])), normalsFrom(next, 2)));
        return observe(), statistics();
      },
      async () => (observe(),
        moveLabels(next, setting, partition),
        await moveCoefficients(next, setting, partition),
        statistics()),
    );
  });
}

Deno.test("the distance between pieces has its closed forms", () => {
  const diagonal = (mean: number[], sds: number[]) => ({
    mean,
    covariance: sds.map((sd, i) => sds.map((_, j) => i === j ? sd * sd : 0)),
  });
  assertClose(c.pieceDistance(diagonal([1, 2, 3], [1, 2, 0.5]), diagonal([0, 2, 5], [3, 2, 1])), 5 + 4.25, 1e-12);
  const [a, b] = [[[2, 1], [1, 3]], [[1, -0.5], [-0.5, 4]]].map((covariance) => ({ mean: [0, 0], covariance }));
  assertClose(c.pieceDistance(a, b), 10 - 2 * Math.sqrt(13 + 2 * Math.sqrt(5 * 3.75)), 1e-12);
});

Deno.test("it finds a break that series share, chooses how many pieces, and refuses gaps and other inputs", async () => {
  const [at, errors] = [Array.from({ length: 30 }, (_, i) => i), gaussians(1, 120)];
  const y = at.map((i) => [0, 1, 2, 3].map((d) => (i < 9 ? 5 : 8) + 0.3 * errors[4 * i + d]));
  const model = c.coregional(c.piecewise({ pieces: [1, 2], chains: 2, warmup: 30, draws: 10, components: 4 }));
  const fitted = await c.fit(model, { x: at, y });
  const pieces = await c.piecesOf(fitted, 3);
  assertEquals(pieces.map(({ rows }) => rows), [at.slice(0, 9), at.slice(9)]);
  assertClose(pieces.map(({ mean }) => mean[0]), [5, 8], 0.03);
  assertEquals([...(await c.localParameters(fitted, [8.2, 8.7])).piece], [0, 1]);
  await assertRejects(
    () => c.fit(model, { x: at, y: y.with(3, [1, null as never, 1, 1]) }),
    RangeError,
    "fill the gaps",
  );
  await assertRejects(() => c.fit(c.piecewise(), { x: y, y: at }), RangeError, "use experts");
});
