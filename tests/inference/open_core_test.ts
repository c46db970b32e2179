/** The pieces that a user's own model is made of. */

import * as c from "../../mod.ts";
import * as t from "../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../assert.ts";

const values = async (tensor: t.Tensor) => (await c.evaluate(tensor)).data;
const random = (seed: number, ...shape: number[]) => t.normal(c.key(seed), shape);
const pick = (all: t.Tensor, at: number, axis: number) =>
  t.reshape(t.slice(all, at, at + 1, axis), all.shape.toSpliced(axis, 1));
const factors = (seed: number, ...shape: number[]) =>
  t.add(t.lowerTriangle(t.mul(0.1, random(seed, ...shape))), t.mul(0.5, t.eye(shape.at(-1)!)));

const prior = c.gp(c.matern52({ lengthscale: [0.8, 1.5], variance: 1.7 }), { mean: 0.3 });
const xs = random(9, 4, 2);

Deno.test("several outputs and batches are each what one process gives", async () => {
  const [x, y, points] = [random(1, 3, 5, 2), random(2, 3, 5, 2), random(3, 3, 4, 2)];
  const factor = factors(4, 3, 2, 5, 5);
  const whole = [{ x, y, noiseVariance: 0.1 }, { inducing: x, mean: y, factor }].map((given) =>
    c.conditional(prior, given)
  );
  let [evidence, divergence] = [[] as t.Tensor[], t.tensor(0)];
  for (const b of [0, 1, 2]) {
    evidence[b] = t.tensor(0);
    for (const p of [0, 1]) {
      const [rows, targets] = [pick(x, b, 0), pick(pick(y, b, 0), p, 1)];
      const observed = { x: rows, y: targets, noiseVariance: 0.1 };
      const inducing = { inducing: rows, mean: targets, factor: pick(pick(factor, b, 0), p, 0) };
      for (const [i, given] of [observed, inducing].entries()) {
        const one = c.marginals(c.conditional(prior, given), pick(points, b, 0));
        for (const name of ["mean", "variance"] as const) {
          const all = c.marginals(whole[i], points)[name];
          assertEquals(all.shape, [3, 4, 2]);
          assertClose(await values(pick(pick(all, b, 0), p, 1)), await values(one[name]), 1e-10);
        }
      }
      evidence[b] = t.add(evidence[b], c.logMarginalLikelihood(prior, observed));
      divergence = t.add(divergence, c.klDivergence(c.conditional(prior, inducing)));
    }
  }
  assertClose(
    await values(c.logMarginalLikelihood(prior, { x, y, noiseVariance: 0.1 })),
    await Promise.all(evidence.map(async (each) => (await values(each))[0])),
    1e-10,
  );
  assertClose(await values(c.klDivergence(whole[1])), await values(divergence), 1e-10);
});

Deno.test("draws of several outputs at a batch of inputs have the marginals' moments", async () => {
  const posterior = c.conditional(prior, {
    inducing: random(1, 5, 2),
    mean: random(2, 5, 3),
    factor: factors(3, 3, 5, 5),
  });
  const x = random(4, 3, 2, 2);
  const draws = c.sample(posterior, x, { key: c.key(5), count: 20_000 });
  assertEquals(draws.shape, [20_000, 3, 2, 3]);
  const { mean, variance } = c.marginals(posterior, x);
  assertClose(await values(t.mean(draws, 0)), await values(mean), 0.03);
  assertClose(await values(t.mean(t.square(t.sub(draws, mean)), 0)), await values(variance), 0.04);
  assertClose((await c.predict(posterior, xs)).variance, await values(c.marginals(posterior, xs).variance), 1e-12);
});

