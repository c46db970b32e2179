import { average } from "../../../lib/optimize/vectors.ts";
import * as c from "../../../mod.ts";
import * as p from "../../../plot.ts";
import { readTable } from "../../../table.ts";
import { effectCharts } from "../../../workflows/charts/effect.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { waveData } from "../../problems.ts";
import { testSlowly } from "../../project.ts";

const wave = waveData(60);
const data = { x: wave.x.map((row, i) => [...row, Math.sin(1000 * i)]), y: wave.y };
const fitted = await c.fit(c.exact(), data);
const valuesOf = (chart: p.Chart) => (chart.data as { values: Record<string, number>[] }).values;

Deno.test("the charts hold the model's own numbers", async () => {
  const line = { x: data.x.map(([a]) => a), y: data.y };
  const model = await c.fit(c.exact(), line);
  const curve = valuesOf(await p.fitChart(model, line));
  const xs = curve.map(({ x }) => x);
  assertClose(curve.map(({ y }) => y), (await c.predict(model, xs)).mean, 1e-12);
  assertClose(curve.map(({ high }) => high), (await c.quantiles(model, xs, [0.975]))[0], 1e-12);

  const [cell] = valuesOf(await p.mapChart(fitted, data, { inputs: [1, "x0"] }));
  const { mean, variance } = await c.predict(fitted, [[
    (cell.y + cell.y2) / 2,
    (cell.x + cell.x2) / 2,
    fitted.units.x.offset[2],
  ]]);
  assertClose([cell.left, cell.right ** 2], [mean, variance], 1e-9);
  const ranked = valuesOf(await p.relevanceChart(fitted, data));
  assert(`${ranked[2].name}` === "x2" && ranked[2].change < ranked[1].change / 10);
  assertEquals(valuesOf(await p.predictedChart(fitted, data)).map(({ x }) => x), data.y);
  await assertRejects(() => p.mapChart(model, line), RangeError, "needs 2 inputs");
});

Deno.test("an effect is drawn with its band, and a rare class on a scale that shows it", async () => {
  const few = { x: data.x.slice(0, 20), y: data.y.slice(0, 20) };
  const [{ x, y, lower, upper }] = valuesOf(await p.effectChart(fitted, few, { input: "x1" }));
  const rows = few.x.map((row) => row.with(1, x));
  assertClose(y, average((await c.predict(fitted, rows)).mean), 1e-9);
  // The quantiles of 128 draws give this width with a standard error of 9%.
  assertClose(upper - lower, 2 * 1.96 * Math.sqrt(average((await c.evaluate(c.covariance(fitted, rows))).data)), 0.27);

  const input = { name: "x", kind: "number", position: 0, first: 0, width: 1 } as const;
  const classifier = { model: { likelihood: { classes: ["rare", "usual"] } } } as unknown as c.Fitted;
  const curve = (output: string, mean: number[]) => ({
    input: "x",
    output,
    values: [0, 1],
    mean,
    lower: mean,
    upper: mean,
  });
  const rare = curve("rare", [0.001, 0.004]);
  for (const effects of [[rare], [rare, curve("usual", [0.999, 0.996])]]) {
    const svg = await p.toSvg(effectCharts(classifier, [input], effects)[0]);
    const [, from, to] = /mark-line.*?d="M[\d.]+,([\d.]+)L[\d.]+,([\d.]+)"/.exec(svg)!.map(Number);
    assert(from - to > 12, `the rare class rises by ${from - to} pixels`);
  }
});

testSlowly("the worst rows have their numbers in the file, and digits that tell them apart", async () => {
  const lines = Array.from(
    { length: 30 },
    (_, i) => `${i === 2 ? "" : Math.sqrt(i)},${1e6 + (i === 20 ? 0.5 : i / 1000)}`,
  );
  const test = await readTable(new TextEncoder().encode(["x,y", ...lines].join("\n")), { target: "y" });
  const html = await p.report(await c.fit(c.exact({ kernel: c.linear() }), test, { epochs: 10 }), { test });
  assertMatch(html, /fit worst.*?<tbody><tr>\s*<td>22<\/td>\s*<td>1000000.5<\/td>\s*<td>1000000.0\d+</s);
});

testSlowly("reports draw every kind of model, without a warning from Vega", async () => {
  const [warn, warnings] = [console.warn, [] as unknown[]];
  console.warn = (...parts) => warnings.push(parts.join(" "));
  const models: [c.Model, c.Data["y"], charts: number][] = [
    [c.bayesian({ warmup: 20, draws: 5, chains: 2 }), data.y, 20],
    [c.svgp({ likelihood: c.softmax(), inducing: 8 }), data.y.map((y) => y < -0.5 ? "a" : y < 0.5 ? "b" : "c"), 9],
    [c.svgp({ likelihood: c.poisson(), inducing: 8 }), data.y.map((y) => Math.round(Math.exp(y))), 9],
    [c.coregional(c.exact()), data.y.map((y, i) => [y, i % 2 ? y * y : null]), 17],
  ];
  try {
    for (const [model, y, charts] of models) {
      const train = { x: data.x, y };
      const html = await p.report(await c.fit(model, train, { epochs: 10 }), { train });
      assertEquals(html.split("<img ").length - 1, charts);
      assertMatch(html, /so they are optimistic/);
    }
  } finally {
    console.warn = warn;
  }
  assertEquals(warnings, []);
});
