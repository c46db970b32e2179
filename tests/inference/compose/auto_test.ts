/** `auto` on simulated tables, against the truth that made them. */

import * as c from "../../../mod.ts";
import { readTable } from "../../../table.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects, assertThrows } from "../../assert.ts";
import { GPU, slowTestOnGpu } from "../../devices.ts";
import { draws, gaussians, linspace, randomRows, rmse } from "../../numbers.ts";
import { waveData } from "../../problems.ts";
import { testSlowly } from "../../project.ts";

type Cell = string | number;

function tableOf(head: string, rows: Cell[][], schema?: c.Fitted["schema"]) {
  const bytes = new TextEncoder().encode([head, ...rows.map((row) => row.join())].join("\n"));
  return readTable(bytes, schema ? { schema } : { target: "y", gaps: "fill" });
}

/** Rows of `columns` inputs in [−1, 1], whose targets are made from them and a standard normal error. */
function simulated(seed: number, rows: number, columns: number, target: (row: number[], error: number) => number) {
  const x = randomRows(seed, rows, columns);
  const errors = gaussians(seed + 100, rows);
  return { x, y: x.map((row, i) => target(row, errors[i])) };
}

const said = ({ choices }: c.Fitted) => choices!.join("\n");
const intervalOf = (fitted: c.Fitted, x: c.Inputs) => c.quantiles(fitted, x, [0.025, 0.975]);

testSlowly("a skewed target gets its true mean, quantiles and density, and stays above 0", async () => {
  const level = ([a, b]: number[]) => 1.5 * a + b * b;
  const make = (seed: number, rows: number) =>
    simulated(seed, rows, 2, (row, error) => Math.exp(level(row) + 0.5 * error));
  const fitted = await c.fit(c.auto(), make(1, 700));
  const at = [[-0.8, 0], [0, 0.5], [0.7, -0.5]];
  const ratios = (found: Float64Array, shift: number) => found.map((own, i) => own / Math.exp(level(at[i]) + shift));
  const [lower, upper] = await intervalOf(fitted, at);
  assertMatch(said(fitted), /target: (log transform|Box-Cox, λ = -?0.1), and never below 0/);
  assertClose(ratios((await c.predict(fitted, at)).observationMean, 0.125), [1, 1, 1], 0.12);
  assertClose([ratios(lower, -0.98), ratios(upper, 0.98)], new Array(6).fill(1), 0.22);
  assert((await intervalOf(fitted, [[-30, 0]]))[0][0] >= 0);

  const grid = linspace(lower[1], upper[1], 800);
  const logs = await c.logDensities(fitted, { x: grid.map(() => at[1]), y: grid });
  assertClose(logs.reduce((total, log) => total + Math.exp(log) * (grid[1] - grid[0]), 0), 0.95, 0.01);
  assertClose((await c.score(fitted, make(2, 2000))).coverage, 0.95, 0.025);
});

Deno.test("intervals follow noise that changes with the input", async () => {
  const fitted = await c.fit(c.auto(), simulated(3, 600, 2, ([a, b], error) => a + 0.1 * Math.exp(1.5 * b) * error));
  const [lower, upper] = await intervalOf(fitted, [[0, -0.7], [0, 0.7]]);
  const widths = [-0.7, 0.7].map((b, i) => (upper[i] - lower[i]) / (0.392 * Math.exp(1.5 * b)));
  assertClose(widths, [1, 1], 0.3);
  assertMatch(said(fitted), /noise: heteroscedastic/);
});

Deno.test("wild targets do not move the function, and are named as the worst rows", async () => {
  const { x, y } = simulated(4, 200, 1, ([a], error) => Math.sin(3 * a) + 0.05 * error);
  const wild = new Map([[7, -999], [50, 12], [120, 1e9]]);
  const fitted = await c.fit(c.auto(), { x, y: y.map((own, row) => wild.get(row) ?? own) });
  const grid = linspace(-0.95, 0.95, 50);
  const { mean, observationMean } = await c.predict(fitted, grid);
  for (const own of [mean, observationMean]) assert(rmse(own, grid.map((a) => Math.sin(3 * a))) < 0.05);
  assertEquals(fitted.worst!.slice(0, 3).map(({ row }) => row), [120, 7, 50]);
});

