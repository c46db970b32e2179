/** The structural model through the public verbs. */

import * as c from "../../../../mod.ts";
import { readTable } from "../../../../table.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects, assertThrows } from "../../../assert.ts";
import { faultOf, mutationsOf, reopened } from "../../files/mutations.ts";
import { draws, rmse } from "../../../numbers.ts";
import { testSlowly } from "../../../project.ts";
import { average, day, month, noisy, poisson, range, wave } from "../../../workflows/forecast/series.ts";

const truth = (t: number) => (100 + t) * (1 + 0.2 * wave(t, 12));
const y = noisy(96, () => 1, 0.02).map((noise, t) => noise * truth(t));
const x = range(96);
const early = { x: x.slice(0, 72), y: y.slice(0, 72) };
const model = c.structural({ periods: [12] });
let trained: Promise<c.Fitted> | undefined;
const fitEarly = () => trained ??= c.fit(model, early);

Deno.test("structural predicts before, among and after its rows, each time alike in any company", async () => {
  const fitted = await fitEarly();
  const at = [80, 30.5, -7, 72, -0.5, 10];
  const { mean, variance, observationVariance } = await c.predict(fitted, at);
  assertClose(mean, at.map(truth), 0.03);
  assert(variance.every((value, i) => 0 < value && value < observationVariance[i]));
  for (const [i, time] of at.entries()) {
    const alone = await c.predict(fitted, [time]);
    assertClose([alone.mean[0] / mean[i], alone.variance[0] / variance[i]], [1, 1], 1e-7, `${time}`);
  }
  assertEquals([fitted.check!.by, fitted.ending], ["leave-one-out", "converged"]);
  assertClose(fitted.check!.rmse, 0.02 * average(early.y), 0.4);
});

testSlowly("its draws have the function's moments, and tie near times together", async () => {
  const fitted = await fitEarly();
  const at = [40, 95, 95.01, -3];
  const { data } = await c.evaluate(c.sample(fitted, at, { key: c.key(1), count: 8000 }));
  const { mean, variance } = await c.predict(fitted, at);
  const standard = (j: number) => range(8000).map((i) => (data[4 * i + j] - mean[j]) / Math.sqrt(variance[j]));
  assertClose(range(4).map((j) => average(standard(j))), [0, 0, 0, 0], 0.05, "mean", 1);
  assertClose(range(4).map((j) => average(standard(j).map((z) => z * z))), [1, 1, 1, 1], 0.08, "variance");
  assert(rmse(standard(1), standard(2)) < 0.15);
  await assertRejects(async () => (await c.samplePaths(fitted, { key: c.key(0) }))(at), TypeError, "sample");
});

Deno.test("its components add up to the function, and a covariate gets its effect", async () => {
  const promotion = draws(5, 90, 0, 1).map((u) => Number(u < 0.3));
  const rows = range(90).map((t) => [t, promotion[t]]);
  const targets = noisy(90, (t) => -20 + 5 * wave(t, 6) + 8 * promotion[t], 0.3);
  const fitted = await c.fit(c.structural({ periods: [6] }), { x: rows, y: targets });
  const at = [[91, 0], [91, 1], [20, 1]];
  const parts = await c.components(fitted, at);
  assertEquals(parts.map(({ name }) => name), ["trend", "season", "features", "memory"]);
  assertClose(
    range(3).map((i) => 4 * average(parts.map(({ mean }) => mean[i]))),
    (await c.predict(fitted, at)).mean,
    1e-12,
  );
  assertClose(parts[1].mean, at.map(([t]) => 5 * wave(t, 6)), 0.06);
  assertClose(parts[2].mean[1] - parts[2].mean[0], 8, 0.03);
  assert(parts.every(({ variance }) => variance.every((value) => value > 0 && value < 1)));
});

Deno.test("update keeps the hyperparameters, in one batch or two and in any order, and screens the new rows", async () => {
  const fitted = c.load(c.save(await fitEarly()));
  const rows = (first: number, end: number) => ({ x: x.slice(first, end), y: y.slice(first, end) });
  const together = await c.update(fitted, rows(72, 96));
  const stepwise = await c.update(await c.update(fitted, rows(84, 96)), rows(72, 84));
  assertEquals(c.save(stepwise), c.save(together));
  assertEquals([fitted.rows, together.rows], [72, 96]);
  assertEquals(await c.hyperparameters(together), await c.hyperparameters(fitted));
  const [before, after] = await Promise.all([fitted, together].map((each) => c.predict(each, [96])));
  assert(after.variance[0] < before.variance[0] / 2);

  const mistyped = await c.update(fitted, { x: x.slice(72), y: y.slice(72).with(20, 10 * y[92]) });
  assertClose((await c.predict(mistyped, [96])).mean, after.mean, 0.005);
  assertMatch((await c.update(fitted, { x: 72, y: 3 * y[72] })).warnings.join(), /outlier or a level shift/);
});

testSlowly(
  "update trains again where it must: after too few rows, and for a value that Box-Cox cannot take",
  async () => {
    const few = await c.fit(model, { x: [0, 1], y: y.slice(0, 2) });
    const grown = await c.update(few, { x: early.x.slice(2), y: early.y.slice(2) });
    assertClose((await c.predict(grown, [75])).mean, (await c.predict(await fitEarly(), [75])).mean, 1e-6);
    const negative = await c.update(await fitEarly(), { x: [72, 73], y: [-5, 170] });
    assertEquals((await c.hyperparameters(negative)).boxCox, undefined);
  },
);

