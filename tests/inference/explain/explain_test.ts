import * as c from "../../../mod.ts";
import { readTable } from "../../../table.ts";
import { assert, assertClose, assertEquals, assertRejects } from "../../assert.ts";
import { randomRows } from "../../numbers.ts";
import { testSlowly } from "../../project.ts";
import { BAND_PROBLEMS, bandCoverage, meanOf } from "./problems.ts";

const QUICK = { device: "cpu", epochs: 30, check: false } as const;
const NOTHING = { effects: 0, interactions: 0, rows: 0 };
const train = randomRows(1, 60, 4);
const fitted = await c.fit(c.exact(), { x: train, y: train.map(([a, b, d]) => 2 * a + 2 * a * b + a * b * d) }, QUICK);
const x = train.slice(0, 12);

const predicted = async (rows: number[][]) => [...(await c.predict(fitted, rows)).mean];
const sumOf = (values: number[]) => values.reduce((a, b) => a + b);

function ordersOf(items: number[]): number[][] {
  if (items.length === 0) return [[]];
  return items.flatMap((first) => ordersOf(items.filter((item) => item !== first)).map((rest) => [first, ...rest]));
}

/** Shapley's definition: each input's gain on joining, averaged over all orders and all rows of x. */
async function byAllOrders(row: number[]) {
  const orders = ordersOf([0, 1, 2, 3]);
  const coalitions = orders.flatMap((order) => [0, 1, 2, 3, 4].map((size) => order.slice(0, size)));
  const all = await predicted(
    coalitions.flatMap((own) => x.map((other) => other.map((value, j) => own.includes(j) ? row[j] : value))),
  );
  const worth = coalitions.map((_, at) => meanOf(all.slice(at * x.length, (at + 1) * x.length)));
  return row.map((_, j) =>
    meanOf(orders.map((order, o) => worth[5 * o + order.indexOf(j) + 1] - worth[5 * o + order.indexOf(j)]))
  );
}

Deno.test("Shapley values are those of all orders, whether enumerated or sampled, and add up", async () => {
  const wanted = await byAllOrders(x[3]);
  for (const [options, tolerance] of [[{}, 1e-9], [{ permutations: 1 }, 0.05], [{ permutations: 40 }, 0.01]] as const) {
    const { shapley } = await c.explain(fitted, x, { ...NOTHING, ...options, rows: [3] });
    const [{ row, values, baseline, prediction }] = shapley.rows;
    assertEquals([row, shapley.omitted, shapley.exact], [3, 11, !("permutations" in options)]);
    assertClose(Object.values(values), wanted, tolerance);
    assertClose([prediction, baseline], [(await predicted(x))[3], meanOf(await predicted(x))], 1e-9);
    assertClose(baseline + sumOf(Object.values(values)), prediction, 1e-13);
  }
});

Deno.test("importance and Friedman's H are those of their definitions, over every pair of rows", async () => {
  const { importance, interactions } = await c.explain(fitted, x, { ...NOTHING, interactions: "all" });
  const plain = await predicted(x);
  /** [i][k]: row k, with the `taken` inputs of row i. */
  const crossed = (...taken: number[]) =>
    Promise.all(
      x.map((own) => predicted(x.map((other) => other.map((value, j) => taken.includes(j) ? own[j] : value)))),
    );
  const squares = (await crossed(0)).flatMap((all) => all.map((value, k) => (value - plain[k]) ** 2));
  assertEquals(importance.map(({ input }) => input), ["x0", "x1", "x2", "x3"]);
  assertClose(importance[0].importance, Math.sqrt(sumOf(squares) / (12 * 11)), 1e-8);

  const [first, second, both] = (await Promise.all([crossed(0), crossed(1), crossed(0, 1)]))
    .map((all) => all.map((own) => meanOf(own) - meanOf(all.flat())));
  const beyond = sumOf(both.map((value, i) => (value - first[i] - second[i]) ** 2));
  assertEquals(interactions[0].inputs, ["x0", "x1"]);
  assertClose(interactions[0].h, Math.sqrt(beyond / sumOf(both.map((value) => value ** 2))), 1e-8);
});

Deno.test("an effect's band is that of the average under the posterior covariance", async () => {
  const noisy = await c.fit(c.exact(), { x: train, y: train.map(([a, b], i) => a * b + Math.sin(99 * i)) }, QUICK);
  const { effects: [{ values, mean, lower, upper }] } = await c.explain(noisy, x, {
    ...NOTHING,
    effects: ["x1"],
    level: 0.8,
  });
  for (const at of [0, 5, 11]) {
    const rows = x.map((row) => row.with(1, values[at] as number));
    assertClose(mean[at], meanOf([...(await c.predict(noisy, rows)).mean]), 1e-8);
    const deviation = Math.sqrt(meanOf([...(await c.evaluate(c.covariance(noisy, rows))).data]));
    // The quantiles of 400 draws give this width with a standard error of 4%.
    assertClose(upper[at] - lower[at], 2 * 1.2816 * deviation, 0.15);
  }
});

Deno.test("an effect from a few of many rows is near that of them all", async () => {
  const many = randomRows(2, 600, 4);
  const { effects: [{ values, mean, lower, upper }] } = await c.explain(fitted, many, {
    ...NOTHING,
    effects: ["x0"],
    effort: 0.01,
  });
  for (const at of [0, 10, 19]) {
    const wanted = meanOf(await predicted(many.map((row) => row.with(0, values[at] as number))));
    assert(Math.abs(mean[at] - wanted) < 0.15 && lower[at] <= wanted && wanted <= upper[at], `${mean[at]}, ${wanted}`);
  }
});

