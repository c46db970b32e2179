import { adapted, atRest, type Scales } from "../../../lib/mcmc/sghmc.ts";
import * as m from "../../../mcmc.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { testOnGpu } from "../../devices.ts";
import { draws, gaussians } from "../../numbers.ts";

// Linear regression with a standard normal prior, whose posterior is a correlated Gaussian in closed form.
const inputs = draws(1, 40, 0, 2);
const [X, y] = [t.tensor(inputs.map((at) => [1, at])), t.tensor(gaussians(2, 40).map((e, i) => 1 - 2 * inputs[i] + e))];
const misfit = (w: t.Tensor, rows = t.arange(40)) =>
  t.mul(-20, t.mean(t.square(t.sub(t.gather(y, rows), t.matmul(t.gather(X, rows), w)))));
const logPosterior = (w: t.Tensor, rows?: t.Tensor) => t.sub(misfit(w, rows), t.mul(0.5, t.sum(t.square(w))));
const exactCovariance = t.choleskySolve(t.cholesky(t.add(t.matmul(t.transpose(X), X), t.eye(2))), t.eye(2));
const [mean, covariance] = await t.evaluate([t.matmul(exactCovariance, t.matmul(t.transpose(X), y)), exactCovariance]);

const SAMPLERS: Record<string, [m.Sampler, draws: number]> = {
  hmc: [m.hmc(logPosterior, { steps: 6 }), 2500],
  nuts: [m.nuts(logPosterior), 2500],
  slice: [m.sliceSampler(logPosterior), 4000],
  "elliptical slice": [m.ellipticalSlice(misfit), 12_000],
  sghmc: [m.sghmc((w, step) => logPosterior(w, t.minibatch(t.key(1), 40, 20, step))), 4000],
};

for (const [name, [sampler, count]] of Object.entries(SAMPLERS)) {
  Deno.test(`${name} recovers a known posterior`, async () => {
    const chains = await m.runChains(sampler, [0, 0], { key: t.key(3), draws: count });
    const centred = t.sub(t.tensor(chains.data, [4 * count, 2]), t.tensor(chains.mean));
    assertClose(
      chains.mean,
      mean,
      4 * Math.sqrt(covariance.data[0] / Math.min(...chains.effectiveSampleSize)) / 2,
      "mean",
    );
    assertClose(
      await t.evaluate(t.div(t.matmul(t.transpose(centred), centred), 4 * count)),
      covariance,
      0.08,
      "covariance",
    );
    assertEquals(chains.warnings, []);
  });

  testOnGpu(`${name} takes the same first steps on WebGPU`, async () => {
    const [cpu, gpu] = await Promise.all(
      (["cpu", "webgpu"] as const).map((device) =>
        m.runChains(sampler, [0, 0], { key: t.key(3), chains: 1, warmup: 0, draws: 4, device })
      ),
    );
    assertEquals(gpu.device, "webgpu");
    if (name === "sghmc") assertClose(gpu.data.slice(-2), mean, 0.5); // its noise depends on the precision
    else assertClose(gpu, cpu, 1e-3);
  });
}

Deno.test("NUTS adapts to unequal scales, and gets a skewed target's moments", async () => {
  // The logarithm of a Gamma(2, 1) variable, beside a normal one that is a thousand times as wide.
  const target = (p: t.Tensor) =>
    t.sum(t.sub(t.sub(t.mul(2, t.slice(p, 0, 1)), t.exp(t.slice(p, 0, 1))), t.mul(5e-7, t.square(t.slice(p, 1, 2)))));
  const { data, effectiveSampleSize } = await m.runChains(m.nuts(target), [0, 0], { key: t.key(1), draws: 4000 });
  const [first, second] = [0, 1].map((j) => t.slice(t.tensor(data, [16_000, 2]), j, j + 1, 1));
  const moments = [t.exp(first), t.div(t.exp(t.mul(2, first)), 3), t.mul(2e-6, t.square(second))].map((values) =>
    t.mean(values)
  );
  assertClose(await t.evaluate(moments), [2, 2, 2], 0.05);
  assert(Math.min(...effectiveSampleSize) > 5000);
});

Deno.test("the effective sample size of an autoregression is as theory has it", () => {
  const chains = [1, 2, 3, 4].map((seed) => {
    let value = 0;
    return gaussians(seed, 5000).map((e) => value = 0.8 * value + e);
  });
  assertClose(m.effectiveSampleSize(chains), 20_000 * 0.2 / 1.8, 0.12);
  assertClose(m.rHat(chains), 1, 0.01);
  assert(m.rHat(chains.with(0, chains[0].map((value) => value + 2))) > 1.1);
  assert(m.rHat(chains.with(0, chains[0].map((value) => value * 4))) > 1.1);
});

Deno.test("chains that stay in separate modes are warned of, and a hopeless start is refused", async () => {
  const wells = (p: t.Tensor) => t.mul(-200, t.sum(t.square(t.sub(t.square(p), 1))));
  assertMatch(
    (await m.runChains(m.nuts(wells), [0], { key: t.key(1), chains: 8, draws: 50, warmup: 50 })).warnings.join(),
    /have not mixed/,
  );
  await assertRejects(
    () => m.runChains(m.nuts((p) => t.sum(t.log(p))), [-50], { key: t.key(1) }),
    RangeError,
    "not finite at the start",
  );
});

Deno.test("SGHMC's window follows Springenberg's recursion: it grows under noise, and closes under a steady gradient", async () => {
  const gradients = Array.from(gaussians(1, 300), (own) => [3 * own, 5 + 0.1 * own]);
  const { window, drift, power } = atRest(2);
  const [ours] = t.scan(
    (last: Scales, own: t.Tensor) => [adapted(last, own), []],
    { window, drift, power },
    t.tensor(gradients),
  );
  const found = await t.evaluate(ours);
  for (const j of [0, 1]) {
    let [tau, g, V] = [1, 1, 1];
    for (const { [j]: G } of gradients) {
      [tau, g, V] = [tau - tau * g * g / V + 1, g + (G - g) / (tau + 1), V + (G * G - V) / (tau + 1)];
    }
    assertClose([found.window.data[j], found.drift.data[j], found.power.data[j]], [tau, g, V], 1e-10);
  }
  assert(found.window.data[0] > 30 && found.window.data[1] < 1.1);
  assertClose(found.power.data[0], 9, 0.25);
});
