/** Every likelihood through fit, predict, score, sample, save and load, on data drawn from it. */

import { LIKELIHOODS } from "../../../inference/likelihoods/catalogue.ts";
import { gamma } from "../../../lib/random/draws.ts";
import { uniformStream } from "../../../lib/random/key.ts";
import * as c from "../../../mod.ts";
import { tensor } from "../../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../../assert.ts";
import { testModelOnBoth } from "../../devices.ts";
import { draws, gaussians, rmse } from "../../numbers.ts";
import { scalar } from "../../problems.ts";
import { testSlowly } from "../../project.ts";

const ROWS = 600;
const x = draws(1, ROWS, -3, 3);
const [f, z, u, next] = [x.map(Math.sin), gaussians(2, ROWS), draws(3, ROWS, 0, 1), uniformStream(c.key(4))];
const gammas = async (seed: number, shapes: number[]) =>
  (await c.evaluate(gamma(c.key(seed), [ROWS], tensor(shapes)))).data;
const count = (rate: number): number => (rate += Math.log(next())) < 0 ? 0 : 1 + count(rate);
const share = f.map((value) => 1 / (1 + Math.exp(-value)));
const [five, two, a, b] = await Promise.all(
  [f.map(() => 5), f.map(() => 2), share.map((p) => 20 * p), share.map((p) => 20 - 20 * p)].map((shapes, i) =>
    gammas(i, shapes)
  ),
);
const rates = f.map((value) => Math.exp(2 + value));
const sides = x.map((at, i) => at + 0.1 * z[i] < -1 ? "left" : at + 0.1 * z[i] < 1 ? "middle" : "right");

/** The targets, and their true mean or the accuracy that can be reached. */
const PROBLEMS: Record<string, [y: number[] | string[], goal: number[] | number]> = {
  gaussian: [f.map((value, i) => 50 + value + 0.2 * z[i]), f.map((value) => 50 + value)],
  heteroscedastic: [f.map((value, i) => value + 0.1 * Math.exp(x[i] / 2) * z[i]), f],
  studentT: [f.map((value, i) => value + 0.2 * z[i] / Math.sqrt(two[i] / 2)), f],
  laplace: [f.map((value, i) => value + 0.2 * Math.sign(z[i]) * Math.log(u[i])), f],
  poisson: [rates.map(count), rates],
  negativeBinomial: [rates.map((rate, i) => count(rate * five[i] / 5)), rates],
  gamma: [rates.map((rate, i) => rate * five[i] / 5), rates],
  logNormal: [rates.map((rate, i) => rate * Math.exp(0.3 * z[i] - 0.045)), rates],
  beta: [share.map((_, i) => a[i] / (a[i] + b[i])), share],
  bernoulli: [f.map((value, i) => 3 * value + z[i] > 0 ? 1 : -1), 0.85],
  ordinal: [f.map((value, i) => 3 + [-2, 0, 2].filter((edge) => 4 * value + z[i] > edge).length), 0.68],
  softmax: [sides, 0.94],
  robustMax: [sides, 0.94],
};
const half = (y: number[] | string[], from: number) => ({
  x: x.slice(from, from + ROWS / 2),
  y: y.slice(from, from + ROWS / 2),
});

for (const [kind, [create]] of Object.entries(LIKELIHOODS)) {
  testModelOnBoth(`${kind} is learned, and its predictions are calibrated`, async (target) => {
    const [y, goal] = PROBLEMS[kind];
    const fitted = await c.fit(c.svgp({ likelihood: create(), inducing: 12 }), half(y, 0), { ...target, epochs: 100 });
    const test = half(y, ROWS / 2);
    const [prediction, scores] = [await c.predict(fitted, test.x, target), await c.score(fitted, test, target)];
    assertEquals([fitted.device, fitted.ending], [target.device, "finished"]);
    assert(scores.calibrationError < 0.06, `calibration error ${scores.calibrationError}`);
    if (typeof goal === "number") {
      assert(scores.accuracy! > goal, `accuracy ${scores.accuracy}`);
      assertClose(
        prediction.labels!.filter((label, i) => label === test.y[i]).length / test.y.length,
        scores.accuracy!,
        1e-12,
      );
    } else {
      const truth = goal.slice(ROWS / 2);
      assert(rmse(prediction.observationMean, truth) < 0.13 * (Math.max(...truth) - Math.min(...truth)) / 2);
      const [low, high] = await c.quantiles(fitted, test.x, [0.025, 0.975], target);
      assertClose(
        (test.y as number[]).filter((value, i) => low[i] <= value && value <= high[i]).length / test.y.length,
        scores.coverage,
        1e-12,
      );
      assert(scores.coverage > 0.91 && scores.coverage < 0.995, `coverage ${scores.coverage}`);
    }
    assertEquals(c.sample(fitted, [0, 1], { key: c.key(1), count: 4 }).shape, y === sides ? [4, 2, 3] : [4, 2]);
    assertEquals(await c.predict(c.load(c.save(fitted)), test.x, target), prediction);
  });
}