Deno.test("a far-out input gets a wide, sane answer and a warning, and a trend is followed", async () => {
  const fitted = await c.fit(c.auto(), simulated(5, 150, 4, ([a, b], error) => Math.exp(a + b + 0.3 * error)));
  const { observationMean: mean, observationVariance: variance, warnings } = await c.predict(fitted, [[0, 0, 0, 0], [
    1e12,
    0,
    0,
    0,
  ]]);
  assert(mean[1] > 0 && mean[1] < 30 && variance[1] > 100 * variance[0], `${mean} ${variance}`);
  assertMatch(warnings.join(), /far beyond the training data in x0/);

  const line = await c.fit(c.auto(), simulated(6, 80, 1, ([a], error) => 3 * a + 0.2 * error));
  assertClose((await c.predict(line, [1.5])).observationMean, 4.5, 0.1);
  const plane = await c.fit(c.auto(), simulated(27, 200, 3, ([a, b, d], error) => 10 * a + b + d + 0.1 * error));
  const ahead = await c.predict(plane, [[2.4, 0, 0]]);
  assert(Math.abs(ahead.observationMean[0] - 24) < 1.5 && ahead.observationVariance[0] < 9);

  const falling = await c.fit(c.auto(), simulated(28, 80, 1, ([a], error) => 12 - 10 * a + 0.1 * error));
  assertMatch((await c.predict(falling, [1.8])).warnings.join(), /held at 0/);
});

Deno.test("a date gives its trend and its seasons", async () => {
  const noise = gaussians(7, 900);
  const truth = (day: number) => 20 + day / 200 + 2 * Math.sin(2 * Math.PI * day / 365.25) + (day % 7 < 2 ? 1.5 : 0);
  const rows = Array.from(
    noise,
    (error, day) => [new Date(Date.UTC(2020, 0, 1 + day)).toISOString().slice(0, 10), truth(day) + 0.2 * error],
  );
  const fitted = await c.fit(c.auto(), await tableOf("when,y", rows.slice(0, 800)));
  const { observationMean } = await c.predict(fitted, (await tableOf("when,y", rows.slice(800), fitted.schema)).x);
  assertMatch(said(fitted), /seasons: when in the year, when in the week/);
  assert(rmse(observationMean, rows.slice(800).map((_, i) => truth(800 + i))) < 0.3);
});

testSlowly("a category of 300 levels is one input, and an unseen level widens the interval", async () => {
  const effects = gaussians(8, 300);
  const noise = gaussians(9, 2400);
  const rows = randomRows(10, 2400, 1).map(([a], i) => [`shop ${i % 300}`, a, effects[i % 300] + a + 0.3 * noise[i]]);
  const fitted = await c.fit(c.auto(), await tableOf("shop,a,y", rows));
  const asked = await tableOf(
    "shop,a,y",
    [...Array.from(effects, (_, k) => [`shop ${k}`, 0, 0]), ["new", 0, 0]],
    fitted.schema,
  );
  const { observationMean: mean, observationVariance: variance } = await c.predict(fitted, asked.x);
  assert(rmse(mean.subarray(0, 300), effects) < 0.14); // the mean of a level's eight rows has 0.106
  assert(variance[300] > 4 * variance[0]);
});

Deno.test("degrees go on the sphere, so that the date line is no seam", async () => {
  const truth = (lon: number, lat: number) => Math.sin(8 * lon * Math.PI / 180) + lat / 20;
  const rows = randomRows(11, 200, 2).map(([a, b]) => [(540 + 10 * a + 180) % 360 - 180, 10 * b]).filter(([lon]) =>
    lon > 0 || lon < -179.5
  );
  const fitted = await c.fit(
    c.auto(),
    await tableOf("Longitude,Latitude,y", rows.map(([lon, lat]) => [lon, lat, truth(lon, lat)])),
  );
  const { mean } = await c.predict(fitted, [[180, 2], [-180, 2]]);
  assertMatch(said(fitted), /on the sphere: Longitude and Latitude/);
  assertClose(mean[0], mean[1], 1e-6);
  assertClose(mean[0], truth(180, 2), 0.03, "", 1);
});

Deno.test("classes get nearly their true probabilities, and survive a file", async () => {
  const chancesAt = ([a, b]: number[]) => {
    const weights = [3 * a, 3 * b, 1].map(Math.exp);
    return weights.map((weight) => weight / (weights[0] + weights[1] + weights[2]));
  };
  const x = randomRows(12, 900, 2);
  const y = Array.from(
    draws(13, 900, 0, 1),
    (left, i) => "abc"[chancesAt(x[i]).findIndex((chance) => (left -= chance) < 0)],
  );
  const fitted = await c.fit(c.auto(), { x, y });
  const at = randomRows(14, 200, 2);
  const prediction = await c.predict(fitted, at);
  assertEquals(prediction.classes, ["a", "b", "c"]);
  assert(rmse(prediction.probabilities!, at.flatMap(chancesAt)) < 0.05);
  assertEquals(await c.predict(c.load(c.save(fitted)), at), prediction);
  assertEquals(c.sample(fitted, at.slice(0, 4), { key: c.key(0), count: 2 }).shape, [2, 4, 3]);
});