Deno.test("a category is one input, and dates and gaps are explained as records have them", async () => {
  const records = train.map(([a, b], i) => ({
    shop: ["north", "south", "__proto__"][i % 3],
    day: `2024-01-${10 + i % 20}`,
    size: i === 1 ? null : a,
    sales: 5 * Number(i % 3 === 1) + a + 0.1 * b,
  }));
  const model = await c.fit(c.exact(), await readTable(records, { target: "sales", gaps: "fill" }), QUICK);
  const rows = records.slice(0, 12).map(({ sales: _, ...inputs }) => inputs);
  const { importance, effects, shapley } = await c.explain(model, rows, { interactions: 0, rows: 2 });
  assertEquals(importance.map(({ input }) => input), ["shop", "size", "day"]);
  assertEquals([effects[0].values, effects[2].values[0]], [["__proto__", "north", "south"], "2024-01-10"]);
  assertClose(effects[0].mean[2] - effects[0].mean[1], 5, 0.03);
  const { baseline, values } = shapley.rows[1];
  assertClose(baseline + sumOf(Object.values(values)), (await c.predict(model, rows)).mean[1], 1e-8);
});

Deno.test("one row is explained against the training inputs, and the work can be followed and cancelled", async () => {
  const stages = new Map<string, boolean>();
  const onProgress = ({ stage, done, total }: c.ExplainProgress) => stages.set(stage, done === total);
  const { background, shapley } = await c.explain(fitted, [x[0]], { effects: 1, effort: 0.02, onProgress });
  assertEquals([background, [...stages.values()]], ["training", [true, true, true, true, true]]);
  assertClose(shapley.rows[0].baseline, meanOf(await predicted(train)), 1e-6);
  const controller = new AbortController();
  const cancelled = { signal: controller.signal, onProgress: () => controller.abort(new Error("enough")) };
  await assertRejects(() => c.explain(fitted, x, cancelled), Error, "enough");
});

Deno.test("explain() refuses what it cannot do, and names the cause", async () => {
  const refusals: [c.ExplainOptions, string][] = [
    [{ effects: ["size"] }, 'no input "size": choose among "x0"'],
    [{ output: "z" }, 'predicts no "z"'],
    [{ rows: [12] }, "A row is 12"],
    [{ effort: 1e9 }, "at most 1000"],
    [{ enumerate: true, permutations: 2 }, "take no permutations"],
    [{ background: [[1, 2]] }, "background has the shape"],
  ];
  for (const [options, text] of refusals) await assertRejects(() => c.explain(fitted, x, options), Error, text);
});

testSlowly("every kind of model is explained on the scale of its predictions", async () => {
  const small = { inducing: 8 };
  const rows = train.map((row) => row.slice(0, 2));
  const y = rows.map(([a, b], i) => 2 * a + 0.3 * b + 0.3 * Math.sin(99 * i));
  const labels = y.map((value) => value > 0.7 ? "high" : value > -0.7 ? "middle" : "low");
  const classifier = c.svgp({ ...small, likelihood: c.softmax() });
  const cases: [c.Model, c.Data["y"]][] = [
    [c.deep({ ...small, components: 10 }), y],
    [c.bayesian({ chains: 1, warmup: 10, draws: 4 }), y],
    [c.recurrent({ depth: 1, frequencies: 8 }), y],
    [c.svgp({ ...small, likelihood: c.poisson() }), y.map((value) => Math.round(10 * Math.exp(value)))],
    [c.coregional(c.exact()), y.map((value, i) => [value, 100 * rows[i][0] + value])],
    // Its members have functions on different scales.
    [c.stack([classifier, c.svgp({ ...small, likelihood: c.robustMax() })], { folds: 2 }), labels],
  ];
  for (const [model, targets] of cases) {
    const own = await c.fit(model, { x: rows, y: targets }, { ...QUICK, epochs: 60 });
    const some = rows.slice(0, 10);
    const { outputs, importance, effects, shapley } = await c.explain(own, some, {
      effects: 1,
      interactions: 0,
      rows: 1,
    });
    const { probabilities, observationMean } = await c.predict(own, some);
    const sums = shapley.rows.map(({ baseline, values }) => baseline + sumOf(Object.values(values)));
    assertClose(sums, (probabilities ?? observationMean).slice(0, outputs.length), 1e-6, model.kind);
    assertEquals(importance[0].input, "x0");
    const [{ mean, lower, upper }] = effects;
    const width = meanOf(upper.map((value, at) => value - lower[at])) / (Math.max(...mean) - Math.min(...mean));
    assert(width > 0.02 && width < 2, `${model.kind}: the band is ${width} of the effect`);
  }
});

testSlowly("bands hold a known effect, for numbers and for auto's classes, and are not idly wide", async () => {
  const cases = [[c.exact(), "numbers", 6], [c.auto(), "two classes", 2]] as const;
  for (const [model, problem, seeds] of cases) {
    const runs: Record<string, number>[] = [];
    for (let seed = 0; seed < seeds; seed++) {
      runs.push(await bandCoverage(model, { ...BAND_PROBLEMS[problem], rows: 150 }, seed, { effort: 0.05 }));
    }
    const [covered, halfWidth, error] = ["covered", "halfWidth", "error"].map((name) =>
      meanOf(runs.map((run) => run[name]))
    );
    assert(covered >= 0.9 && halfWidth < 4 * error, `${problem}: ${covered}, ${halfWidth} for errors of ${error}`);
  }
});
