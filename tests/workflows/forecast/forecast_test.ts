/** Forecasts of series whose future is known. */

import { forecast, forecastChart, forecastReport } from "../../../forecast.ts";
import { key } from "../../../mod.ts";
import { toSvg } from "../../../plot.ts";
import { assert, assertClose, assertEquals, assertMatch, assertNotEquals, assertRejects } from "../../assert.ts";
import { draws, gaussians, rmse } from "../../numbers.ts";
import { testSlowly } from "../../project.ts";
import { average, day, hour, month, noisy, one, poisson, range, wave } from "./series.ts";

Deno.test("growth that multiplies goes on, with a season that grows too", async () => {
  const logs = (t: number) => 3 + 0.02 * t + 0.3 * wave(t, 12);
  const { mean, notices } = await one(noisy(120, logs, 0.02).map(Math.exp), month, 24);
  assertClose(mean.map(Math.log), range(24, 120).map(logs), 0.015);
  assertMatch(notices[0], /^Monthly data. Yearly seasonality, multiplicative.$/);
});

Deno.test("a trend that levels off is not carried on", async () => {
  const truth = (t: number) => 100 / (1 + Math.exp(-(t - 30) / 8)) - 20;
  const { mean } = await one(noisy(90, truth, 0.5), month, 24);
  assert(Math.abs(mean[23] - 80) < 6, `${mean[23]}`);
});

Deno.test("exact lines and seasons go on exactly, in any units", async () => {
  for (const [scale, offset] of [[1, -50], [1e-12, 0], [1e12, 0], [1e-3, 1e6]]) {
    const truth = (t: number) => 60 + 0.7 * t + 10 * wave(t, 12);
    const { mean } = await one(range(60).map((t) => offset + scale * (truth(t) - 61)), month, 12);
    assertClose(mean.map((y) => (y - offset) / scale + 61), range(12, 60).map(truth), 2e-3, `${scale}`);
  }
});

Deno.test("a mistyped value moves nothing, and is named", async () => {
  const y = noisy(72, (t) => 100 + t + 10 * wave(t, 12), 2);
  const [clean, spoilt] = await Promise.all([y, y.with(65, 100 * y[65])].map((own) => one(own, month, 12)));
  assert(rmse(clean.mean, spoilt.mean) < 1 && spoilt.sd[11] < 1.3 * clean.sd[11]);
  assertMatch(spoilt.notices.join(), /1 outlier, at 2005-06-01/);
});

Deno.test("after a shift, the forecast keeps the new level, and its noise stays small", async () => {
  const { mean, lower, upper, notices } = await one(noisy(100, (t) => t < 92 ? 50 : 80, 1), month, 6);
  assertClose(mean, new Array(6).fill(80), 0.02);
  assert(upper[0] - lower[0] < 7);
  assertMatch(notices.join(), /1 level shift, at 2007-09-01/);
});

Deno.test("a last value that stands far out gets a warning, and an interval that holds both readings", async () => {
  const { lower, upper, warnings } = await one([...noisy(60, () => 50, 1), 70], month, 1);
  assert(lower[0] < 50 && upper[0] > 69, `${lower} ${upper}`);
  assertMatch(warnings.join(), /outlier or a level shift/);
});

Deno.test("periods are found in plain numbers: whole, fractional, and with a stronger second harmonic", async () => {
  const shapes: [string, (t: number) => number][] = [
    ["12", (t) => 3 * wave(t, 12) + 0.05 * t],
    ["7.3", (t) => 3 * wave(t, 7.3)],
    ["20", (t) => wave(t, 20) + 3 * wave(t, 10)],
    ["9", (t) => t % 9 === 4 ? 6 : 0],
  ];
  await Promise.all(shapes.map(async ([period, truth]) => {
    const { mean, notices } = await one(noisy(140, truth, 0.3), Number, 20);
    assert(Math.abs(Number(/cycle of (\S+)/.exec(notices[0])?.[1]) / Number(period) - 1) < 0.005, notices[0]);
    assert(rmse(mean, range(20, 140).map(truth)) < 0.4, period);
  }));
});

