import { kernelTimes } from "../../../../kernels/product.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals } from "../../../assert.ts";
import { CPU32, GPU, slowTestOnGpu, testOnBoth } from "../../../devices.ts";
import { gaussians, randomRows, randomTensor } from "../../../numbers.ts";
import { asGiven, assertGradient, scalar, waveData } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";
import { assertLikeExact, type KernelAt } from "./agreement.ts";

const kernelAt: KernelAt = (p) => c.matern52({ lengthscale: t.mul(p, t.tensor([1, 3])), variance: p });
const given = { kernel: kernelAt(1.3), noiseVariance: 0.02, mean: 0 };

testOnBoth("the product by tiles equals the whole matrix's", async (target) => {
  const kernel = c.sumOf(kernelAt(1), c.white({ variance: 0.3 }));
  for (const [rows, columns] of [[70, 1], [131, 3]]) {
    const [x, v] = [randomTensor(1, [rows, 2]), randomTensor(2, [rows, columns])];
    const ours = await t.evaluate(kernelTimes(kernel, x, v, 32), target);
    assertClose(
      ours,
      await t.evaluate(t.matmul(c.kernel(kernel, x), v)),
      target.precision === "float32" ? 1e-5 : 1e-13,
    );
    assertEquals(ours.device, target.device);
  }
});

Deno.test("the product by tiles has the right gradient", () => {
  const [x, v] = [randomTensor(1, [70, 2]), randomTensor(2, [70, 2])];
  return assertGradient((p) => t.sum(t.sin(kernelTimes(kernelAt(p), x, v, 16))), t.tensor(1.3));
});

Deno.test("iterative equals exact to its tolerance, given a probe for each row", () =>
  assertLikeExact((options) => c.iterative({ ...options, neighbors: 3, probes: 60 }), kernelAt, waveData(60), [[0, 1], [
    4,
    4,
  ]], 1e-7));

Deno.test("with few probes, its evidence is within their sampling error of the exact one", async () => {
  const data = waveData(500);
  const exact = await scalar(c.elbo(c.exact(given), data));
  const model = c.iterative({ ...given, neighbors: 3, tolerance: 1e-4 });
  const errors = [];
  for (let seed = 0; seed < 6; seed++) errors.push(await scalar(c.elbo(model, data, { key: c.key(seed) })) - exact);
  assert(new Set(errors).size === 6 && errors.every((error) => Math.abs(error) < 8), `${errors}`);
  assert(Math.abs(errors.reduce((a, b) => a + b) / 6) < 3, `${errors}`);
});

Deno.test("iterative reports its residual, and warns when it has not converged", async () => {
  const data = waveData(300);
  const cut = await asGiven(c.iterative({ ...given, neighbors: 2, iterations: 2 }), data);
  assert(cut.solve!.iterations === 2 && cut.solve!.residual > 1e-3 && cut.warnings[0].includes("has not converged"));
  const whole = c.load(c.save(await asGiven(c.iterative({ ...given, neighbors: 2 }), data)));
  assert(whole.solve!.residual <= 1e-9);
  assertEquals(whole.warnings, []);
});

async function assertSolvesOn(device: c.DeviceOptions) {
  const data = waveData(500);
  const model = c.iterative({ ...given, tolerance: 1e-6 });
  const fitted = await c.fit(model, data, { ...device, epochs: 0, standardize: false, search: false });
  assert(fitted.solve!.residual <= 1e-6 && fitted.precision === "float32");
  const wanted = await c.predict(await asGiven(c.exact(given), data), data.x);
  assertClose((await c.predict(fitted, data.x)).mean, wanted.mean, 1e-5);
}
Deno.test("passes in float32 reach a tolerance that only float64 can check", () => assertSolvesOn(CPU32));
slowTestOnGpu("so they do on the device", () => assertSolvesOn(GPU));

testSlowly("on many rows of many inputs, its means are exact, and its variances and draws are near that", async () => {
  const [x, errors] = [randomRows(1, 5200, 6), gaussians(2, 5200)];
  const y = x.map(([a, b, d, e, f, g], i) => Math.sin(2 * a + b * d) + e * Math.cos(2 * f + g) + 0.1 * errors[i]);
  const [data, at] = [{ x: x.slice(200), y: y.slice(200) }, x.slice(0, 200)];
  const options = { kernel: c.matern52({ lengthscale: 3, variance: 2 }), noiseVariance: 0.01, mean: 0 };
  const fitted = await asGiven(c.iterative({ ...options, tolerance: 1e-5 }), data);
  const [ours, wanted] = [await c.predict(fitted, at), await c.predict(await asGiven(c.exact(options), data), at)];
  assertClose(ours.mean, wanted.mean, 1e-4);
  assertClose(ours.observationVariance.map((own, i) => own / wanted.observationVariance[i]), at.map(() => 1), 0.1);
  const drawn = t.sub(
    c.sample(fitted, at.slice(0, 20), { key: c.key(0), count: 4000 }),
    t.tensor(ours.mean.slice(0, 20)),
  );
  assertClose(
    await t.evaluate(t.div(t.mean(t.square(drawn), 0), t.tensor(ours.variance.slice(0, 20)))),
    new Array(20).fill(1),
    0.15,
  );
});
