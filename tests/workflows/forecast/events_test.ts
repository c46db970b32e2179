/** Holidays, moving feasts, working days and changes of the clocks. */

import { forecast } from "../../../forecast.ts";
import { withZone } from "../../../inference/methods/structural/clock_change.ts";
import type { History } from "../../../inference/methods/structural/history.ts";
import { dateCalendar } from "../../../lib/time/grid/dates.ts";
import { load, save } from "../../../mod.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { rmse } from "../../numbers.ts";
import { testSlowly } from "../../project.ts";
import { day, month, noisy, one, range } from "./series.ts";

const EASTERS = ["2020-04-12", "2021-04-04", "2022-04-17", "2023-04-09"];
const dateOf = (t: number) => new Date(day(t));
const times = (count: number, truth: (t: number) => number, sd = 0.03) =>
  noisy(count, () => 1, sd).map((noise, t) => noise * truth(t));

testSlowly("Easter and the fourth Thursday of November are found with no flag", async () => {
  const isBeforeEaster = (t: number) => [1, 2].some((days) => EASTERS.includes(day(t + days)));
  const isFeast = (t: number) => /-11-2[2-8]/.test(day(t)) && t % 7 === 3;
  const truth = (t: number) => (t % 7 > 4 ? 260 : 200) * (isBeforeEaster(t) ? 2 : isFeast(t) ? 0.4 : 1);
  const { mean, notices } = await one(times(1180, truth), day, 250);
  assertClose(mean.map((y, h) => y / truth(1180 + h)), new Array(250).fill(1), 0.08);
  assertMatch(notices.join(), /Easter − 1 \+\d+%/);
  assertMatch(notices.join(), /the fourth Thursday of November -\d\d%/);
});

Deno.test("the last working day of a month is found in business days, and noise has no event", async () => {
  const open = range(420).filter((t) => t % 7 < 5);
  const isLast = (i: number) => dateOf(open[i]).getUTCMonth() !== dateOf(open[i + 1] ?? 420).getUTCMonth();
  const truth = (i: number) => isLast(i) ? 600 : 200;
  const { mean } = await one(times(250, truth), (i) => day(open[i]), 45);
  assertClose(mean.map((y, h) => y / truth(250 + h)), new Array(45).fill(1), 0.06);
  assert(!/Calendar/.test((await one(times(250, () => 200), (i) => day(open[i]), 1)).notices.join()));
});

testSlowly("a country's holidays act on ones not yet seen, and a model keeps them", async () => {
  const closed = ["01-20", "02-17", "05-25", "07-03", "09-07", "10-12"].map((date) => `2020-${date}`);
  const y = times(290, (t) => closed.includes(day(t)) ? 50 : 100);
  const { time, mean, fitted } = await one(y, day, 40, { holidays: "us" });
  const at = (all: Float64Array, date: string) => all[time.indexOf(date)];
  assertClose(["2020-11-26", "2020-11-11", "2020-11-18"].map((date) => at(mean, date)), [50, 50, 100], 0.05);
  assertEquals((await forecast([], { from: load(save(fitted)), horizon: 40 })).series[0].mean, mean);

  await assertRejects(() => one(y, day, 1, { holidays: "Narnia" }), RangeError, "ISO 3166");
  await assertRejects(() => one(y, day, 1, { holidays: "DE-XX" }), RangeError, "BY");
  await assertRejects(() => one(y, Number, 1, { holidays: "US" }), RangeError, "need dates");
  await assertRejects(
    () => forecast([], { from: fitted, horizon: 1, holidays: "GB" }),
    RangeError,
    "another --holidays",
  );
});

testSlowly("monthly data finds the month that Easter falls in", async () => {
  const inMarch = [2002, 2005, 2008, 2013, 2016, 2024];
  const truth = (t: number) => t % 12 === (inMarch.includes(2000 + Math.floor(t / 12)) ? 2 : 3) ? 140 : 100;
  const { mean } = await one(times(288, truth, 0.02), month, 4);
  assertClose(mean, [100, 100, 140, 100], 0.06);
});

testSlowly("hours in UTC follow a change of the clocks, past and future, and only if they show one", async () => {
  const [spring, autumn] = ["2024-03-31T01:00Z", "2024-10-27T01:00Z"].map(Date.parse);
  const instant = (t: number) => Date.UTC(2024, 2, 1, t);
  const load = (hour: number) => hour % 24 >= 8 && hour % 24 < 17 ? 90 : 30;
  const local = (t: number) => load(t + Number(instant(t) >= spring && instant(t) < autumn));
  const count = (autumn - instant(0)) / 3_600_000 - 24;
  const stamp = (t: number) => new Date(instant(t)).toISOString();
  const { mean, notices } = await one(noisy(count, local, 1.5), stamp, 72);
  assert(rmse(mean, range(72, count).map(local)) < 1.5);
  assertMatch(notices.join(), /daylight saving, as in Europe/);
  const minutes = (t: number) => new Date(spring + 60_000 * (t - 6000)).toISOString();
  for (const seed of range(6)) {
    const history = {
      time: Float64Array.from(range(12_000)),
      values: Float64Array.from(noisy(12_000, () => 0, 1, seed)),
    };
    const calendar = dateCalendar(history.time.map((t) => Date.parse(minutes(t))));
    assertEquals(
      withZone(calendar, { ...history, time: history.time.map((t) => t - 11_999) } as History).zone,
      undefined,
    );
  }
  assert(!/daylight/.test((await one(noisy(1000, load, 1.5), stamp, 1)).notices.join()));
});

testSlowly(
  "a shop that closes on most holidays closes on the next, and a shutdown over Christmas has no holes",
  async () => {
    const closed = ["01-20", "05-25", "07-03", "07-04", "09-07", "10-12"].map((date) => `2020-${date}`);
    const shop = await one(times(290, (t) => closed.includes(day(t)) ? 0 : 100), day, 40, { holidays: "US" });
    assertEquals(shop.time.filter((_, h) => shop.mean[h] < 90), ["2020-11-11", "2020-11-26"]);
    const isShut = (t: number) => /12-(2[4-9]|3)|01-0[12]/.test(day(t).slice(5));
    const works = await one(times(1070, (t) => isShut(t) ? 0 : 100), day, 28, { holidays: "GB" });
    assertEquals(Array.from(works.mean, (y) => y < 90), range(28, 1070).map(isShut));
  },
);