testSlowly("hours get a day and a week, through gaps", async () => {
  const truth = (t: number) => 20 + 4 * wave(t, 24) + 3 * wave(t, 168);
  const rows = noisy(520, truth, 0.5).map((y, t) => ({ time: hour(t), y })).filter((_, t) => t < 200 || t > 250);
  const { series: [{ mean }] } = await forecast(rows.toReversed(), { target: "y", horizon: 168 });
  assert(rmse(mean, range(168, 520).map(truth)) < 0.3, `${rmse(mean, range(168, 520).map(truth))}`);
});

Deno.test("counts that are often 0 keep their mean, and get whole intervals and draws", async () => {
  const rate = (t: number) => t % 7 > 4 ? 4 : 0.3;
  const { mean, lower, upper, draws } = await one(poisson(1, 280, rate), day, 7, { draws: 300 });
  assert(mean.every((own, h) => Math.abs(own - rate(h)) < 0.2 + 0.2 * rate(h)), `${mean}`);
  assert(upper[1] <= 3 && upper[6] >= 7 && lower[1] === 0, `${upper}`);
  assert([lower, upper, ...draws!].every((own) => own.every((y) => Number.isInteger(y) && y >= 0)));
  assertClose([average(draws!.map((path) => path[6]))], [mean[6]], 0.1);
});

Deno.test("an amount that falls towards 0 stays above it", async () => {
  const { mean, lower, draws } = await one(noisy(40, (t) => 45 - t, 1), month, 24, { draws: 50 });
  assert([mean, lower, ...draws!].every((own) => own.every((y) => y >= 0)));
});

Deno.test("features act as they did, from a future table or from blank rows, and components add up", async () => {
  const price = draws(2, 150, 1, 3);
  const effect = (t: number) => 8 * (price[t] - 2) ** 2 + (t % 11 === 0 ? 15 : 0);
  const rows = noisy(150, (t) => 40 + 5 * wave(t, 7) + effect(t), 0.5)
    .map((y, t) => ({ day: day(t), y, price: price[t], event: t % 11 === 0 ? "fair" : "none" }));
  const options = { target: "y", horizon: 14, features: ["price", "event"], components: true };
  const future = rows.slice(136).map((row) => ({ ...row, y: null }));
  const [{ mean, components }] = (await forecast(rows.slice(0, 136), { ...options, future })).series;
  assertEquals((await forecast([...rows.slice(0, 136), ...future], options)).series[0].mean, mean);
  assert(rmse(mean, range(14, 136).map((t) => 40 + 5 * wave(t, 7) + effect(t))) < 0.6);
  assertClose(mean.map((_, h) => Object.values(components!).reduce((total, own) => total + own[h], 0)), mean, 1e-12);
  assert(rmse(components!.week, range(14, 136).map((t) => 5 * wave(t, 7))) < 0.6);
  await assertRejects(() => forecast(rows, options), RangeError, "pass them with --future");
  await assertRejects(() => forecast(rows.slice(0, 140), { ...options, future }), RangeError, "known at 10 times");
});

Deno.test("draws have the marginals' moments, hang together as a walk does, and follow the key", async () => {
  let level = 0;
  const y = Array.from(gaussians(3, 150), (step) => level += step);
  const { mean, sd, draws: paths } = await one(y, month, 10, { draws: 3000 });
  const spread = (of: (path: Float64Array) => number) => Math.sqrt(average(paths!.map((path) => of(path) ** 2)));
  assertClose(mean.map((own, h) => spread((path) => path[h] - own)), sd, 0.06);
  assertClose([spread((path) => path[9] - path[8])], [1], 0.3);
  const [a, b, c] = await Promise.all([1, 1, 2].map((seed) => one(y, month, 3, { draws: 2, key: key(seed) })));
  assertEquals(a.draws, b.draws);
  assertNotEquals(a.draws, c.draws);
  assertEquals(a.mean, c.mean);
});

