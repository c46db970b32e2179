import { rowsOfData } from "../../../inference/model/data.ts";
import * as c from "../../../mod.ts";
import { readShards } from "../../../table.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { rmse } from "../../numbers.ts";
import { wave, waveData } from "../../problems.ts";
import { covary, inFolder, testSlowly } from "../../project.ts";
import { writeShards } from "./shards.ts";

const test = waveData(100, 2);

async function* batchesOf(data: c.Data, rows: number, size: number) {
  for (let first = 0; first < rows; first += size) {
    yield rowsOfData(data, Array.from({ length: Math.min(size, rows - first) }, (_, i) => first + i));
  }
}

testSlowly("on shards, the collapsed models train as they do in memory", () =>
  inFolder(async (folder) => {
    const data = writeShards(folder, 700, 3);
    for (const model of [c.sgpr({ inducing: 10 }), c.fitc({ inducing: 10 })]) {
      const whole = await c.fit(model, data, { epochs: 4 });
      const parts = await c.fit(model, await readShards(`${folder}/part*.csv`, { target: "y" }), { epochs: 4 });
      assertClose(
        parts.history.map(({ objective }) => objective),
        whole.history.map(({ objective }) => objective),
        1e-7,
      );
      const [a, b] = [await c.predict(c.load(c.save(parts)), test.x), await c.predict(whole, test.x)];
      assertClose([a.mean, a.variance], [b.mean, b.variance], 1e-6);
    }
  }));

Deno.test("beyond the sample that it starts from, every row counts, with its own noise", async () => {
  const { x, y } = waveData(25_000);
  const data = { x, y, noiseVariance: y.map((_, i) => 0.01 + i % 3) };
  const model = c.sgpr({
    inducing: test.x.slice(0, 130),
    kernel: c.matern32({ lengthscale: 1, variance: 1 }),
    mean: 0,
  });
  const options = { epochs: 0, standardize: false };
  const [parts, whole] = [
    await c.fit(model, batchesOf(data, 25_000, 4000), options),
    await c.fit(model, data, options),
  ];
  const [a, b] = [await c.predict(parts, test.x), await c.predict(whole, test.x)];
  assertEquals(parts.rows, 25_000);
  assertClose([a.mean, a.variance], [b.mean, b.variance], 1e-7);
});

testSlowly(
  "variational and deep models learn from batches that are sorted, and resume where they stopped",
  () =>
    inFolder(async (folder) => {
      const data = writeShards(folder, 600, 1);
      for (const model of [c.svgp({ inducing: 20 }), c.deep({ inducing: 20, samples: 1 })]) {
        const fitted = await c.fit(model, batchesOf(data, 600, 70), { batch: 60, epochs: 30 });
        assert(rmse((await c.predict(fitted, test.x)).mean, test.x.map(wave)) < 0.12, model.kind);
      }
      const [model, options, controller] = [c.svgp({ inducing: 8 }), { batch: 60, epochs: 3 }, new AbortController()];
      const stopped = await c.fit(model, batchesOf(data, 600, 70), {
        ...options,
        signal: controller.signal,
        onProgress: () => controller.abort(),
      });
      const [resumed, unbroken] = [
        await c.fit(stopped, batchesOf(data, 600, 70), { resume: true }),
        await c.fit(model, batchesOf(data, 600, 70), options),
      ];
      assertEquals(stopped.ending, "aborted");
      assertClose((await c.predict(resumed, test.x)).mean, (await c.predict(unbroken, test.x)).mean, 1e-10);
    }),
);

Deno.test("a class that only the last batch has is learned, and what shards cannot do is refused", async () => {
  const classes = { x: test.x, y: test.y.map((own, i) => i === 99 ? "rare" : own > 0 ? "up" : "down") };
  const fitted = await c.fit(c.svgp({ likelihood: c.softmax(), inducing: 5 }), batchesOf(classes, 100, 30), {
    epochs: 3,
  });
  assertEquals((await c.predict(fitted, [[0, 0]])).classes, ["down", "rare", "up"]);
  await assertRejects(() => c.fit(c.exact(), batchesOf(test, 100, 30)), TypeError, "use svgp");
  await assertRejects(() => c.fit(c.svgp(), batchesOf(test, 0, 30)), RangeError, "no rows");
  await assertRejects(() => readShards("no/such/*.csv", { target: "y" }), RangeError, "No file matches");
});

Deno.test("covary fit takes a glob, and counts the rows that it leaves out", () =>
  inFolder(async (folder) => {
    writeShards(folder, 300, 2);
    Deno.copyFileSync(`${folder}/part0.csv`, `${folder}/test.csv`);
    Deno.writeTextFileSync(`${folder}/part2.csv`, "a,b,y\n");
    Deno.writeTextFileSync(`${folder}/part3.csv`, "a,b,y\n1,2,\n");
    assertMatch((await covary(folder, "fit part*.csv --target y --test part0.csv")).stderr, /would be trained on/);
    assert(!(await covary(folder, "worker redis://:sesame@hub")).stderr.includes("sesame"));
    Deno.writeTextFileSync(`${folder}/part1.csv`, "1,,2\n", { append: true });
    const { code, stdout, stderr } = await covary(
      folder,
      "fit part*.csv --target y --inducing 15 --epochs 100 --test test.csv --json",
    );
    assertEquals(code, 0, stderr);
    const { model, rows, dropped, test } = JSON.parse(stdout);
    assertEquals([model, rows, dropped, test.rmse < 0.2], ["svgp", 300, 2, true]);
    assertMatch(stderr, /part1.csv: Left out 1 in all/);
  }));