Deno.test("it gives the same answer in any units and any batch, and the same model for the same key", async () => {
  const data = waveData(120);
  const move = ([a, b]: number[]) => [1e6 + 1e3 * a, 1e-4 * b];
  const plain = await c.fit(c.auto(), data);
  const other = await c.fit(c.auto(), { x: data.x.map(move), y: data.y.map((y) => 100 * y - 7) });
  const at = randomRows(15, 20, 2);
  const [first, second] = [await c.predict(plain, at), await c.predict(other, at.map(move))];
  assertClose(second.mean, first.mean.map((y) => 100 * y - 7), 1e-3);
  assertClose(second.observationVariance, first.observationVariance.map((v) => 1e4 * v), 1e-2);
  assertClose((await c.predict(plain, at.slice(7, 8))).observationMean, first.observationMean[7], 1e-10);
  assertEquals(c.save(await c.fit(c.auto(), data)), c.save(plain));
});

Deno.test("an interrupted fit still answers, and resumes to the unbroken result", async () => {
  const data = waveData(60);
  const controller = new AbortController();
  const cut = await c.fit(c.auto(), data, {
    key: c.key(4),
    signal: controller.signal,
    onProgress: () => controller.abort(),
  });
  assertEquals(cut.ending, "aborted");
  assert((await c.predict(cut, data.x)).mean.every(Number.isFinite));
  const resumed = await c.fit(c.load(c.save(cut)), data, { resume: true });
  assertEquals(
    await c.predict(resumed, data.x),
    await c.predict(await c.fit(c.auto(), data, { key: c.key(4) }), data.x),
  );
});

Deno.test("noise alone is owned up to, and what it cannot do is refused with a remedy", async () => {
  const fitted = await c.fit(c.auto(), simulated(16, 600, 6, (_, error) => error));
  assertMatch(fitted.warnings.join(), /no better than the mean/);
  assertThrows(() => c.auto({ likelihood: c.poisson() }), TypeError, "use svgp");
  assertThrows(() => c.auto({ budget: 0 }), RangeError, "budget");
  assertThrows(() => c.elbo(c.auto(), waveData(5)), TypeError, "use score()");
  await assertRejects(() => c.fit(c.auto(), waveData(9), { restarts: 2 }), TypeError, "restarts");
  await assertRejects(() => c.fit(c.additive(), { ...waveData(9), noiseVariance: 1 }), TypeError, "use exact");
});

const LARGE = [
  [
    "a long series",
    "state-space",
    1,
    ([a]: number[]) =>
      gaussians(26, 20).reduce((total, phase, k) => total + Math.sin(a * (3 + k) ** 1.3 + 9 * phase) / 3, 0),
  ],
  ["a large map", "vecchia", 2, ([a, b]: number[]) => Math.sin(9 * a) * Math.cos(7 * b)],
  ["a large table", "vecchia", 6, ([a, b, d]: number[]) => Math.sin(4 * (a + b)) + d * d],
] as const;
for (const [name, solver, columns, truth] of LARGE) {
  testSlowly(`${name} goes to ${solver}, and is predicted, drawn from and saved`, async () => {
    const make = (seed: number, rows: number) =>
      simulated(seed, rows, columns, (row, error) => truth(row) + 0.2 * error);
    const fitted = await c.fit(c.auto(), make(17, 12_000));
    const test = make(18, 1000);
    const prediction = await c.predict(fitted, test.x);
    assertMatch(said(fitted), new RegExp(`solver: ${solver}`));
    assert(rmse(prediction.mean, test.x.map(truth)) < 0.06);
    assertClose((await c.score(fitted, test)).coverage, 0.95, 0.025);
    assertEquals(await c.predict(c.load(c.save(fitted)), test.x), prediction);
    const { data: drawn } = await c.evaluate(c.sample(fitted, test.x.slice(0, 1), { key: c.key(1), count: 4000 }));
    assertClose(rmse(drawn, drawn.map(() => prediction.mean[0])) ** 2 / prediction.variance[0], 1, 0.1);
  });
}

