import { ask, study, tell } from "../../../optimize.ts";
import { effectsChart, frontChart, progressChart, studyReport, toSvg } from "../../../plot.ts";
import { assert, assertClose, assertEquals, assertMatch, assertThrows } from "../../assert.ts";
import { UNIT } from "./searching.ts";

type Layers = { layer: { data: { values: Record<string, number>[] } }[] };

Deno.test("the progress chart numbers failures in turn, and keeps a penalty from flattening the rest", () => {
  const points = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7].map((a) => ({ a }));
  const search = tell(study({ space: { a: UNIT }, maximize: true }), points, [2, NaN, 1, 4, -1e9, 3, 5]);
  const [record, trials] = (progressChart(search) as Layers).layer.map(({ data }) =>
    data.values.map(({ trial, y }) => [trial, y])
  );
  assertEquals(record, [[1, 2], [3, 2], [4, 4], [5, 4], [6, 4], [7, 5]]);
  assertEquals(trials, [[1, 2], [3, 1], [4, 4], [5, 1], [6, 3], [7, 5], [2, 1]]);
  assertThrows(() => frontChart(search), RangeError, "several objectives");
  assertThrows(() => progressChart(study({ bounds: [[0, 1]] })), RangeError, "nothing to draw");
});

Deno.test("the effects are the function's own, in its units", async () => {
  const first = study({ space: { a: UNIT, kind: { choices: ["p", "q"] } }, maximize: true });
  const points = await ask(first, { count: 24 });
  const f = (a: number, kind: unknown) => 100 + 20 * Math.sin(3 * a) + 5 * Number(kind === "q");
  const search = tell(first, points, points.map(({ a, kind }) => f(a, kind)));
  const [along, among] = ((await effectsChart(search)).concat as Layers["layer"]).map(({ data }) => data.values);
  assertClose(along.map(({ median }) => median), along.map(({ x }) => f(x, "q")), 0.01);
  assertClose(among.map(({ median }) => median), among.map(({ x }) => f(search.best!.x.a, x)), 0.005);
});

Deno.test("a report has the front and each outcome's charts, and users' text stays text", async () => {
  const name = '<script>a.b["c"]';
  const first = study({
    space: { [name]: UNIT, k: { choices: ["<b>", "|"] } },
    objectives: { "<i>": "minimize", v: "maximize" },
  });
  const points = await ask(first, { count: 8 });
  const search = tell(
    first,
    points,
    points.map((point) => ({ "<i>": point[name], v: point[name] + Number(point.k === "|") })),
  );
  const page = await studyReport(search);
  assertMatch(page, /Pareto front so far.*alt="The Pareto front".*Progress in &lt;i&gt;.*effect on v/s);
  assert(!/<(script|b|i)>/.test(page) && !(await toSvg(await effectsChart(search))).includes("<script"));
});
