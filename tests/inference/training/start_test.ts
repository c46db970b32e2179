/** The start must not decide the answer. Each problem has a known truth. */

import * as c from "../../../mod.ts";
import { assert, assertClose } from "../../assert.ts";
import { hasBlas } from "../../devices.ts";
import { draws, gaussians, linspace, randomRows, rmse } from "../../numbers.ts";
import { slowTest, testSlowly } from "../../project.ts";

const CPU = { device: "cpu" } as const;
const errorOn = async (fitted: c.Fitted, x: number[] | number[][], truth: number[]) =>
  rmse((await c.predict(fitted, x, CPU)).mean, truth);

Deno.test("a plane under heavy noise is found, and not taken for a constant", async () => {
  const plane = ([a, b, d]: number[]) => a - 0.7 * b + 0.2 * d; // its standard deviation is 0.71
  const grid = randomRows(99, 200, 3);
  for (const seed of [1, 2, 3, 4]) {
    const [x, errors] = [randomRows(seed, 120, 3), gaussians(seed + 50, 120)];
    const fitted = await c.fit(c.exact(), { x, y: x.map((row, i) => plane(row) + errors[i]) }, CPU);
    assert(await errorOn(fitted, grid, grid.map(plane)) < 0.4);
  }
});

testSlowly(
  "a far input, or distant bursts, erase no detail, in one column among others and in sparse models",
  async () => {
    const wave = ([a, b]: number[]) => Math.sin(3 * a) + b;
    const [near, grid, errors] = [randomRows(1, 160, 2, -2, 2), randomRows(2, 100, 2, -1.8, 1.8), gaussians(3, 160)];
    const y = near.map((row, i) => wave(row) + 0.1 * errors[i]);
    const layouts = [
      near.map(([a, b], i) => [i === 0 ? -1e7 : a, b]),
      near.map(([a, b], i) => [a + 5e4 * (i % 2), b]),
    ];
    for (const x of layouts) {
      for (const model of [c.exact(), c.svgp({ inducing: 80 })]) {
        const error = await errorOn(await c.fit(model, { x, y }, CPU), grid, grid.map(wave));
        assert(error < 0.15, `${model.kind}: ${error}`);
      }
    }
  },
);

Deno.test("tight clumps keep the lengths that lie between them", async () => {
  const x = draws(1, 120).map((jitter, i) => Math.floor(i / 15) + 1e-5 * jitter);
  const errors = gaussians(2, 120);
  const fitted = await c.fit(c.exact(), { x, y: x.map((at, i) => Math.sin(at / 2) + 0.1 * errors[i]) }, CPU);
  assert(await errorOn(fitted, [2.5, 4.5], [Math.sin(1.25), Math.sin(2.25)]) < 0.1);
});

testSlowly("detail that is finer than a random sample's spacing is found in a long series", async () => {
  const x = linspace(0, 1, 1500);
  const errors = gaussians(1, 1500);
  const wave = (at: number) => Math.sin(700 * at) + Math.sin(430 * at);
  const fitted = await c.fit(c.exact(), { x, y: x.map((at, i) => wave(at) + 0.2 * errors[i]) }, CPU);
  assert(await errorOn(fitted, x, x.map(wave)) < 0.15);
});

Deno.test("a period is found from its third harmonic", async () => {
  const shape = (t: number) => Math.cos(6 * Math.PI * t / 7) + 0.4 * Math.sin(2 * Math.PI * t / 7);
  const [x, errors] = [linspace(0, 70, 280), gaussians(1, 280)];
  const fitted = await c.fit(
    c.exact({ kernel: c.periodic() }),
    { x, y: x.map((t, i) => shape(t) + 0.1 * errors[i]) },
    CPU,
  );
  assertClose((await c.hyperparameters(fitted))["kernel.period"], 7, 1e-3);
});

Deno.test("narrow bands of four classes are told apart", async () => {
  const x = linspace(0, 1, 160);
  const data = { x, y: x.map((_, i) => Math.floor(i / 8) % 4) };
  const fitted = await c.fit(c.svgp({ likelihood: c.softmax(), inducing: 45 }), data, CPU);
  assert((await c.score(fitted, data, CPU)).accuracy! > 0.9);
});

Deno.test("a refit leaves noise at its floor, and lengths from a narrower range, behind", async () => {
  const [x, errors, grid] = [draws(1, 80, 0, 20), gaussians(2, 80), linspace(1, 19, 50)];
  const data = { x, y: x.map((at, i) => 5 * Math.sin(at) + errors[i]) };
  for (const model of [c.exact(), c.exact({ kernel: c.rbf({ lengthscale: 1 }), noiseVariance: 0.1 })]) {
    const first = await c.fit(model, { x: [0, 0.1, 0.2, 0.3, 0.4], y: [0, 0.1, 0.2, 0.3, 0.4] }, { regularize: false });
    assert((await c.hyperparameters(first))["likelihood.noiseVariance"][0] < 1e-6);
    const again = await c.fit(first, data, CPU);
    assert(await errorOn(again, grid, grid.map((at) => 5 * Math.sin(at))) < 0.65);
  }
});

for (const likelihood of [c.studentT(), c.laplace()]) {
  Deno.test(`one wild target does not set the units of ${likelihood.kind}`, async () => {
    const [x, errors] = [linspace(0, 10, 80), gaussians(1, 80)];
    const y = x.map((at, i) => i === 20 ? -1e6 : Math.cos(at) + 0.1 * errors[i]);
    const fitted = await c.fit(c.svgp({ likelihood, inducing: 20 }), { x, y }, CPU);
    assert(fitted.units.y.scale[0] < 2);
    assert(await errorOn(fitted, [1, 5, 9], [1, 5, 9].map(Math.cos)) < (likelihood.kind === "studentT" ? 0.1 : 1));
  });
}

slowTest({
  name: "a narrow valley ends in one place, with and without BLAS",
  ignore: !hasBlas,
  async fn() {
    const [x, errors] = [linspace(0, 50, 600), gaussians(1, 600)];
    const y = x.map((t, i) => 0.01 * t * t + 3 * Math.sin(2 * Math.PI * t) + Math.sin(t) + 0.2 * errors[i]);
    const seasons = c.productOf(c.periodic({ period: 1, variance: 4 }), c.rbf({ lengthscale: 100 }));
    const kernel = c.sumOf(
      c.rbf({ lengthscale: 50, variance: 100 }),
      seasons,
      c.matern32({ lengthscale: 1, variance: 0.5 }),
    );
    const means = [];
    for (const blas of [false, true]) {
      const fitted = await c.fit(c.exact({ kernel, noiseVariance: 0.05 }), { x, y }, { ...CPU, blas });
      means.push((await c.predict(fitted, [55], CPU)).mean);
    }
    assertClose(means[0], means[1], 1e-3);
  },
});