Deno.test("intervals hold where the inputs are a few groups, whose left-out means give their own targets away", async () => {
  const make = (seed: number, rows: number) => {
    const x = Array.from({ length: rows }, (_, i) => i % 3);
    return { x, y: gaussians(seed, rows).map((error, i) => 2 * x[i] + error) };
  };
  assertClose((await c.score(await c.fit(c.auto(), make(19, 300)), make(20, 3000))).coverage, 0.95, 0.03);
});

Deno.test("a table that was given twice is checked as honestly as one copy", async () => {
  const make = (seed: number, rows: number) => simulated(seed, rows, 3, ([a], error) => Math.round(2 * a + error));
  const { x, y } = make(21, 120);
  const fitted = await c.fit(c.auto(), { x: [...x, ...x], y: [...y, ...y] });
  assertMatch(said(fitted), /duplicates: 120 /);
  assertClose(fitted.check!.rmse, (await c.score(fitted, make(22, 1000))).rmse, 0.15);
});

testSlowly("classes of pure noise with many inputs do not pass their check", async () => {
  const { x, y } = simulated(23, 80, 40, (_, error) => Number(error > 0));
  const fitted = await c.fit(c.auto({ likelihood: c.bernoulli() }), { x, y });
  assert(fitted.check!.accuracy! < 0.65);
  assert((await c.score(fitted, simulated(24, 500, 40, (_, error) => Number(error > 0)))).nll < 0.75);
});

Deno.test("zeros that rounding has left just above 0 count as zeros", async () => {
  const x = linspace(0, 4 * Math.PI, 41);
  const fitted = await c.fit(c.auto(), { x: x.slice(1), y: x.slice(1).map((at) => Math.sin(at) ** 2) });
  const grid = linspace(1, 12, 60);
  assert(rmse((await c.predict(fitted, grid)).mean, grid.map((at) => Math.sin(at) ** 2)) < 2e-3);
  assert((await c.evaluate(c.sample(fitted, x, { key: c.key(0), count: 3 }))).data.every(Number.isFinite));
  assertClose((await c.predict(await c.fit(c.auto(), { x, y: x.map(() => 1.7e18) }), [1])).mean, 1.7e18, 1e-3);
});

testSlowly("a long series that is interrupted early still gives a model", async () => {
  const controller = new AbortController();
  const data = simulated(25, 10_500, 1, ([a], error) => a * a + error);
  const cut = await c.fit(c.auto(), data, { signal: controller.signal, onProgress: () => controller.abort() });
  assertEquals([cut.ending, (await c.predict(cut, [0])).mean.length], ["aborted", 1]);
});

Deno.test("a class with one row stays rare", async () => {
  const x = randomRows(29, 200, 3);
  const { probabilities } = await c.predict(
    await c.fit(c.auto(), { x, y: x.map((_, i) => i === 5 ? "bad" : "good") }),
    randomRows(30, 100, 3),
  );
  assert(probabilities!.filter((_, at) => at % 2 === 0).reduce((a, b) => a + b) / 100 < 0.03);
});

testSlowly("where most targets are 0, the others are no outliers, and the means keep their total", async () => {
  for (const seed of [1, 2, 3]) {
    const chances = draws(seed + 20, 500, 0, 1);
    const { x, y: sizes } = simulated(seed, 500, 3, ([a], error) => Math.exp(1 + a + error));
    const y = sizes.map((size, row) => chances[row] < 0.9 ? 0 : size);
    const { observationMean } = await c.predict(await c.fit(c.auto(), { x, y }), randomRows(31, 500, 3));
    assertClose(observationMean.reduce((a, b) => a + b), y.reduce((a, b) => a + b), 0.3);
  }
});

slowTestOnGpu("auto trains on WebGPU to the CPU's accuracy, and says how its training ended", async () => {
  const [train, test] = [1, 3].map((seed) =>
    simulated(seed, 60, 2, ([a, b], error) => Math.exp(a + b * b + 0.1 * error))
  );
  const [onGpu, onCpu] = [await c.fit(c.auto(), train, GPU), await c.fit(c.auto(), train)];
  assertEquals([onGpu.device, onCpu.device, onCpu.ending], ["webgpu", "cpu", "converged"]);
  assertClose((await c.score(onGpu, test)).rmse, (await c.score(onCpu, test)).rmse, 0.1);
  assertEquals((await c.fit(c.auto(), train, { epochs: 1 })).ending, "finished");
});
