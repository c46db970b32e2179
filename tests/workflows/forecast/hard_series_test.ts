/** Series that a smooth model with normal errors would get wrong in silence. */

import { forecast } from "../../../forecast.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { draws, rmse } from "../../numbers.ts";
import { testSlowly } from "../../project.ts";
import { average, day, hour, month, noisy, one, poisson, range, wave } from "./series.ts";

Deno.test("a few values on a line go on along it", async () => {
  const { mean } = await one([101, 119, 142, 160, 178, 203], (t) => month(12 * t), 2);
  assertClose(mean, [222, 242], 0.04);
  assertClose((await one(range(8, 1).map((t) => 10 * t), Number, 2)).mean, [90, 100], 0.02);
});

Deno.test("a vast shift long ago leaves the mean inside its interval", async () => {
  for (const [before, after] of [[0.01, 1000], [1000, 10]]) {
    const { mean } = await one(noisy(100, () => 1, 0.01).map((y, t) => y * (t < 5 ? before : after)), month, 12);
    assertClose(mean, new Array(12).fill(after), 0.04);
  }
});

Deno.test("days that are always closed stay 0, and cost the others nothing", async () => {
  const y = noisy(140, () => 500, 5).map((value, t) => t % 7 === 6 ? 0 : value);
  const { mean, lower, upper, draws, components } = await one(y, day, 7, { draws: 3, components: true });
  assertEquals([mean[6], upper[6], draws![0][6]], [0, 0, 0]);
  assert(lower[0] > 480 && upper[0] < 520);
  assertClose([Object.values(components!).reduce((total, own) => total + own[6], 0)], [0], 1e-9, "", 1);
});

Deno.test("inflated zeros are a probability of 0 beside the usual level, and hide no outlier", async () => {
  const y = noisy(100, () => 1000, 10).map((value, t) => [10, 31, 57, 80].includes(t) ? 0 : t === 44 ? 1e5 : value);
  const { mean, lower, upper, quartiles } = await one(y, month, 1);
  assertClose([mean[0], lower[0], upper[0], quartiles[0][0]], [960, 0, 1020, 992], 0.012);
  const closing = await one([...noisy(60, () => 1000, 10), ...new Array(10).fill(0)], month, 1);
  assert(closing.mean[0] < 50);
});

Deno.test("an amount that is often 0 has 0 in its interval, and in its draws as often", async () => {
  const rain = Array.from(draws(1, 250, 0, 1), (u) => u < 0.6 ? 0 : -5 * Math.log((1 - u) / 0.4));
  const { lower, upper, draws: paths } = await one(rain, Number, 2, { draws: 400 });
  assertEquals(lower[0], 0);
  assertClose(
    [upper[0] / (5 * Math.log(16)), average(paths!.map((path) => Number(path[1] === 0))) / 0.6],
    [1, 1],
    0.25,
  );
});

testSlowly("dates that stand out every year or month do so again, and a closed one stays 0", async () => {
  const factor = (date: string) => date.endsWith("12-25") ? 0 : /12-(1[6-9]|2[0-4])|-01$/.test(date) ? 1.8 : 1;
  const truth = (t: number) => (300 + 40 * wave(t, 7)) * factor(day(t));
  const { mean } = await one(noisy(1060, () => 1, 0.04).map((noise, t) => noise * truth(t)), day, 42);
  assertClose(mean, range(42, 1060).map(truth), 0.07);
});

testSlowly("a rare event is a feature's doing, however long the series", async () => {
  for (const [rows, events] of [[700, [50, 300, 555]], [30_000, [3000, 9000, 15_000]]] as [number, number[]][]) {
    const y = noisy(rows, (t) => events.includes(t) ? 200 : 100, 2);
    const event = range(rows + 2).map((t) => Number(events.includes(t) || t === rows));
    const table = { t: range(rows + 2), y: [...y, null, null], event };
    assertClose(
      (await forecast(table, { target: "y", horizon: 2, features: ["event"] })).series[0].mean,
      [200, 100],
      0.03,
    );
  }
});

testSlowly("a clean cycle is found, and so is one in two blocks far apart", async () => {
  const truth = (t: number) => 100 + 10 * wave(t, 50);
  for (const sd of [0.1, 0]) {
    assert(rmse((await one(noisy(600, truth, sd), Number, 100)).mean, range(100, 600).map(truth)) < 0.2, `${sd}`);
  }
  const blocks = await one(noisy(200, (t) => 3 * wave(t, 10), 0.3), (t) => t < 100 ? t : t + 5000, 1);
  assertMatch(`${blocks.notices} ${blocks.warnings}`, /cycle of 10 steps.*no row between 99 and 5100/);
});

testSlowly("a narrow daily peak in quarter hours is kept", async () => {
  const truth = (t: number) => t % 96 === 40 ? 150 : 100;
  const { mean } = await one(noisy(960, truth, 1), (t) => new Date(t * 900_000).toISOString(), 96);
  assertClose(mean, range(96).map(truth), 0.03);
});

Deno.test("a daily season keeps to the local clock when that changes", async () => {
  const local = (t: number) => t < 250 ? t : t + 1;
  const time = (t: number) => `${hour(local(t)).slice(0, 16)}+0${t < 250 ? 1 : 2}:00`;
  const { time: times, mean } = await one(noisy(260, (t) => local(t) % 24 === 8 ? 90 : 50, 1), time, 24);
  assertMatch(`${times[mean.indexOf(Math.max(...mean))]}`, /T08:00:00\+02:00/);
});

Deno.test("one wild reading among those of the last time is left out, whatever their order", async () => {
  const rows = noisy(120, () => 100, 1).map((y, i) => ({ t: Math.min(i, 118), y }));
  for (const wild of [118, 119]) {
    const { series: [{ lower, upper }] } = await forecast(rows.with(wild, { t: 118, y: 150 }), {
      target: "y",
      horizon: 1,
    });
    assertClose([lower[0], upper[0]], [98, 102], 0.01);
  }
});

Deno.test("future rows that disagree are an error", async () => {
  const table = { t: [1, 2, 3, 4, 5, 5], x: [0, 1, 0, 1, 0, 1], y: [1, 2, 1, 2, null, null] };
  await assertRejects(
    () => forecast(table, { target: "y", horizon: 1, features: ["x"] }),
    RangeError,
    "Two future rows",
  );
});

testSlowly("a few weeks of hourly counts with sharp weekday peaks beat repeating the last week", async () => {
  const peak = (t: number, at: number, width: number) => Math.exp(-((t % 24 - at) ** 2) / width);
  const rate = (t: number) => 20 + (t % 168 < 120 ? 300 * peak(t, 9, 2) + 250 * peak(t, 18, 3) : 120 * peak(t, 14, 12));
  const { backtest } = await one(poisson(7, 5 * 168, rate), hour, 168, { backtest: 1 });
  assert(backtest!.forecast.mae < backtest!.naive.mae, JSON.stringify([backtest!.forecast, backtest!.naive]));
});

Deno.test("an event that has always had one date moves with its feature", async () => {
  const event = range(264).map((t) => Number(t < 240 ? day(t).endsWith("-01") : t === 245));
  const y = noisy(264, (t) => 100 + 60 * event[t], 2);
  const table = {
    day: range(274).map(day),
    event: [...event, ...new Array(10).fill(0)],
    y: range(274).map((t) => t < 240 ? y[t] : null),
  };
  const { series: [{ mean }] } = await forecast(table, { target: "y", horizon: 34, features: ["event"] });
  assertClose(mean, range(34, 240).map((t) => t === 245 ? 160 : 100), 0.03);
});