testSlowly(
  "intervals hold, and are not far too wide, over many walks, seasons and counts, and no cycle is made up",
  async () => {
    const kinds = [
      (seed: number) => noisy(66, (t) => 5 * wave(t, 12) - 0.1 * t, 1, seed),
      (seed: number, level = 0) => Array.from(gaussians(seed, 66), (step) => 100 * Math.exp(level += step / 20)),
      (seed: number) => poisson(seed, 66, () => 30),
    ];
    const trueSds = [1, 5, Math.sqrt(30)];
    for (const [i, kind] of kinds.entries()) {
      const all = range(120).map((seed) => kind(seed));
      const rows = all.flatMap((y, id) => y.slice(0, 60).map((value, t) => ({ id, time: month(t), y: value })));
      const { series } = await forecast(rows, { target: "y", by: "id", horizon: 6 });
      const inside = series.flatMap(({ lower, upper }, id) =>
        all[id].slice(60).map((y, h) => Number(lower[h] <= y && y <= upper[h]))
      );
      const widening = average(series.map(({ sd }, id) => sd[0] / (i === 1 ? all[id][59] / 100 : 1))) / trueSds[i];
      assert(average(inside) > 0.87 && widening < 1.35, `${average(inside)} ${widening}`);
      assert(series.filter(({ notices }) => /cycle|outlier|shift/.test(notices.join())).length <= 4);
    }
  },
);

Deno.test("a backtest is the forecasts from the rows before each origin, beside last year's values", async () => {
  const y = noisy(60, (t) => 50 + t + 8 * wave(t, 12), 1);
  const { backtest } = await one(y, month, 6, { backtest: 2 });
  const errors = (first: number, of: (h: number) => number) => range(6).map((h) => Math.abs(y[first + h] - of(h)));
  const earlier = await Promise.all([48, 54].map((end) => one(y.slice(0, end), month, 6)));
  assertClose(
    [backtest!.forecast.mae],
    [average([48, 54].flatMap((end, k) => errors(end, (h) => earlier[k].mean[h])))],
    1e-6,
  );
  const scale = (end: number) => average(range(end - 12, 12).map((t) => Math.abs(y[t] - y[t - 12])));
  const mase = [48, 54].map((end) => average(errors(end, (h) => y[end + h - 12])) / scale(end));
  assertClose([backtest!.naive.mase], [average(mase)], 1e-12);
  assertEquals(backtest!.forecasts.map(({ time }) => time[0]), [month(48), month(54)]);
  assertMatch((await one(y, month, 24, { backtest: 9 })).notices.join(), /from 2 origins, of the 9/);
});

Deno.test("each of many series gets its own answer, and short, constant or bad ones stop nothing", async () => {
  const y = noisy(30, (t) => 50 + t, 1);
  const rowsOf = (id: string, own: (number | string | null)[]) =>
    own.map((value, t) => ({ id, time: month(t), y: value }));
  const rows = [
    ...rowsOf("007", y),
    ...rowsOf("7", [4, 6]),
    ...rowsOf("flat", [3, 3, 3, 3, 3]),
    ...rowsOf("empty", [null, null]),
    ...rowsOf("typo", [...y, "oops", 80]),
  ];
  const { series, failures, notices } = await forecast(rows, { target: "y", by: "id", horizon: 2 });
  assertEquals(series.map(({ key }) => key[0]), ["007", "7", "flat", "typo"]);
  assertClose(series[0].mean, (await one(y, month, 2)).mean, 1e-6);
  assertEquals([series[1].mean[1], series[2].mean[1], series[2].sd[1]], [6, 3, 0]);
  assertMatch(`${series[1].warnings} ${series[2].warnings}`, /only 2 values.*constant/);
  assertEquals(failures.map(({ key }) => key), [["empty"]]);
  assertMatch(notices.join(), /1 cell of "y" could not be read.*"oops"/);
});

Deno.test("a few repeated times are taken as further readings, with a warning that names --by", async () => {
  const rows = noisy(40, () => 15, 1).map((y, t) => ({ time: month(t), y }));
  const { series: [{ mean, warnings }] } = await forecast([...rows, { time: month(9), y: 16 }], {
    target: "y",
    horizon: 1,
  });
  assertClose(mean, [15], 0.05);
  assertMatch(warnings.join(), /repeated.*--by/);
});

Deno.test("bad options and data are refused by name", async () => {
  const data = { t: [1, 2, 3], y: [1, 2, 3] };
  const refuses = (more: object, type: typeof TypeError, text: string, table: unknown = data) =>
    assertRejects(() => forecast(table as typeof data, { target: "y", horizon: 1, ...more }), type, text);
  await refuses({ horizon: 0 }, RangeError, "horizon is 0");
  await refuses({ level: 95 }, RangeError, "level is 95");
  await refuses({ steps: 3 }, TypeError, 'no option "steps"');
  await refuses({ time: "y" }, RangeError, "named twice");
  await refuses({ future: data }, TypeError, "is for features");
  await refuses({}, TypeError, "an object of columns", [1, 2, 3]);
  await refuses({}, RangeError, "would underflow", { t: [1, 2], y: [1e-200, 3e-200] });
  await refuses({}, RangeError, "make them equal", { t: [1], y: [1, 2] });
  await refuses({}, RangeError, 'holds "oops"', { t: [1, 2, 3], y: [1.5, "oops", 3] });
});

