/** The check that every fit runs, and its warnings. */

import * as c from "../../../mod.ts";
import { report } from "../../../plot.ts";
import { assert, assertClose, assertEquals, assertMatch } from "../../assert.ts";
import { gaussians, linspace, randomRows, rmse } from "../../numbers.ts";
import { waveData } from "../../problems.ts";

const CPU = { device: "cpu" } as const;
const data = waveData(40);
const FIXED = { kernel: c.matern52({ lengthscale: [1, 2], variance: 1 }), noiseVariance: 0.02, mean: 0 };
const without = <T>(all: T[], row: number) => all.toSpliced(row, 1);
const warningsOf = async (...given: Parameters<typeof c.fit>) => (await c.fit(...given)).warnings.join("\n");

for (const model of [c.exact(FIXED), c.sgpr({ ...FIXED, inducing: randomRows(5, 15, 2, -2, 2) })]) {
  Deno.test(`the figures of ${model.kind} are those of leaving each row out by hand`, async () => {
    const options = { ...CPU, epochs: 0, standardize: false };
    const { check } = await c.fit(model, data, options);
    const [means, levels] = [[] as number[], [] as number[]];
    let covered = 0;
    for (const [row, y] of data.y.entries()) {
      const rest = { x: without(data.x, row), y: without(data.y, row) };
      const { mean, observationVariance } = await c.predict(await c.fit(model, rest, { ...options, check: false }), [
        data.x[row],
      ], CPU);
      means.push(mean[0]);
      levels.push(rest.y.reduce((a, b) => a + b) / 39);
      covered += Number(Math.abs(y - mean[0]) < 1.959964 * Math.sqrt(observationVariance[0]));
    }
    assertClose([check!.rmse, check!.constantRmse, check!.coverage!], [
      rmse(means, data.y),
      rmse(levels, data.y),
      covered / 40,
    ], 1e-6);
  });
}

Deno.test("the line's error is that of least squares without each row", async () => {
  const [x, errors] = [linspace(0, 1, 20), gaussians(1, 20)];
  const y = x.map((at, i) => 30 * at + 0.1 * errors[i]);
  const lines = x.map((at, row) => {
    const [u, v] = [without(x, row), without(y, row)];
    const [centre, level] = [u, v].map((own) => own.reduce((a, b) => a + b) / 19);
    const moment = (w: number[]) => w.reduce((total, own, i) => total + own * (u[i] - centre), 0);
    return level + moment(v) / moment(u) * (at - centre);
  });
  assertClose((await c.fit(c.exact(), { x, y }, CPU)).check!.lineRmse, rmse(lines, y), 1e-3);
});

Deno.test("the approximate check of classes is near their accuracy on new rows, and below that on their own", async () => {
  const draw = (seed: number, rows: number) => {
    const { x, y } = waveData(rows, seed, 0.5);
    return { x, y: y.map((value) => Number(value > 0)) };
  };
  const fitted = await c.fit(c.svgp({ likelihood: c.bernoulli(), inducing: 40 }), draw(1, 300), CPU);
  const [own, fresh] = [await c.score(fitted, draw(1, 300), CPU), await c.score(fitted, draw(2, 2000), CPU)];
  assert(fitted.check!.accuracy! < own.accuracy!);
  assertClose(fitted.check!.accuracy!, fresh.accuracy!, 0.04);
  assertEquals(fitted.warnings, []);
});

Deno.test("good fits, a line and a constant target among them, are not warned about", async () => {
  const x = linspace(0, 1, 30);
  for (const own of [data, { x, y: x.map((at, i) => at + 0.1 * Math.sin(100 * i * i)) }, { x, y: x.map(() => 3) }]) {
    assertEquals(await warningsOf(c.exact(), own, CPU), "");
  }
});

Deno.test("a model that has learned nothing says so, with the remedy that suits its data", async () => {
  assertMatch(
    await warningsOf(c.exact(), { x: data.x, y: gaussians(7, 40) }, CPU),
    /no better than the mean.*better inputs/,
  );
  assertMatch(
    await warningsOf(c.exact(), { x: data.x, y: data.y.with(3, 99999) }, CPU),
    /no better than the mean.*studentT/,
  );
  const coin = { x: data.x, y: gaussians(7, 40).map((own) => own > 0 ? "heads" : "tails") };
  assertMatch(await warningsOf(c.svgp({ likelihood: c.bernoulli() }), coin, CPU), /no better than the mean/);
});

Deno.test("a model that loses to a line says so", async () => {
  const x = randomRows(1, 200, 6);
  const rows = { x, y: x.map((row) => row.reduce((a, b) => a + b)) };
  assertMatch(
    await warningsOf(c.freeze(c.exact({ kernel: c.rbf({ lengthscale: 0.5 }) }), "kernel"), rows, CPU),
    /worse than linear regression/,
  );
});

Deno.test("intervals that are far too narrow are warned about, and the report has the figures", async () => {
  const rows = waveData(150, 1, 0.3);
  const fitted = await c.fit(c.freeze(c.exact({ ...FIXED, noiseVariance: 0.005 }), "likelihood", "kernel"), rows, CPU);
  assertMatch(fitted.warnings.join(), /95% intervals cover only \d+%/);
  assert(fitted.check!.coverage! < 0.7);
  assertEquals(c.load(c.save(fitted)).check, fitted.check);
  assertMatch(await report(fitted, { train: rows }), /Leave-one-out RMSE.* on 150 rows/);
});

Deno.test("training that is stopped far from its end says so, and check: false skips it all", async () => {
  const [model, options] = [c.svgp({ inducing: 10 }), { ...CPU, optimizer: "adam", epochs: 20 } as const];
  assertMatch(await warningsOf(model, data, options), /still rising fast/);
  const { check, warnings } = await c.fit(model, data, { ...options, check: false });
  assertEquals([check, warnings], [undefined, []]);
});

Deno.test("rows in time order are checked in their order, and each independent output by itself", async () => {
  const [x, errors] = [linspace(0, 20, 120), gaussians(1, 120)];
  const rows = { x, y: x.map((at, i) => Math.sin(at) + 0.1 * errors[i]) };
  const model = c.streaming({ window: 40 });
  const start = await c.fit(model, { x: x.slice(0, 40), y: rows.y.slice(0, 40) });
  const { mean } = await c.follow(start, { x: x.slice(40), y: rows.y.slice(40) });
  const { check } = await c.fit(model, rows);
  assertEquals([start.check!.by, start.check!.rows], ["one step ahead", 20]); // the later half of the first window
  assertEquals([check!.by, check!.rows], ["one step ahead", 100]);
  assertClose(100 * check!.rmse ** 2, 20 * start.check!.rmse ** 2 + 80 * rmse(mean, rows.y.slice(40)) ** 2, 1e-6);

  const both = await c.fit(c.independent(c.exact()), {
    x,
    y: rows.y.map((own, i) => [own, 100 * errors[(7 * i) % 120]]),
  }, CPU);
  assertEquals(both.parts!.map(({ warnings }) => warnings.length), [0, 1]);
});