testSlowly("the other minibatch models take other likelihoods too", async () => {
  for (const create of [c.ppgpr, c.dcsvgp, c.dcppgpr]) {
    const fitted = await c.fit(create({ likelihood: c.softmax(), inducing: 8 }), half(sides, 0), { epochs: 150 });
    assert((await c.score(fitted, half(sides, ROWS / 2))).accuracy! > 0.93);
  }
});

Deno.test("heteroscedastic noise is found where it is", async () => {
  const fitted = await c.fit(c.svgp({ likelihood: c.heteroscedastic(), inducing: 12 }), {
    x,
    y: PROBLEMS.heteroscedastic[0],
  });
  const { observationVariance } = await c.predict(fitted, [-2, 0, 2]);
  [-2, 0, 2].forEach((at, i) => assertClose(Math.sqrt(observationVariance[i]), 0.1 * Math.exp(at / 2), 0.2));
});

Deno.test("known noise takes the place of the model's own", async () => {
  const data = { x: x.slice(0, 30), y: f.slice(0, 30), noiseVariance: u.slice(0, 30) };
  const options = { kernel: c.rbf({ lengthscale: 1, variance: 2 }), mean: 0 };
  const exact = await c.predict(c.conditional(c.gp(options.kernel), data), [0, 1]);
  const sparse = { ...options, inducing: 30, jitter: 1e-10 };
  for (const [model, epochs] of [[c.exact(options), 0], [c.sgpr(sparse), 0], [c.svgp(sparse), 1]] as const) {
    const fitted = await c.fit(c.freeze(model, "kernel", "mean", ..."inducing" in model ? ["inducing"] : []), data, {
      epochs,
    });
    const { mean, variance } = await c.predict(fitted, [0, 1]);
    assertClose([mean, variance], [exact.mean, exact.variance], 1e-6);
    assertClose(
      await scalar(c.elbo(fitted, data)),
      await scalar(c.logMarginalLikelihood(c.gp(options.kernel), data)),
      1e-6,
    );
    const [density] = await c.logDensities(fitted, { x: [0], y: [mean[0]], noiseVariance: 7 });
    assertClose(density, -0.5 * Math.log(2 * Math.PI * (7 + variance[0])), 1e-12);
  }
});

Deno.test("targets that a likelihood cannot take are refused by row", async () => {
  const refuses = (likelihood: c.Likelihood, y: c.Data["y"], text: string) =>
    assertRejects(() => c.fit(c.svgp({ likelihood }), { x: [1, 2, 3], y }), Error, text);
  await refuses(c.poisson(), [1, 2.5, 3], "y[1] is 2.5, and the likelihood poisson takes whole numbers");
  await refuses(c.gamma(), [1, 2, 0], "y[2] is 0");
  await refuses(c.beta(), [1, 0.5, 0.5], "strictly between 0 and 1");
  await refuses(c.bernoulli(), [1, 2, 3], "use softmax or ordinal");
  await refuses(c.softmax(), ["a", "a", "a"], 'only the class "a"');
  await refuses(c.ordinal(), ["low", "high", "low"], "list them in the option classes");
  await refuses(c.ordinal({ classes: ["low", "high"] }), ["low", "mid", "high"], 'y[1] is "mid"');
  await refuses(c.gaussian(), ["a", "b", "a"], "y holds text");
  assertThrows(() => c.exact({ likelihood: c.poisson() }), TypeError, "use svgp");
});
