/** The identities of the adaptive sparse GP, and what `update` promises. */

import { rebuild, weightedBound, weightedElbo } from "../../../../inference/methods/sparse/streaming/steps.ts";
import type { Streaming } from "../../../../inference/methods/sparse/streaming/streaming.ts";
import * as c from "../../../../mod.ts";
import { readTable } from "../../../../table.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects } from "../../../assert.ts";
import { gaussians, linspace, randomRows, rmse } from "../../../numbers.ts";
import { asGiven, scalar, waveData } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";

const [data, inducing, grid] = [waveData(15), randomRows(3, 5, 2, -2, 2), randomRows(4, 6, 2, -3, 3)];
const kernel = c.matern32({ lengthscale: 1.1, variance: 1.3 });
const common = { kernel, noiseVariance: 0.1, mean: 0, jitter: 0 };
const weights = data.y.map((_, i) => 0.9 ** (14 - i));
const moments = ({ mean, variance }: c.Prediction) => [mean, variance];
const modelOf = (fitted: c.Fitted) => fitted.model as Streaming;

Deno.test("with no forgetting it is sgpr, also in a window with room to spare", async () => {
  const [ours, plain] = [
    c.streaming({ ...common, inducing, forgetting: 1, window: 20 }),
    c.sgpr({ ...common, inducing }),
  ];
  assertClose(await scalar(c.elbo(ours, data)), await scalar(c.elbo(plain, data)), 1e-10);
  assertClose(
    moments(await c.predict(await asGiven(ours, data), grid)),
    moments(await c.predict(await asGiven(plain, data), grid)),
    1e-10,
  );
});

Deno.test("with a point at every row it is the exact GP, with each row's noise divided by its weight", async () => {
  const model = c.streaming({ ...common, inducing: data.x, forgetting: 0.9 });
  const observed = { ...data, noiseVariance: weights.map((weight) => 0.1 / weight) };
  const exact = await c.predict(c.conditional(c.gp(kernel), observed), grid);
  assertClose(moments(await c.predict(await asGiven(model, data), grid)), moments(exact), 1e-9);
  const constant = weights.reduce((total, w) => total - 0.5 * (Math.log(w) + (w - 1) * Math.log(2 * Math.PI * 0.1)), 0);
  assertClose(
    await scalar(c.elbo(model, data)),
    await scalar(c.logMarginalLikelihood(c.gp(kernel), observed)) + constant,
    1e-9,
  );
});

Deno.test("relevances add up, a point never lowers the bound, and the uncollapsed bound meets it", async () => {
  const model = modelOf(await asGiven(c.streaming({ ...common, inducing, forgetting: 0.9, window: 15 }), data));
  const { sums, window } = model.memory!;
  const explained = t.mul(0.1, t.sum(t.diagonal(sums.outer)));
  assertClose(await scalar(t.sub(sums.variance, explained)), await scalar(sums.unexplained), 1e-10);
  const bound = await scalar(weightedBound(model, window!));
  assertClose(await scalar(weightedElbo(model, window!)), bound, 1e-10);
  for (const point of grid) {
    assert(
      await scalar(c.elbo(c.streaming({ ...common, inducing: [...inducing, point], forgetting: 0.9 }), data)) >= bound,
    );
  }
});

function signal(count: number, f = (at: number) => Math.sin(4 * at)) {
  const [x, errors] = [linspace(0, (count - 1) / 100, count), gaussians(count, count)];
  const y = x.map((at, i) => f(at) + 0.1 * errors[i]);
  return (first: number, end: number) => ({ x: x.slice(first, end), y: y.slice(first, end) });
}

testSlowly(
  "after 10,000 updates the running sums are those of the window, and earlier models are untouched",
  async () => {
    const rows = signal(10_050);
    const first = await c.fit(
      c.streaming({ adapt: "inducing", window: 50, inducing: 6, relevance: 0.01 }),
      rows(0, 50),
    );
    const before = c.save(first);
    let [fitted, slid] = [first, 0];
    const counts = new Set<number>();
    for (let at = 50; at < 10_050; at += 250) {
      const earlier = await c.update(fitted, rows(at, at + 249));
      fitted = await c.update(earlier, rows(at + 249, at + 250));
      const { memory, ...model } = modelOf(fitted);
      counts.add(model.inducing.value.shape[0]);
      slid += Number(`${model.inducing.value.data}` === `${modelOf(earlier).inducing.value.data}`);
      const fresh = await rebuild(model, memory!.window!);
      assertClose(
        Object.values(memory!.sums).map(({ data }) => data!),
        Object.values(fresh.sums).map(({ data }) => data!),
        1e-9,
      );
    }
    assert(
      slid > 10 && Math.max(...counts) <= 6 && modelOf(fitted).inducing.value.data![0] > 500,
      `${slid}, ${[...counts]}`,
    );
    assert(c.save(fitted).length < 1.1 * before.length);
    assertEquals([c.save(first), fitted.rows], [before, 10_050]);
  },
);

