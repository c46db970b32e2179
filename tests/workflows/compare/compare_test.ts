import { rowsOfData } from "../../../inference/model/data.ts";
import * as c from "../../../mod.ts";
import { candidatesFor } from "../../../workflows/auto/candidates.ts";
import { foldsOf } from "../../../inference/model/folds.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { waveData } from "../../problems.ts";
import { covary, inFolder } from "../../project.ts";

const data = waveData(60);
const ENDLESS = { budget: 1e6 };

Deno.test("random folds test each row once, and forward folds test only later rows", () => {
  const random = foldsOf(23, 4, c.key(1));
  assertEquals(random.flatMap(({ test }) => [...test]).sort((a, b) => a - b), [...new Array(23).keys()]);
  for (const { train, test } of random) {
    assertEquals([new Set([...train, ...test]).size, train.length + test.length], [23, 23]);
  }
  assertEquals(foldsOf(6, 2).map(({ train, test }) => [[...train], [...test]]), [[[0, 1, 2, 3], [4, 5]], [[0, 1], [
    2,
    3,
  ]]]);
});

Deno.test("compare gives the scores of cross-validation by hand, drops the weak, and keeps a failure as a row", async () => {
  const models = {
    line: c.exact({ kernel: c.linear() }),
    counts: c.svgp({ likelihood: c.poisson() }),
    smooth: c.exact({ kernel: c.rbf() }),
  };
  const { standings, fitted } = await c.compare(data, { models, folds: 3, ...ENDLESS });
  const [smooth, line, counts] = standings;
  assertEquals(standings.map(({ name }) => name), ["smooth", "line", "counts"]);
  assertEquals([smooth.folds, line.folds, counts.folds, fitted.rows, smooth.gap!.value], [3, 1, 0, 60, 0]);
  assert(line.gap!.value > 2.5 * line.gap!.error);
  assertMatch(counts.failure!, /poisson/i);

  const [logs, squares]: number[][] = [[], []];
  for (const fold of foldsOf(60, 3, c.split(c.key(0), 2)[0])) {
    const [own, test] = [
      await c.fit(models.smooth, rowsOfData(data, fold.train), { key: c.split(c.key(0), 2)[1] }),
      rowsOfData(data, fold.test),
    ];
    logs.push(...await c.logDensities(own, test));
    squares.push((await c.score(own, test)).rmse ** 2);
  }
  const mean = logs.reduce((a, b) => a + b) / 60;
  assertClose(
    [smooth.nll!.value, smooth.nll!.error, smooth.rmse!.value],
    [
      -mean,
      Math.hypot(...logs.map((own) => own - mean)) / Math.sqrt(59 * 60),
      Math.sqrt(squares.reduce((a, b) => a + b) / 3),
    ],
    1e-6,
  );
});

Deno.test("the first model wins a tie, and classes that a fold lacks are still known", async () => {
  const classes = { x: data.x, y: data.y.map((own, i) => i === 7 ? "rare" : own > 0 ? "up" : "down") };
  const model = c.svgp({ likelihood: c.softmax(), inducing: 4 });
  const { standings } = await c.compare(classes, { models: { first: model, twin: model }, folds: 2, ...ENDLESS });
  assertEquals(standings.map(({ name, folds, failure }) => [name, folds, failure]), [["first", 2, undefined], [
    "twin",
    2,
    undefined,
  ]]);
});

Deno.test("with no time at all, compare still gives a whole model, and says what it left out", async () => {
  const { standings, fitted } = await c.compare(data, { budget: 1e-9 });
  assertEquals([standings[0].name, standings[0].cut, fitted.checkpoint], ["auto", true, undefined]);
  assert(standings.length > 1 && standings.slice(1).every(({ failure }) => failure?.includes("budget")));
  assert(fitted.warnings.some((text) => text.includes("budget")));
  assert(Number.isFinite((await c.score(c.load(c.save(fitted)), data)).nll));
});

Deno.test("every size of table has candidates, and compare refuses what it cannot judge", async () => {
  for (const likelihood of [c.gaussian(), c.softmax(), c.poisson()]) {
    for (const rows of [20, 5000, 1e6]) {
      assert(Object.keys(candidatesFor({ rows, columns: 1, outputs: 1 }, likelihood)).length > 1);
    }
  }
  const seen = await c.fit(c.exact(), data) as unknown as c.Model;
  await assertRejects(() => c.compare(data, { models: { seen } }), TypeError, "pass a new model");
  const mixed = { models: { amount: c.exact(), count: c.svgp({ likelihood: c.poisson() }) } };
  await assertRejects(
    () => c.compare({ ...data, y: data.y.map((own) => Math.round(own + 3)) }, mixed),
    TypeError,
    "one kind of likelihood",
  );
  await assertRejects(() => c.compare(waveData(8)), RangeError, "fewer folds");
  await assertRejects(() => c.compare(data, { models: { plant: c.recurrent() } }), Error, "compare forward");
  await assertRejects(
    () => c.compare(data, { signal: AbortSignal.abort(new RangeError("enough")) }),
    RangeError,
    "enough",
  );
});

Deno.test("covary compare prints the table, and writes the winner and a report", () =>
  inFolder(async (folder) => {
    await Deno.writeTextFile(
      `${folder}/data.csv`,
      ["a,b,y", ...data.x.map((row, i) => `${row},${data.y[i]}`), ""].join("\n"),
    );
    const line =
      "compare data.csv --target y --models exact,piecewise --folds 2 --forward --out m --report r.html --json";
    const { code, stdout, stderr } = await covary(folder, line);
    assertEquals(code, 0, stderr);
    const { winner, standings: [first, second] } = JSON.parse(stdout);
    assertEquals([winner, first.folds, second.name, typeof second.failure], ["exact", 2, "piecewise", "string"]);
    assertEquals(c.load(await Deno.readFile(`${folder}/m`)).schema!.features.map(({ name }) => name), ["a", "b"]);
    assertMatch(await Deno.readTextFile(`${folder}/r.html`), /gap in NLL/);
  }));
