import * as c from "../../mod.ts";
import * as t from "../../tensor.ts";
import { assert, assertClose, assertEquals, assertNotEquals, assertRejects, assertThrows } from "../assert.ts";
import { CPU, testOnBoth } from "../devices.ts";
import { draws, randomRows, randomTensor } from "../numbers.ts";
import { scalar, waveData } from "../problems.ts";

const k = c.matern52({ lengthscale: [0.8, 1.5], variance: 1.7 });
const prior = c.gp(k, { mean: 0.4 });
const observed = { ...waveData(30), noiseVariance: 0.05 };
const grid = randomRows(7, 9, 2, -3, 3);
const part = (from: number, to: number) => ({
  ...observed,
  x: observed.x.slice(from, to),
  y: observed.y.slice(from, to),
});

async function assertSame(a: c.Process | c.Fitted, b: c.Process | c.Fitted, tolerance = 1e-10) {
  const [first, second] = [await c.predict(a, grid), await c.predict(b, grid)];
  assertClose(first.mean, second.mean, tolerance, "mean");
  assertClose(first.variance, second.variance, tolerance, "variance");
}

Deno.test("conditional() gives the same posterior a row at a time as in one batch", async () => {
  const stepwise = observed.y.reduce((process, _, i) => c.conditional(process, part(i, i + 1)), prior);
  await assertSame(stepwise, c.conditional(prior, observed));
});

Deno.test("the evidence obeys the chain rule", async () => {
  const [early, late] = [part(0, 12), part(12, 30)];
  const chained = t.add(
    c.logMarginalLikelihood(prior, early),
    c.logMarginalLikelihood(c.conditional(prior, early), late),
  );
  assertClose(await scalar(chained), await scalar(c.logMarginalLikelihood(prior, observed)), 1e-12);
});

Deno.test("a row with overwhelming noise is as good as absent", async () => {
  const noiseVariance = observed.y.map((_, i) => i < 20 ? 0.05 : 1e14);
  await assertSame(c.conditional(prior, { ...observed, noiseVariance }), c.conditional(prior, part(0, 20)));
});

Deno.test("the exact posterior at the data, given as inducing values, is the exact posterior, with a tight bound", async () => {
  const posterior = c.conditional(prior, observed);
  const { mean } = await c.predict(posterior, observed.x);
  const sparse = c.conditional(prior, {
    inducing: observed.x,
    mean,
    factor: t.cholesky(c.covariance(posterior, observed.x)),
  });
  await assertSame(sparse, posterior, 1e-8);
  assertClose(await scalar(c.elbo(sparse, observed)), await scalar(c.logMarginalLikelihood(prior, observed)), 1e-8);
});

Deno.test("whitened and plain inducing values agree, and can be conditioned further", async () => {
  const inducing = randomRows(3, 6, 2, -2, 2);
  const [mean, factor] = [randomTensor(4, [6]), t.lowerTriangle(randomTensor(5, [6, 6]))];
  const L = t.cholesky(c.kernel(k, inducing));
  const white = c.conditional(prior, { inducing, mean, factor, whitened: true });
  const plain = c.conditional(prior, { inducing, mean: t.add(0.4, t.matmul(L, mean)), factor: t.matmul(L, factor) });
  await assertSame(white, plain);
  await assertSame(c.conditional(c.conditional(white, part(0, 5)), part(5, 30)), c.conditional(plain, observed));
});

Deno.test("conditioning a fitted model equals giving its prior all the data", async () => {
  const fitted = await c.fit(c.exact({ kernel: k, mean: 0.4, noiseVariance: 0.05 }), part(0, 20), { epochs: 0 });
  await assertSame(c.conditional(fitted, part(20, 30)), c.conditional(prior, observed));
});

testOnBoth("draws have the posterior's mean and covariance, and depend only on the key", async (target) => {
  const posterior = c.conditional(prior, part(0, 10));
  const paths = c.sample(posterior, grid, { key: c.key(7), count: 40_000 });
  const centred = t.sub(paths, t.mean(paths, 0));
  const [mean, joint] = await c.evaluate(
    [t.mean(paths, 0), t.div(t.matmul(t.transpose(centred), centred), 40_000)],
    target,
  );
  assertClose(mean, (await c.predict(posterior, grid)).mean, 0.02, "mean");
  assertClose(joint, await c.evaluate(c.covariance(posterior, grid)), 0.03, "covariance");
  const few = (seed: number, on = target) => c.evaluate(c.sample(posterior, grid, { key: c.key(seed), count: 5 }), on);
  assertEquals((await few(7)).shape, [5, 9]);
  assertClose(await few(7), await few(7, CPU), 1e-4);
  assertNotEquals((await few(7)).data, (await few(8)).data);
});

Deno.test("every form of input gives the same answer, and none is kept or changed", async () => {
  const [x, y] = [draws(1, 8), draws(2, 8)];
  const at = (x: c.Inputs, y: c.Inputs) => c.conditional(c.gp(c.rbf()), { x, y, noiseVariance: 0.1 });
  const expected = (await c.predict(at(x, y), [0.3])).mean;
  const result = await c.evaluate(t.tensor(x));
  for (
    const form of [
      x.map((v) => [v]),
      Float32Array.from(x),
      x.map((v) => Float64Array.of(v)),
      t.neg(t.neg(t.tensor(x))),
      result,
    ]
  ) {
    assertEquals((await c.predict(at(form, y), [0.3])).mean, expected);
  }
  const [xs, ys] = [Float64Array.from(x), Float64Array.from(y)];
  const [posterior, fitted] = [at(xs, ys), await c.fit(c.exact(), { x: xs, y: ys })];
  assertEquals([[...xs], [...ys]], [x, y]);
  const before = (await c.predict(c.load(c.save(fitted)), [0.3])).mean;
  [xs, ys].forEach((array) => array.fill(9));
  assertEquals([(await c.predict(posterior, [0.3])).mean, (await c.predict(fitted, [0.3])).mean], [expected, before]);
});

Deno.test("mistakes are named", async () => {
  const inducing = { inducing: [0, 1], mean: [0, 0] };
  assertThrows(() => c.conditional(prior, waveData(3) as never), TypeError, "add a noiseVariance");
  assertThrows(() => c.conditional(prior, { ...observed, noiseVariance: -1 }), RangeError, "noiseVariance is -1");
  assertThrows(
    () => c.conditional(c.gp(c.rbf()), { ...inducing, factor: [[1, 1], [1, 2]] }),
    RangeError,
    "above its diagonal",
  );
  assertThrows(() => c.conditional(k as never, observed), TypeError, "such as gp(kernel)");
  assertThrows(() => c.gp(c.rbf as never), TypeError, "is a function: pass a kernel");
  assertThrows(() => c.elbo(prior, observed), TypeError, "without inducing values");
  assertThrows(() => c.sample(prior, grid, { key: 7 as never }), TypeError, "pass key(seed)");
  await assertRejects(() => c.predict(c.svgp() as never, grid), TypeError, "has not been fitted");
  await assertRejects(() => c.predict(c.fit(c.exact(), observed) as never, grid), TypeError, "is an await missing?");
});

Deno.test("pipe() chains plain and async steps", async () => {
  const direct: number = c.pipe(2, (n) => `${n}0`, Number);
  assertEquals(direct, 20);
  const piped = c.pipe(prior, (p) => c.conditional(p, observed), (p) => c.predict(p, grid), ({ mean }) => mean);
  assert(piped instanceof Promise);
  assertEquals(await piped, (await c.predict(c.conditional(prior, observed), grid)).mean);
});
