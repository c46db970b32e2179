/** Surrogates, simulators and samplers for intractable likelihoods, against enumeration. */

import * as i from "../../../intractable.ts";
import { logTotal } from "../../../lib/random/host.ts";
import { real } from "../../../lib/tensor/parameter.ts";
import { runChains, type Sampler } from "../../../mcmc.ts";
import * as c from "../../../mod.ts";
import * as t from "../../../tensor.ts";
import { equalPairs } from "../../../workflows/intractable/simulators.ts";
import { covariances, type Emulator } from "../../../workflows/intractable/surrogate.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../../assert.ts";
import { assertChainMean } from "../../chains.ts";
import { linspace, randomRows, randomTensor } from "../../numbers.ts";

const design = randomRows(1, 8, 2, 0, 3);
const moments = {
  design,
  mean: design.map(([a, b]) => [a * a + b, a + b]),
  variance: design.map(([a]) => [2 * a, 1]),
  count: 50,
};

Deno.test("the slopes' covariances are differences of the warped kernel, whatever the weights' scale", async () => {
  const [start] = (await i.fitSurrogate(moments, { steps: 0 })).emulators;
  const shifted = (by: number): Emulator => ({
    ...start,
    warping: {
      ...start.warping,
      warps: start.warping.warps.map((own, j) => ({
        ...own,
        weights: real(t.add(by, randomTensor(j + 1, [100], -5, -1))),
      })),
    },
  });
  const [x, z, h] = [t.tensor(randomRows(2, 3, 2, 0, 3)), t.tensor(randomRows(3, 4, 2, 0, 3)), t.tensor([1e-5, 0])];
  const at = (a: number, b: number) => covariances(shifted(0), t.add(x, t.mul(a, h)), t.add(z, t.mul(b, h))).values;
  const wanted = await c.evaluate([
    t.div(t.sub(at(1, 0), at(-1, 0)), 2e-5),
    t.div(t.sub(t.add(at(1, 1), at(-1, -1)), t.add(at(1, -1), at(-1, 1))), 4e-10),
  ]);
  for (const by of [0, Math.LN2]) {
    const { slopeValue, slopes } = await c.evaluate(covariances(shifted(by), x, z));
    assertClose([slopeValue, slopes], wanted, 1e-5);
  }
});

Deno.test("with no warp, the surrogate is a stationary GP, and its variance is that one's slope", async () => {
  const x = linspace(0, 2, 7);
  const table = { design: x, mean: x.map(Math.exp), variance: x.map(Math.exp), count: 20 };
  const surrogate = await i.fitSurrogate(table, { kind: "stationary", steps: 0 });
  const [{ offset, scale }] = surrogate.emulators;
  const prior = c.gp(c.matern32({ lengthscale: Math.sqrt(3), variance: scale ** 2 }), { mean: offset });
  const { mean } = await c.predict(
    c.conditional(prior, { x, y: table.mean, noiseVariance: table.variance.map((v) => v / 20 + 1e-3) }),
    [0.9, 0.9 - 1e-5, 0.9 + 1e-5],
  );
  const ours = await i.surrogateMoments(surrogate, [0.9]);
  assertClose([ours.mean, ours.variance], [mean[0], (mean[2] - mean[1]) / 2e-5], 1e-8);
  const [[plain], [averaged]] = await Promise.all(
    [0, 4000].map(async (draws) => (await i.surrogateLikelihood(surrogate, { draws }))([[0.9]], [9])),
  );
  assertClose(
    plain,
    -0.5 * (Math.log(2 * Math.PI * ours.variance[0][0]) + (9 - mean[0]) ** 2 / ours.variance[0][0]),
    1e-8,
  );
  assert(averaged > plain + 0.3); // doubt about the surrogate fattens its tails
});

/** Every image of 3 × 3 sites. */
const imagesOf = (labels: number) =>
  Array.from(
    { length: labels ** 9 },
    (_, code) => Array.from({ length: 9 }, (_, at) => Math.floor(code / labels ** at) % labels),
  );
const BINARY = imagesOf(2).map((sites) => ({ sites, pairs: equalPairs(sites, 3) }));
const logConstant = (beta: number) => logTotal(BINARY.map(({ pairs }) => beta * pairs));
const expectation = (logs: number[], values: number[]) => {
  const total = logTotal(logs);
  return values.reduce((sum, value, at) => sum + value * Math.exp(logs[at] - total), 0);
};
const square = { rows: 3, columns: 3, sweeps: 15 };

Deno.test("the simulators have the moments that enumeration and quadrature give", async () => {
  const sphere = linspace(-0.9975, 0.9975, 400).flatMap((z) =>
    linspace(0.05, 1.95, 20).map((turn) => [z, (1 - z * z) * Math.cos(Math.PI * turn)])
  );
  const cases: [i.Simulator, number[], number[][]][] = [
    [
      i.potts({ ...square, labels: 3 }),
      [0.9],
      imagesOf(3).map((sites) => i.pottsStatistics([0, 3, 6].map((at) => sites.slice(at, at + 3)))),
    ],
    [
      i.autologistic(square),
      [0.15, 0.7],
      BINARY.map(({ sites }) => i.autologisticStatistics([0, 3, 6].map((at) => sites.slice(at, at + 3)))),
    ],
    [i.kent(1), [3, 1], sphere],
    [i.kent(1), [1, 2], sphere],
  ];
  for (const [simulator, point, all] of cases) {
    const runs = await Promise.all(c.split(c.key(1), 8000).map((key) => simulator(point, key)));
    const logs = all.map((own) => own.reduce((total, value, d) => total + value * point[d], 0));
    for (const d of point.keys()) {
      for (const power of [1, 2]) {
        assertChainMean(
          runs.map((own) => own[d] ** power),
          expectation(logs, all.map((own) => own[d] ** power)),
        );
      }
    }
  }
  assertClose(i.kentStatistics([[0.6, 0.8, 0], [0, 0, 1]]), [0.6, -0.36], 1e-12);
});

