/** The fitted models of a forecast, and going on from them. */

import { forecast } from "../../../forecast.ts";
import { exact, fit, hyperparameters, load, predict, save, update } from "../../../mod.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { pathOf, testSlowly } from "../../project.ts";
import { day, noisy, range, wave } from "./series.ts";

const monthEnd = (t: number) => new Date(Date.UTC(2015, t + 1, 0)).toISOString().slice(0, 10);
const rows = noisy(66, (t) => 50 + t + 8 * wave(t, 12), 1).map((sales, t) => ({ month: monthEnd(t), sales }));

Deno.test("a loaded model forecasts as before, takes new rows, and keeps its calendar and hyperparameters", async () => {
  const { series: [first] } = await forecast(rows.slice(0, 60), { target: "sales", horizon: 3 });
  const from = load(save(first.fitted));
  const { series: [same] } = await forecast([], { from, horizon: 3 });
  assertEquals([same.time, same.mean, same.upper], [first.time, first.mean, first.upper]);
  assertEquals((await predict(from, first.time.map((time) => Date.parse(`${time}`)))).observationMean, first.mean);

  const { series: [later] } = await forecast(rows.slice(60, 61), { from, horizon: 2 });
  assertEquals(later.time, ["2020-02-29", "2020-03-31"]);
  assert(later.sd[0] < first.sd[1]);
  assertEquals(await hyperparameters(later.fitted), await hyperparameters(from));
  const updated = await update(from, { x: Date.parse(rows[60].month), y: rows[60].sales });
  assertEquals((await forecast([], { from: updated, horizon: 2 })).series[0].mean, later.mean);

  const { series: [whole] } = await forecast(rows.slice(0, 61).with(5, { ...rows[5], sales: 1 }), { from, horizon: 2 });
  assertEquals(whole.mean, later.mean);
  assertMatch(`${whole.notices} ${whole.warnings}`, /1 new row.*1 row that would change/);
});

testSlowly("many series go on with the categories of their first table, and a new one is fitted afresh", async () => {
  const event = (t: number) => ["none", "fair", "none", "none", "sale"][t % 5];
  const effect = (t: number) => ({ fair: 20, sale: 40 })[event(t)] ?? 0;
  const rowsOf = (shop: string, level: number) =>
    noisy(70, (t) => level + effect(t), 0.5).map((y, t) => ({ shop, day: day(t), event: event(t), y }));
  const [a, b, c] = [rowsOf("a", 100), rowsOf("b", 300), rowsOf("c", 500)];
  const future = range(10, 60).map((t) => ({ day: day(t), event: event(t) }));
  const options = { target: "y", by: "shop", features: ["event"], horizon: 2, future };
  const from = (await forecast([...a.slice(0, 60), ...b.slice(0, 60)], options)).series.map(({ fitted }) =>
    load(save(fitted))
  );

  const { series } = await forecast([b[60], ...c.slice(0, 61), { ...a[60], y: null }], {
    ...options,
    from,
    components: true,
  });
  assertEquals(series.map(({ key, time }) => [key[0], time[0]]), [["b", day(61)], ["c", day(61)], ["a", day(61)]]);
  assertClose(series.map(({ mean }) => mean), [320, 300, 520, 500, 120, 100], 0.005);
  assertEquals((await forecast([], { from: series[2].fitted, future, horizon: 2 })).series[0].mean, series[2].mean);
});

Deno.test("rows with no times count on from the model's, and other models or columns are refused", async () => {
  const { series: [{ fitted: from }] } = await forecast({ y: [4, 6] }, { target: "y", horizon: 1 });
  const { series: [{ time, mean }] } = await forecast({ y: [9] }, { from, horizon: 1 });
  assertEquals([time, [...mean]], [[4], [9]]);
  await assertRejects(() => forecast({ y: [1], z: [1] }, { from, target: "z", horizon: 1 }), RangeError, 'target "y"');
  await assertRejects(() => forecast([], { from: [from, from], horizon: 1 }), RangeError, "two models of one series");
  const other = await fit(exact(), { x: [1], y: [1] }, { epochs: 0 });
  await assertRejects(() => forecast({ y: [1] }, { from: other, horizon: 1 }), TypeError, "that a forecast gave");
});

Deno.test("a stored model keeps its holidays, its events, its closure and its ceiling", async () => {
  // A shop that sells 200 a day and at most 500: nothing on Sundays, half on holidays, and double on a month's last working day.
  const from = load(await Deno.readFile(pathOf("tests/references/models/2/forecast.safetensors")));
  const { series: [{ time, mean, notices }] } = await forecast([], { from, horizon: 7 });
  assertEquals(time[0], "2020-11-24");
  assertClose(mean, [200, 200, 100, 200, 200, 0, 400], 0.03);
  assertMatch(notices.join(), /ceiling of 500/);
});
