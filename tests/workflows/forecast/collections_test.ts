/** Series that learn from each other, add up, and are shared among threads. */

import { forecast, forecastReport } from "../../../forecast.ts";
import { Lockstep } from "../../../lib/backend/lockstep.ts";
import { fromWire, toWire } from "../../../workflows/cluster/wire.ts";
import { answersTo, type Task } from "../../../workflows/forecast/tasks.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { gaussians, rmse } from "../../numbers.ts";
import { testSlowly } from "../../project.ts";
import { average, day, month, noisy, range, wave } from "./series.ts";

const SHAPE = [0.8, 0.8, 0.9, 1, 1, 1.1, 1.1, 1, 0.9, 1, 1.2, 1.7];
const options = { target: "y", by: "id", horizon: 12 };

/** The rows of one series from the month `first` to the month `end`, with noise in proportion. */
function rowsOf(id: number, first: number, end: number, truth: (t: number) => number, sd = 0.04) {
  return noisy(end, () => 1, sd, id + 1).map((noise, t) => ({ id, time: month(t), y: noise * truth(t) })).slice(first);
}

const siblings = (end: number) => range(8).flatMap((id) => rowsOf(id, 0, end, (t) => 50 * (id + 1) * SHAPE[t % 12]));

Deno.test("a new series takes its siblings' season, and a flat one among them does not", async () => {
  const rows = [...siblings(41), ...rowsOf(8, 35, 41, (t) => 70 * SHAPE[t % 12]), ...rowsOf(9, 0, 41, () => 70)];
  const [young, flat] = (await forecast(rows, options)).series.slice(8);
  assertClose(young.mean, range(12, 41).map((t) => 70 * SHAPE[t % 12]), 0.08);
  assertMatch(young.notices.join(), /Pooled with other series: .*year/);
  assertClose(flat.mean, new Array(12).fill(70), 0.05);
});

Deno.test("a series that has never had a promotion takes its siblings' lift, with an interval", async () => {
  const promo = (id: number, t: number) => Number(t >= 40 ? t === 41 : id > 0 && (t + id) % 9 === 0);
  const rows = range(5).flatMap((id) =>
    noisy(42, () => 1, 0.03, id + 1).map((noise, t) => (
      { id, t, promo: promo(id, t), y: t < 40 ? noise * 100 * (id + 1) * 1.5 ** promo(id, t) : null }
    ))
  );
  const { series: [never, other] } = await forecast(rows, { ...options, horizon: 2, features: ["promo"] });
  assertClose(never.mean, [100, 150], 0.04);
  for (const [{ effects: [{ from, to, effect, lower, upper }] }, lift] of [[never, 50], [other, 100]] as const) {
    assertEquals([from, to], [0, 1]);
    assertClose(effect, lift, 0.1);
    assert(lower < effect && effect < upper && upper - lower < lift / 2);
  }
});

testSlowly("noisy siblings gain from each other, and unrelated series lose nothing", async () => {
  const related = (_: number, t: number) => 100 * SHAPE[t % 12];
  const unrelated = (id: number, t: number) => 100 * (1 + 0.3 * wave(t + 5 * id, 12)) + (id % 3) * t;
  for (const [truth, most] of [[related, 0.75], [unrelated, 1.02]] as const) {
    const each = range(36).map((id) => rowsOf(id, 0, 30, (t) => truth(id, t), 0.15));
    const together = (await forecast(each.flat(), options)).series;
    const alone = (await Promise.all(each.map((rows) => forecast(rows, options)))).map(({ series }) => series[0]);
    const errorOf = (all: typeof alone) =>
      average(all.map(({ mean }, id) => rmse(mean, range(12, 30).map((t) => truth(id, t)))));
    assert(errorOf(together) < most * errorOf(alone), `${errorOf(together)} ${errorOf(alone)}`);
  }
});

testSlowly("a backtest, and a series that ended earlier, see nothing of the others' future", async () => {
  const young = rowsOf(8, 24, 36, (t) => 70 * SHAPE[t % 12]);
  const spoilt = (end: number) => siblings(36).map((row) => row.time >= month(end) ? { ...row, y: 3 * row.y } : row);
  const lastOf = async (rows: object[], more: object) =>
    (await forecast(rows as [], { ...options, horizon: 6, ...more })).series[8];
  const [honest, tempted] = await Promise.all(
    [36, 30].map((end) => lastOf([...spoilt(end), ...young], { backtest: 1 })),
  );
  assertEquals(tempted.backtest, honest.backtest);
  const cut = await lastOf([...siblings(30), ...young.slice(0, 6)], {});
  assertClose(honest.backtest!.forecasts[0].mean, cut.mean, 1e-6);

  const early = await Promise.all(
    [36, 30].map((end) => lastOf([...spoilt(end), ...young.slice(0, 6)], { origin: "own" })),
  );
  assertEquals(early[0].mean, early[1].mean);
});