Deno.test("the chart and the report show a series' name as text", async () => {
  const id = "<script>alert(1)</script> *x*";
  const rows = noisy(30, (t) => 50 + t, 1).map((y, t) => ({ id, time: month(t), y }));
  const result = await forecast(rows, { target: "y", by: "id", horizon: 3, components: true, backtest: 2 });
  const page = await forecastReport(result);
  assertEquals([...page.matchAll(/alt="(\w+)/g)].map((match) => match[1]), ["Forecast", "Components", "Backtest"]);
  assert(!page.includes("<script") && !page.includes("<em>") && page.includes("seasonal naive"));
  assertMatch(await toSvg(forecastChart(result)), /Forecast of y: &lt;script/);
});

Deno.test("quantiles are those of the draws, and the median of a skewed series is below its mean", async () => {
  const y = noisy(90, () => 3, 0.6).map(Math.exp);
  const { mean, median, quantiles, draws } = await one(y, Number, 1, { quantiles: [0.9, 0.5, 0.1], draws: 4000 });
  assertClose(quantiles!.map(([q]) => average(draws!.map(([value]) => Number(value <= q)))), [0.9, 0.5, 0.1], 0.02);
  assert(median[0] === quantiles![1][0] && median[0] < 0.92 * mean[0]);
});

Deno.test("the history gives each row its expectation from the others, and only an anomaly a tiny tail", async () => {
  const truth = (t: number) => 100 + 20 * wave(t, 12);
  const { leaveOneOut } = await one(noisy(200, truth, 2).with(70, truth(70) + 18), month, 1, { history: true });
  const { time, mean, tailProbability } = leaveOneOut!;
  assert(rmse(mean, range(200).map(truth)) < 1);
  assertEquals(time.filter((_, row) => tailProbability[row] < 1e-3), [month(70)]);
  assertClose(average(tailProbability), 0.5, 0.12);
});

Deno.test("a feature's interval holds its effect, for numbers and for categories", async () => {
  const price = draws(2, 121, 1, 3);
  const kinds = ["none", "none", "fair", "none", "sale"];
  const rows = noisy(121, (t) => -9 * price[t] + ({ fair: 4, sale: 12 }[kinds[t % 5]] ?? 0), 1)
    .map((y, t) => ({ t: t + draws(3, 121, 0, 0.9)[t], price: price[t], kind: kinds[t % 5], y: t < 120 ? y : null }));
  const { series: [{ effects }] } = await forecast(rows, { target: "y", horizon: 1, features: ["price", "kind"] });
  assertEquals(effects.slice(1).map(({ from, to }) => `${from} ${to}`), ["none fair", "none sale"]);
  const truths = [-9 * (Number(effects[0].to) - Number(effects[0].from)), 4, 12];
  assert(
    effects.every(({ lower, upper }, i) => lower < truths[i] && truths[i] < upper && upper - lower < 2),
    JSON.stringify(effects),
  );
});

testSlowly("a cycle is found in a series that is long enough to be learned at several resolutions", async () => {
  let level = 0;
  const walk = Array.from(gaussians(8, 700), (step) => level += step / 3);
  assertMatch(
    (await one(noisy(700, (t) => walk[t] + 1.5 * wave(t, 12), 1), Number, 1)).notices[0],
    /cycle of 12 steps/,
  );
});

Deno.test("small whole numbers have the moments of their draws", async () => {
  const y = Array.from(draws(5, 80, 0, 1), (u) => u < 0.2 ? 2 : 1);
  const { mean, sd, draws: paths } = await one(y, Number, 1, { draws: 8000 });
  const values = paths!.map(([value]) => value);
  assertClose(
    [average(values), Math.sqrt(average(values.map((value) => (value - mean[0]) ** 2)))],
    [mean[0], sd[0]],
    0.015,
  );
});