const GRID = linspace(0.005, 1.995, 200);
const logPrior = ([beta]: readonly number[]) => -beta;
const biased: i.LogLikelihood = (points, [pairs]) =>
  Promise.resolve(Float64Array.from(points, ([beta]) => -0.5 * ((beta - pairs / 7.5) / 0.5) ** 2));
const problem = {
  simulator: i.potts({ ...square, labels: 2 }),
  surrogate: biased,
  bounds: [[0, 2]],
  logPrior,
  steps: [0.5],
};
const traceOf = async (
  sampler: Sampler,
  start: number[],
) => [
  ...(await runChains(sampler, start, { key: c.key(1), chains: 1, draws: 12_000 })).data.filter((_, at) =>
    at % start.length === 0
  ),
];

Deno.test("exchange, delayed acceptance and importance sampling are exact, under a surrogate that is not", async () => {
  const [given, logs] = [{ ...problem, observed: [9] }, GRID.map((beta) => 9 * beta - logConstant(beta) - beta)];
  const [mean, second] = [expectation(logs, GRID), expectation(logs, GRID.map((beta) => beta * beta))];
  for (const sampler of [i.exchange, i.delayedAcceptance]) {
    const trace = await traceOf(sampler(given), [1]);
    assertChainMean(trace, mean, sampler.name);
    assertChainMean(trace.map((beta) => beta * beta), second, sampler.name);
  }
  const weighted = await i.importanceSampling(given, { count: 20_000, key: c.key(1), cells: 20 });
  assert(
    Math.abs(weighted.mean[0] - mean) < 4 * weighted.sd[0] / Math.sqrt(weighted.effectiveSampleSize) &&
      weighted.effectiveSampleSize > 300,
    JSON.stringify([weighted.mean, mean, weighted.effectiveSampleSize]),
  );
  const { mean: [rough] } = await i.gridPosterior(given);
  assert(rough - mean > 0.1);
  assertChainMean(await traceOf(i.surrogateMetropolis(given), [1]), rough);
});

Deno.test("so is the hidden Potts model, whose classes it also learns", async () => {
  const image = [[-1, -0.7, 0.1], [-1.2, -0.2, 0.9], [-0.5, -0.9, 1.3]];
  const fits = BINARY.map(({ sites }) =>
    sites.reduce((total, k, at) => total - (image.flat()[at] - (2 * k - 1)) ** 2 / (2 * 0.49), 0)
  );
  const logs = GRID.map((beta) =>
    logTotal(BINARY.map(({ pairs }, at) => beta * pairs + fits[at])) - logConstant(beta) - beta
  );
  const fixed = [-1, 1].map((mean) => ({ mean, doubt: 0, sd: 0.7, weight: Infinity }));
  for (const surrogate of [undefined, biased]) {
    assertChainMean(
      await traceOf(i.hiddenPotts(image, fixed, { ...problem, surrogate }), [1, -1, 1, 0.49, 0.49]),
      expectation(logs, GRID),
    );
  }
  const halves = randomRows(1, 12, 12, -0.3, 0.3).map((row, r) => row.map((own) => own + (r < 6 ? 2 : 5)));
  const loose = [1, 6].map((mean) => ({ mean, doubt: 2, sd: 0.17 }));
  const { mean } = await runChains(i.hiddenPotts(halves, loose, { surrogate: biased, bounds: [[0, 2]] }), [
    1,
    1,
    6,
    1,
    1,
  ], { key: c.key(1), chains: 1 });
  assertClose(mean.slice(1, 3), [2, 5], 0.02);
  assertClose(mean.slice(3), [0.03, 0.03], 0.25);
});

Deno.test("from simulations to a posterior, and what cannot work is refused", async () => {
  const simulated = await i.simulateMoments(problem.simulator, linspace(0, 2, 11), { count: 400, key: c.key(2) });
  const { mean: [[mean]], variance: [[variance]] } = await i.surrogateMoments(
    await i.fitSurrogate(simulated, { steps: 50 }),
    [0.7],
  );
  const pairs = BINARY.map((own) => own.pairs);
  const moment = (power: number) => expectation(pairs.map((own) => 0.7 * own), pairs.map((own) => own ** power));
  assertClose(mean, moment(1), 0.02);
  assertClose(variance, moment(2) - moment(1) ** 2, 0.25);
  assertEquals(simulated.count, 400);
  assertThrows(() => i.exchange({ bounds: [[0, 1]], observed: [1] }), TypeError, "needs a simulator");
  await assertRejects(
    () => runChains(i.exchange({ ...problem, observed: [9] }), [3], { key: c.key(0) }),
    RangeError,
    "that the prior allows",
  );
  await assertRejects(
    () => i.simulateMoments(() => [NaN], [1], { count: 2, key: c.key(0) }),
    RangeError,
    "one finite statistic",
  );
});
