/** Series that change their ways, and series that have bounds. */

import { forecast } from "../../../forecast.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { gaussians, rmse } from "../../numbers.ts";
import { testSlowly } from "../../project.ts";
import { average, day, hour, month, noisy, one, range, wave } from "./series.ts";

Deno.test("a weekday that has closed stays closed, and one that has opened stays open", async () => {
  const shop = (isShut: (t: number) => boolean) =>
    noisy(210, () => 300, 6).map((y, t) => t % 7 === 6 && isShut(t) ? 0 : y);
  const [closed, opened] = await Promise.all(
    [(t: number) => t > 170, (t: number) => t < 170].map((isShut) => one(shop(isShut), day, 7)),
  );
  assertClose(closed.mean, [300, 300, 300, 300, 300, 300, 0], 0.02);
  assertClose(opened.mean, new Array(7).fill(300), 0.03);
  assertEquals(closed.upper[6], 0);
});

Deno.test("a disturbance that has passed does not come again, nor widen the intervals", async () => {
  const truth = (t: number) => (100 + t / 2) * (1 + 0.2 * wave(t, 12));
  const clean = noisy(72, truth, 2);
  const dip: Record<number, number> = { 61: 0.6, 62: 0.1, 63: 0.2, 64: 0.5, 65: 0.75 };
  const [usual, disturbed] = await Promise.all(
    [clean, clean.map((y, t) => y * (dip[t] ?? 1))].map((y) => one(y, month, 12)),
  );
  assert(rmse(disturbed.mean, range(12, 72).map(truth)) < 3 && disturbed.sd[3] < 1.3 * usual.sd[3]);
  assertMatch(disturbed.notices.join(), /1 passing disturbance, from 2005-02-01/);
});

testSlowly("a week that has taken a new shape keeps it", async () => {
  const shapes = [[100, 100, 100, 100, 120, 160, 60], [60, 130, 130, 130, 100, 80, 110]];
  const { mean, sd, notices } = await one(noisy(420, (t) => shapes[Number(t >= 392)][t % 7], 3), day, 7);
  assertClose(mean, shapes[1], 0.03);
  assert(Math.max(...sd) < 5, `${sd}`);
  assertMatch(notices.join(), /1 seasonal break, at 2021-02-01/);
});

testSlowly("a month's rise that was seen in one year comes again, and a month's fall does not", async () => {
  for (const [factor, expected] of [[1.6, 160], [0.4, 100]]) {
    const y = noisy(680, () => 1, 0.05).map((noise, t) => 100 * noise * (day(t).startsWith("2020-12") ? factor : 1));
    const { time, mean } = await one(y, day, 30);
    assertClose([mean[time.indexOf("2021-11-25")] / 100, mean[time.indexOf("2021-12-12")] / expected], [1, 1], 0.07);
  }
});

Deno.test("growth along a logistic curve levels off at its height", async () => {
  const truth = (t: number) => 5000 / (1 + Math.exp(-(t - 24) / 5));
  const y = noisy(34, () => 1, 0.015).map((noise, t) => noise * truth(t));
  const { mean, lower, upper, notices } = await one(y, month, 24);
  assertClose(mean, range(24, 34).map(truth), 0.05);
  assert(lower[23] < truth(57) && truth(57) < upper[23]);
  assertMatch(notices.join(), /saturates/);
});

Deno.test("a percentage keeps under 100, by its name or its signs, unless the bounds say otherwise", async () => {
  const y = noisy(30, (t) => 35 + 2 * t, 1);
  const options = { horizon: 24, draws: 20 };
  const named = await forecast({ "used %": y }, { ...options, target: "used %" });
  const signed = await forecast({ y: y.map((value) => `${value}%`) }, { ...options, target: "y", percent: "points" });
  for (const { series: [{ mean, upper, draws }] } of [named, signed]) {
    assert([upper, ...draws!].every((all) => all.every((value) => value <= 100)) && mean[23] > 94, `${mean}`);
  }
  const fractions = { y: y.map((value) => `${value}%`) };
  await assertRejects(() => forecast(fractions, { ...options, target: "y", bounds: [0, 100] }), RangeError, "0,1,");
  const free = await forecast({ "used %": y }, { ...options, target: "used %", bounds: [null, Infinity] });
  assert(free.series[0].mean[23] > 125);
  await assertRejects(() => one(y, month, 1, { bounds: [0, 50] }), RangeError, "outside the bounds");
});

testSlowly("a series that is often full has the mean and the quantiles of a censored normal", async () => {
  const all = await Promise.all(
    range(8).map((seed) => {
      const demand = Array.from(gaussians(seed, 280), (noise, t) => (t % 7 < 3 ? 100 : 80) + 8 * noise);
      return one(demand.map((y) => Math.min(100, y)), day, 7);
    }),
  );
  const usual = (name: "mean" | "lower" | "upper", h: number) => average(all.map((each) => each[name][h]));
  assertClose([usual("mean", 0), usual("mean", 4)], [100 - 8 / Math.sqrt(2 * Math.PI), 80], 0.012);
  assertClose([usual("lower", 0), usual("lower", 4), usual("upper", 0)], [100 - 1.96 * 8, 80 - 1.96 * 8, 100], 0.025);
  assertMatch(all[0].notices.join(), /ceiling of 100, and is censored/);
});

Deno.test("stated bounds hold on both sides, in a model that goes on too", async () => {
  const { lower, upper, fitted } = await one(noisy(40, (t) => 3 - t / 6, 0.2), month, 36, { bounds: [-5, 4] });
  const { series: [later] } = await forecast([{ time: month(40), y: -3.7 }], { from: fitted, horizon: 36 });
  assert([lower, upper, later.lower].every((all) => all.every((y) => y >= -5 && y <= 4)) && lower[35] < -4.5);
  await assertRejects(() => forecast([{ time: month(40), y: 9 }], { from: fitted, horizon: 1 }), RangeError, "above 4");
});

Deno.test("opening hours that have shortened stay so, and an outage of all hours closes none", async () => {
  const y = noisy(24 * 20, () => 80, 2);
  const early = await one(y.map((value, t) => t > 24 * 15 && t % 24 >= 20 ? 0 : value), hour, 24);
  assertClose(early.mean, range(24).map((h) => h >= 20 ? 0 : 80), 0.03);
  assert(!/closure/.test((await one(y.fill(0, 24 * 16), hour, 1)).notices.join()));
});