testSlowly("totals add up, and their intervals allow for series that move together", async () => {
  const common = gaussians(99, 80);
  const tableOf = (share: number) =>
    range(8).flatMap((i) =>
      noisy(80, (t) => 100 + 4 * share * common[t], 4 * Math.sqrt(1 - share ** 2), i + 1)
        .map((y, t) => ({ shop: "ab"[i >> 2], item: i % 4, time: month(t), y }))
    );
  const asked = { target: "y", by: ["shop", "item"], horizon: 2, totals: true, draws: 3, components: true };
  for (const share of [0, 0.9]) {
    const { series, totals } = await forecast(tableOf(share), asked);
    const keys = totals!.map(({ key }) => key.join(" "));
    assertEquals(keys, ["a (all)", "b (all)", ...range(4).map((item) => `(all) ${item}`), "(all) (all)"]);
    const sumOf = (of: (one: typeof series[0]) => number) => 4 * average(series.slice(0, 4).map(of));
    assertClose([totals![0].mean[1], totals![0].draws![2][1]], [
      sumOf(({ mean }) => mean[1]),
      sumOf(({ draws }) => draws![2][1]),
    ], 1e-12);
    assertClose(totals![0].components!.trend[0], sumOf(({ components }) => components!.trend[0]), 1e-12);
    const expected = average(series.map(({ sd }) => sd[0])) * Math.sqrt(8 + 56 * share ** 2);
    assertClose(totals![6].sd[0], expected, 0.2, `${share}`);
  }
  await assertRejects(() => forecast({ y: [1, 2] }, { target: "y", horizon: 1, totals: true }), TypeError, "--by");
  const named = [{ id: "(all)", t: 1, y: 1 }];
  await assertRejects(() => forecast(named, { ...options, totals: true }), RangeError, "is called (all)");
});

testSlowly(
  "one thread, several, and workers behind the wire give the same answers, and tell their progress",
  async () => {
    const rows = range(100).flatMap((id) => rowsOf(id, id === 7 ? 27 : 0, 30, (t) => (50 + id) * SHAPE[t % 12]));
    const loops = new Lockstep();
    const cluster = {
      workers: () => Promise.resolve(3),
      close: () => Promise.resolve(),
      round: (_: object, parts: readonly object[]) =>
        Promise.all(
          parts.map(async (part) =>
            fromWire(toWire(await answersTo(loops, (fromWire(toWire(part)) as { tasks: Task[] }).tasks)))
          ),
        ),
    };
    const told: number[] = [];
    const answersOf = async (more: object) =>
      (await forecast(rows, { ...options, draws: 2, backtest: 1, ...more })).series
        .map(({ mean, upper, draws, backtest, notices }) => ({ mean, upper, draws, backtest, notices }));
    const alone = await answersOf({
      threads: 1,
      onProgress: ({ done }: { done: number }) => told.push(done),
    });
    assertEquals(told, range(101));
    assertEquals(await answersOf({}), alone);
    assertEquals(await answersOf({ cluster }), alone);
  },
);

testSlowly("a report opens with all its series, and its fans show the year before", async () => {
  const rows = range(14).flatMap((id) =>
    noisy(371, () => 10 + id, 0.1, id).map((y, t) => ({ id: `s${id}`, time: day(t), y }))
  );
  const result = await forecast(rows, { ...options, horizon: 3 });
  assertEquals([...result.series[0].yearBefore!], rows.slice(7, 10).map(({ y }) => y));
  const page = await forecastReport(result);
  const overview = page.slice(page.indexOf("All series"), page.indexOf('alt="Forecast'));
  assert(range(14).every((id) => overview.includes(`<td>s${id}</td>`)) && overview.includes('alt="Overview"'));
  assertMatch(atob(/base64,([^"]+)" alt="Forecast/.exec(page)![1]), /stroke-dasharray.*Dashed: the year before/s);
});

testSlowly("a slope is not lent to a series whose feature is far from the others'", async () => {
  const rows = range(6).flatMap((id) =>
    noisy(31, () => 1, 0.02, id + 1).map((noise, t) => {
      const price = id > 0 ? 5 + wave(t * t, 7.3) : t < 30 ? 200 : 180;
      return { id, t, price, y: t < 30 ? noise * (id > 0 ? 400 * Math.exp(-0.3 * price) : 50) : null };
    })
  );
  const { series: [{ mean, warnings }] } = await forecast(rows, { ...options, horizon: 1, features: ["price"] });
  assertClose(mean, [50], 0.03);
  assertMatch(warnings.join(), /"price" has future values far from/);
});

testSlowly("a series that goes on from too few rows gets its calendar, and its siblings' season", async () => {
  const young = rowsOf(8, 35, 41, (t) => 70 * SHAPE[t % 12]);
  const from = [(await forecast(young.slice(0, 1), options)).series[0].fitted];
  const { series } = await forecast([...young, ...siblings(41)], { from, horizon: 12 });
  assertClose(series[0].mean, range(12, 41).map((t) => 70 * SHAPE[t % 12]), 0.08);
});

testSlowly("a new shop is closed when all the others are, unless it has been open then", async () => {
  const shop = (id: number, first: number, opensSundays = false) =>
    noisy(75, () => 200, 5, id).map((y, t) => ({ id, time: day(t), y: t % 7 === 6 && !opensSundays ? 0 : y })).slice(
      first,
    );
  const rows = [...range(4).flatMap((id) => shop(id, 0)), ...shop(4, 70), ...shop(5, 65, true)];
  const { series } = await forecast(rows, { ...options, horizon: 2 });
  assertClose([series[4].mean, series[5].mean], [200, 0, 200, 200], 0.04);
});