Deno.test("several outputs can be conditioned in two steps as in one", async () => {
  const [x, y] = [random(1, 6, 2), random(2, 6, 2)];
  const rows = (from: number, to: number) => ({ x: t.slice(x, from, to), y: t.slice(y, from, to), noiseVariance: 0.1 });
  const [steps, once] = [
    c.pipe(prior, c.conditional(rows(0, 2)), c.conditional(rows(2, 6))),
    c.conditional(prior, rows(0, 6)),
  ];
  const [ours, wanted] = [await c.predict(steps, xs), await c.predict(once, xs)];
  assertClose([ours.mean, ours.variance], [wanted.mean, wanted.variance], 1e-10);
  assertThrows(() => c.conditional(once, { x: xs, y: [1, 2, 3, 4], noiseVariance: 1 }), RangeError, "2 outputs");
});

Deno.test("klDivergence is the closed form between two normals", async () => {
  const posterior = c.conditional(c.gp(c.rbf({ variance: 4 }), { mean: 1 }), {
    inducing: [0],
    mean: [2],
    factor: [[0.5]],
  });
  assertClose(await values(c.klDivergence(posterior)), Math.log(2 / 0.5) + (0.25 + 1) / 8 - 0.5, 1e-12);
  assertThrows(() => c.klDivergence(prior), TypeError, "without inducing values");
});

Deno.test("elbo takes any likelihood, and its minibatches average to the whole", async () => {
  const posterior = c.conditional(c.gp(c.rbf()), { inducing: [0, 2], mean: [0.2, 1], factor: [[0.5, 0], [0.1, 0.4]] });
  const [x, y] = [[0, 1, 2, 3], [1, 0, 4, 2]];
  const { mean, variance } = await c.predict(posterior, x);
  const logFactorials = [0, 0, Math.log(24), Math.log(2)];
  const expected = y.reduce(
    (sum, k, i) => sum + k * mean[i] - Math.exp(mean[i] + variance[i] / 2) - logFactorials[i],
    0,
  );
  const likelihood = c.poisson();
  const whole = await values(c.elbo(posterior, { x, y }, { likelihood }));
  assertClose(whole, expected - (await values(c.klDivergence(posterior)))[0], 1e-9);
  const halves = [0, 2].map((i) =>
    c.elbo(posterior, { x: x.slice(i, i + 2), y: y.slice(i, i + 2) }, { likelihood, rows: 4 })
  );
  assertClose(await values(t.div(t.add(...halves as [t.Tensor, t.Tensor]), 2)), whole, 1e-12);
  assertThrows(() => c.elbo(posterior, { x, y: [1, 0.5, 1, 1] }, { likelihood }), RangeError, "whole numbers");
});

Deno.test("a likelihood of several functions, written by hand, is the built-in one", async () => {
  const chained = (functions: number) =>
    c.defineLikelihood("chained", {}, {
      functions,
      logDensity(_, f, y, others) {
        const logNoise = t.add(0, ...others);
        return t.mul(-0.5, t.add(t.div(t.square(t.sub(y, f)), t.exp(logNoise)), logNoise, Math.log(2 * Math.PI)));
      },
      moments: (_, f, others) => ({ mean: f, variance: t.exp(t.add(0, ...others)) }),
    })();
  const [mean, variance, y] = [random(1, 5, 3), t.mul(0.2, t.uniform(c.key(2), [5, 3])), random(3, 5)];
  const merged = (all: t.Tensor) => t.matmul(all, [[1, 0], [0, 1], [0, 1]]);
  const two = { mean: merged(mean), variance: merged(variance) };
  const wanted = await values(c.expectedLogLikelihood(c.heteroscedastic({ noiseVariance: 1 }), two, y));
  assertClose(await values(c.expectedLogLikelihood(chained(2), two, y)), wanted, 1e-9);
  assertClose(await values(c.expectedLogLikelihood(chained(3), { mean, variance }, y)), wanted, 1e-7);
  assertThrows(() => c.expectedLogLikelihood(chained(3), two, y), RangeError, "takes 3 functions");
});

