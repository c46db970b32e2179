/** Tables of transactions, tables that leave out their zeros, and series that end at different times. */

import { forecast } from "../../../forecast.ts";
import { assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { draws } from "../../numbers.ts";
import { day, month, noisy, poisson, range } from "./series.ts";

const options = { target: "y", horizon: 2 };
const counts = poisson(3, 74, () => 4);
const prices = draws(2, 500, 1, 30).map((price) => Math.round(price));
let sold = 0;
const sales = counts.flatMap((count, t) => range(count).map((k) => ({ t, k, y: prices[sold++] })));
const dated = sales.map(({ t, y }) => ({ time: day(t), y }));
const stamped = sales.map(({ t, k, y }, i) => ({ time: `${day(t)} ${10 + k}:${10 + i % 47}:${10 + i % 41}`, y }));
const takings = (first: number, end: number) =>
  sales.reduce((total, { t, y }) => total + (first <= t && t < end ? y : 0), 0);
const historyOf = async (rows: object[], more: object) =>
  (await forecast(rows as [], { ...options, ...more })).series[0].history;

Deno.test("transactions are refused by the flag's name, and with it are their sums or their means", async () => {
  await assertRejects(() => forecast(dated, options), RangeError, "--aggregate sum");
  await assertRejects(() => forecast(dated.map((row) => ({ ...row, y: 1 })), options), RangeError, "--aggregate sum");
  await assertRejects(() => forecast(stamped, options), RangeError, "--step day");
  await assertRejects(() => forecast(stamped, { ...options, aggregate: "sum" }), RangeError, "--step day");
  await assertRejects(() => forecast(stamped, { ...options, step: "day" }), RangeError, "--aggregate");
  await assertRejects(() => forecast(dated, { ...options, step: "fortnight" }), RangeError, "15min");
  await assertRejects(() => forecast(dated, { ...options, step: 7, aggregate: "sum" }), RangeError, "a unit");

  const mistyped = dated.with(9, { time: "2029-01-09", y: 5 });
  await assertRejects(() => forecast(mistyped, { ...options, aggregate: "sum" }), RangeError, "2029-01-09 is far");

  const daily = range(74).map((t) => takings(t, t + 1));
  assertEquals([...(await historyOf(dated.toReversed(), { aggregate: "sum" })).values], daily);
  assertEquals([...(await historyOf(stamped, { aggregate: "sum", step: "1d" })).values], daily);
  const means = daily.map((total, t) => total / counts[t]).filter(Number.isFinite);
  assertClose((await historyOf(dated, { aggregate: "mean" })).values, means, 1e-12);
});

Deno.test("a week that the table has only part of is left out, and later rows are gathered alike", async () => {
  const weekly = { ...options, aggregate: "sum", step: "week" } as const;
  const { series: [{ time, history, fitted }], notices } = await forecast(
    dated.filter((row) => row.time < day(59)),
    weekly,
  );
  assertEquals([...history.values], range(8).map((week) => takings(7 * week, 7 * week + 7)));
  assertEquals(time, [day(56), day(63)]);
  assertMatch(notices.join(), /step from 2020-03-02: the table has only part/);
  const { series: [later] } = await forecast(dated.filter((row) => row.time >= day(59)), { from: fitted, horizon: 1 });
  assertEquals([later.history.time.slice(-2), later.history.values.at(-1)], [[day(49), day(63)], takings(63, 70)]);
});

Deno.test("days with a sale alone are refused, and are then filled up to the table's last day, or left unknown", async () => {
  const rowsOf = (id: string, seed: number, days: number) =>
    poisson(seed, days, () => 0.5).map((y, t) => ({ id, time: day(t), y })).filter(({ y }) => y > 0);
  const rows = [...rowsOf("a", 1, 120), ...rowsOf("b", 2, 80)];
  const by = { ...options, by: "id" };
  await assertRejects(() => forecast(rows, by), RangeError, "--absent zero");
  const { series: [a, b] } = await forecast(rows, { ...by, absent: "zero" });
  assertClose(a.mean, [0.5, 0.5], 0.3);
  assertEquals([b.time, b.history.time.at(-1), b.history.values.at(-1)], [a.time, a.history.time.at(-1), 0]);
  assertClose((await forecast(rows, { ...by, absent: "unknown" })).series[0].mean, [1.27, 1.27], 0.15);
});

Deno.test("series share the table's origin, unless they end far apart or are told to keep their own", async () => {
  const rowsOf = (id: string, count: number) =>
    noisy(count, (t) => 50 + t, 0.1).map((y, t) => ({ id, time: month(t), y }));
  const rows = [...rowsOf("a", 30), ...rowsOf("b", 30), ...rowsOf("late", 28), ...rowsOf("gone", 12)];
  const seriesOf = async (more: object) => (await forecast(rows, { ...options, by: "id", ...more })).series;
  const [usual, shared, own] = await Promise.all([{}, { origin: "shared" }, { origin: "own" }].map(seriesOf));
  const starts = [usual, shared, own].map((all) => all.map(({ time }) => time[0]));
  assertEquals(starts, [[30, 30, 30, 12], [30, 30, 30, 30], [30, 30, 28, 12]].map((all) => all.map(month)));
  assertClose(usual[2].mean, [80, 81], 0.005);
  assertMatch(usual[3].warnings.join(), /long before the others.*--origin/);
});

Deno.test("a model that goes on takes neither a blank nor a partial step for a zero", async () => {
  const rowsOf = (id: string, isSold: (t: number) => boolean) =>
    noisy(70, () => 50, 1).map((y, t) => ({ id, time: day(t), y })).filter((_, t) => isSold(t));
  const modelsOf = async (rows: object[], more: object) =>
    (await forecast(rows as [], { ...options, by: "id", ...more })).series.map(({ fitted }) => fitted);
  const valuesOf = async (rows: object[], from: object) =>
    (await forecast(rows as [], { from: from as [], horizon: 1 })).series[1].history.values;
  const blank = rowsOf("b", () => true).map((row, t) => t < 66 ? row : { ...row, y: null });
  assertEquals(
    (await valuesOf([], await modelsOf([...rowsOf("a", () => true), ...blank], { absent: "zero" }))).length,
    66,
  );

  const rows = [...rowsOf("a", () => true), ...rowsOf("b", (t) => t % 7 < 2)];
  const from = await modelsOf(rows.filter(({ time }) => time < day(52)), { aggregate: "sum", step: "week" });
  assertClose(await valuesOf(rows.filter(({ time }) => time >= day(52)), from), new Array(9).fill(100), 0.06);
});

Deno.test("a series that began late in its first week starts with its second", async () => {
  const rows = range(42).flatMap((t) => ["a", "b"].slice(0, t < 12 ? 1 : 2).map((id) => ({ id, time: day(t), y: 10 })));
  const { series } = await forecast(rows, { ...options, by: "id", aggregate: "sum", step: "week" });
  assertEquals([...series[1].history.values], [70, 70, 70, 70]);
});