testSlowly("its probabilities add up to its distribution function, for counts, zeros and amounts", async () => {
  const series = {
    intermittent: poisson(1, 80, () => 1.5),
    inflated: poisson(2, 80, () => 40).map((count, t) => t % 11 === 3 ? 0 : count),
  };
  for (const [name, counts] of Object.entries(series)) {
    const fitted = await c.fit(c.structural(), { x: range(80), y: counts });
    const logs = await c.logDensities(fitted, { x: new Array(120).fill(81), y: range(120) });
    const [[upper]] = await c.quantiles(fitted, [81], [0.9]);
    const upTo = (k: number) => logs.subarray(0, k + 1).reduce((total, log) => total + Math.exp(log), 0);
    assertClose(upTo(119), 1, 1e-4, name);
    assert(upTo(upper - 1) < 0.9 && upTo(upper) >= 0.9, name);
  }
  const [[low], [high]] = await c.quantiles(await fitEarly(), [80], [0.1, 0.7]);
  const grid = range(200).map((i) => low + (high - low) * (i + 0.5) / 200);
  const logs = await c.logDensities(await fitEarly(), { x: grid.map(() => 80), y: grid });
  assertClose((high - low) * average(logs.map(Math.exp)), 0.6, 1e-3);
});

testSlowly("a table's dates give it their calendar, and a closed weekday survives a file", async () => {
  const sales = noisy(70, () => 50.5, 1).map((value, t) => t % 7 === 6 ? 0 : value);
  const text = `day,sales\n${sales.map((value, t) => `${day(t)},${value}\n`).join("")}`;
  const fitted = c.load(
    c.save(await c.fit(c.structural(), await readTable(new TextEncoder().encode(text), { target: "sales" }))),
  );
  const { observationMean } = await c.predict(fitted, [75, 76].map((t) => Date.parse(day(t)) / 86_400_000));
  assertClose(observationMean, [50.5, 0], 0.02);

  const dated = await c.fit(c.structural({ timeUnit: "milliseconds" }), {
    x: early.x.map((t) => Date.parse(month(t))),
    y: early.y,
  });
  assertClose(
    (await c.predict(dated, [Date.parse(month(80))])).mean,
    (await c.predict(await fitEarly(), [80])).mean,
    1e-5,
  );
});

testSlowly("it goes into a stack, where it outweighs a model with no season, and can be calibrated", async () => {
  const test = { x: x.slice(72), y: y.slice(72) };
  const stacked = await c.fit(c.stack([c.exact({ kernel: c.linear() }), model], { split: "time", folds: 3 }), early);
  assert((await c.hyperparameters(stacked)).weights[1] > 0.6);
  const signed = { x: early.x, y: early.y.map((value) => Math.round(value) - 500) };
  const calibrated = c.load(c.save(await c.fit(c.calibrated(model, { folds: 3 }), signed)));
  assert((await c.score(c.load(c.save(stacked)), test)).rmse < 10);
  assertClose((await c.predict(calibrated, [72])).observationMean, truth(72) - 500, 0.03);
});

testSlowly("an interrupted fit can be resumed, to the model that it would have reached", async () => {
  const controller = new AbortController();
  const running = c.fit(model, early, { signal: controller.signal });
  setTimeout(() => controller.abort());
  const stopped = c.load(c.save(await running));
  assertEquals(stopped.ending, "aborted");
  assertEquals(c.save(await c.fit(stopped, early, { resume: true })), c.save(await fitEarly()));
});

Deno.test("structural refuses what it cannot use, and so does load in an edited file", async () => {
  assertThrows(() => c.structural({ periods: [1] }), RangeError, "2 or more");
  await assertRejects(() => c.fit(model, early, { restarts: 1 }), TypeError, "restarts");
  await assertRejects(() => c.fit(model, { ...early, noiseVariance: 1 }), TypeError, "learns its noise");
  const table = await readTable(new TextEncoder().encode("price,day,y\n1.5,2020-01-01,3\n2.5,2020-01-02,4\n"), {
    target: "y",
  });
  await assertRejects(() => c.fit(model, table), RangeError, "list the time first");
  const fitted = await fitEarly() as c.Fitted<c.Structural>;
  const series = fitted.model.series!;
  const { process, calendar } = series;
  const edits = [
    { y: process!.mode },
    { calendar: { ...calendar, grid: { kind: "lunar" } } },
    { process: { ...process, structure: { ...process!.structure, linearCount: 1e9 } } },
    { process: { ...process, sweeps: [process!.mode] } },
    { process: { ...process, support: { ...process!.support, scale: -1 } } },
  ];
  for (const edit of edits) {
    const bytes = c.save({ ...fitted, model: { ...fitted.model, series: { ...series, ...edit } } as c.Model });
    assertThrows(() => c.load(bytes), c.ModelFileError, "cannot use");
  }
});

testSlowly("every small edit of a stored structural model is refused, or leaves one that predicts", async () => {
  const price = draws(6, 130, 1, 3);
  const sales = noisy(130, (t) => (t < 90 ? 100 : 160) + 9 * price[t] + (day(t).endsWith("-10") ? 70 : 0), 1)
    .map((value, t) => t % 7 === 6 ? 0 : t === 40 || t === 129 ? 3 * value : value);
  const rows = range(130).map((t) => [Date.parse(day(t)), price[t]]);
  const fitted = await c.fit(c.structural({ timeUnit: "milliseconds" }), { x: rows, y: sales });
  const faults: string[] = [];
  for (const [label, edited] of mutationsOf(fitted.model)) {
    const opened = reopened({ ...fitted, model: edited });
    const fault = opened && await faultOf(opened, [[Date.parse(day(157)), 2]], 1);
    if (fault) faults.push(`${label}: ${fault}`);
  }
  assertEquals(faults, []);
});