Deno.test("a mean that is a function sees the caller's units, in gp and in fit, and is stored by name", async () => {
  const growth = (x: t.Tensor) => t.mul(1e3, t.exp(t.div(x, 500)));
  const x = [0, 100, 200, 300, 400, 500];
  const y = x.map((at) => 1e3 * Math.exp(at / 500) + 5 * Math.sin(at));
  const [kernel, far] = [c.rbf({ lengthscale: 80, variance: 25 }), [250, 2000]];
  const wanted = await c.predict(c.conditional(c.gp(kernel, { mean: growth }), { x, y, noiseVariance: 1 }), far);
  assertClose(wanted.mean[1], 1e3 * Math.exp(4), 1e-12);
  const fitted = await c.fit(c.exact({ kernel, mean: growth, noiseVariance: 1 }), { x, y }, { epochs: 0 });
  assertClose((await c.predict(c.load(c.save(fitted), { definitions: [growth] }), far)).mean, wanted.mean, 1e-10);
  assertThrows(() => c.marginals(c.gp(kernel, { mean: (x) => x }), xs), TypeError, "one number a row");
});

Deno.test("kernel() works inside defineKernel", async () => {
  const tapered = c.defineKernel(
    "tapered",
    { lengthscale: { unit: "length" } },
    ({ lengthscale }, x, z) => t.mul(c.kernel(c.rbf({ lengthscale }), x, z), c.kernel(c.matern32(), x, z)),
  );
  const kernels = [tapered({ lengthscale: 2 }), c.productOf(c.rbf({ lengthscale: 2 }), c.matern32())];
  const observed = { x: random(1, 5, 2), y: random(2, 5), noiseVariance: 0.1 };
  const [ours, wanted] = await Promise.all(kernels.map((k) => c.pipe(c.gp(k), c.conditional(observed), c.predict(xs))));
  assertClose([ours.mean, ours.variance], [wanted.mean, wanted.variance], 1e-12);
});

Deno.test("a key is an input of a compiled function, which draws what it would without compiling", async () => {
  let traces = 0;
  const draw = (key: c.Key) => t.add(c.sample(prior, xs, { key: c.split(key)[1] }), t.uniform(key, [4]));
  const compiled = t.compile((key: c.Key) => (traces++, draw(key)));
  for (const seed of [1, 2, 2 ** 40]) {
    assertClose((await compiled(c.key(seed))).data, await values(draw(c.key(seed))), 1e-12);
  }
  assertEquals(traces, 1);

  const features = (key: c.Key) => c.kernel(c.fourierFeatures(c.rbf(), { key, count: 8 }), xs);
  const onHost = t.compile(features);
  for (const seed of [1, 2]) assertClose((await onHost(c.key(seed))).data, await values(features(c.key(seed))), 1e-12);
});

Deno.test("verbs without their source are steps of a pipe, and a forgotten await is still an error", async () => {
  const data = { x: [1, 2, 3, 4, 5], y: [1, 4, 9, 16, 25] };
  const fitted = await c.fit(c.exact(), data);
  assertEquals(await c.pipe(c.exact(), c.fit(data), c.predict([2.5])), await c.predict(fitted, [2.5]));
  assertEquals(await c.pipe(fitted, c.score(data)), await c.score(fitted, data));
  assertEquals(await c.pipe(fitted, c.quantiles([2.5], [0.1])), await c.quantiles(fitted, [2.5], [0.1]));
  assertEquals(await c.pipe(fitted, c.elbo(data), c.evaluate), await c.evaluate(c.elbo(fitted, data)));
  assertEquals(c.pipe(fitted, c.sample([2.5], { key: c.key(1), count: 3 })).shape, [3, 1]);
  await assertRejects(() => c.predict(Promise.resolve(fitted) as never, [1]), TypeError, "fitted model");
  await assertRejects(() => c.predict([1] as never, fitted as never), TypeError, "got an array");
  assert(!c.isClassifier(fitted));
});