Deno.test("without a window, the running sums are those of the whole stream", async () => {
  const [options, long] = [{ ...common, inducing, forgetting: 0.97 }, waveData(200)];
  const running = await asGiven(c.streaming({ ...options, window: 10, adapt: "nothing" }), long);
  const batch = await asGiven(c.streaming({ ...options, window: 200 }), long);
  assertEquals(modelOf(running).memory!.window, undefined);
  assertClose(moments(await c.predict(running, grid)), moments(await c.predict(batch, grid)), 1e-10);
});

Deno.test("fit, update, follow and a file all go through a stream to the same place", async () => {
  const [rows, model] = [signal(90), c.streaming({ window: 30, inducing: 6 })];
  const [whole, start] = [await c.fit(model, rows(0, 90)), await c.fit(model, rows(0, 60))];
  const followed = await c.follow(c.load(c.save(start)), rows(60, 90));
  let stepped = start;
  for (let at = 60; at < 90; at++) {
    const { x: [x], y: [y] } = rows(at, at + 1);
    const { mean, observationVariance } = await c.predict(stepped, [x]);
    assertClose([mean, observationVariance], [followed.mean[at - 60], followed.observationVariance[at - 60]], 1e-8);
    stepped = await c.update(stepped, { x, y });
  }
  for (const other of [followed.fitted, stepped, await c.fit(start, rows(60, 90))]) {
    assertClose(moments(await c.predict(other, [0.9])), moments(await c.predict(whole, [0.9])), 1e-8);
  }
});

Deno.test("after an abrupt change it recovers, where a model without forgetting does not", async () => {
  const [x, errors] = [randomRows(1, 900, 1, -2, 2), gaussians(1, 900)];
  const y = x.map(([at], i) => (i < 600 ? 1 : -1) * Math.sin(2 * at) + 0.1 * errors[i]);
  const error = async (options: c.StreamingOptions) => {
    const start = await c.fit(c.streaming({ inducing: 12, ...options }), { x: x.slice(0, 800), y: y.slice(0, 800) });
    return rmse((await c.follow(start, { x: x.slice(800), y: y.slice(800) })).mean, y.slice(800));
  };
  const [adaptive, fading, stuck] = [
    await error({}),
    await error({ adapt: "nothing" }),
    await error({ adapt: "nothing", forgetting: 1 }),
  ];
  assert(adaptive < 0.15 && fading < 0.15 && stuck > 0.8, `${[adaptive, fading, stuck]}`);
});

Deno.test("what a stream cannot take is refused", async () => {
  const table = await readTable(new TextEncoder().encode("day,y\n2020-01-02,1\n2020-01-03,2\n2020-01-01,4\n"), {
    target: "y",
  });
  await assertRejects(
    () => c.fit(c.streaming(), table),
    RangeError,
    '"day" goes back at row 3: sort the table, or use svgp',
  );
  const [fitted, other] = [await asGiven(c.streaming(), data), await asGiven(c.exact(), data)];
  await assertRejects(() => c.update(other, data), TypeError, "needs a streaming or");
  await assertRejects(() => c.update(fitted, { x: [1, 2], y: NaN }), RangeError, "NaN");
  await assertRejects(() => c.update(fitted, { x: 1, y: 2 }), RangeError, "column");
});

Deno.test("a stream that starts from a few rows comes to follow its signal", async () => {
  const x = linspace(0, 20, 500);
  for (const [seed, first] of [[1, 3], [2, 3], [3, 5], [4, 8]]) {
    const y = gaussians(seed, 500).map((error, i) => Math.sin(3 * x[i]) + 0.1 * error);
    const start = await c.fit(c.streaming({ window: 50, inducing: 10 }), {
      x: x.slice(0, first),
      y: y.slice(0, first),
    });
    const { mean } = await c.follow(start, { x: x.slice(first), y: y.slice(first) });
    assert(rmse(mean.slice(-100), y.slice(-100)) < 0.2, `seed ${seed}`);
  }
});
