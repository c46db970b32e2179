/** Chains that run until they have mixed, and checks of models that have no leave-one-out. */

import { methodOf } from "../../../inference/methods/catalogue.ts";
import type { Bayesian } from "../../../inference/methods/exact/bayesian.ts";
import { type Chain, type Sampled, tracesIn } from "../../../inference/training/chains.ts";
import { varianceInflation } from "../../../inference/training/holdout.ts";
import { sampling } from "../../../inference/training/sampling.ts";
import { effectiveSampleSize } from "../../../lib/mcmc/diagnostics.ts";
import { normalFrom, uniformStream } from "../../../lib/random/key.ts";
import * as c from "../../../mod.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals } from "../../assert.ts";
import { gaussians, linspace } from "../../numbers.ts";
import { waveData } from "../../problems.ts";
import { testSlowly } from "../../project.ts";

const rows = { x: [0, 1, 2], y: [0.5, -0.2, 0.1] };

/** The end of sampling the level of a small model, by an autoregressive chain with this `memory`. */
async function sampled(memory: number, lengths: object, mostDraws: number) {
  const { model, units } = await c.fit(c.exact(), rows, { epochs: 0 });
  const chain: Chain = async function* (key) {
    const next = uniformStream(key);
    for (let level = normalFrom(next);;) {
      level = memory * level + Math.sqrt(1 - memory ** 2) * normalFrom(next);
      yield { logDensity: -level * level / 2, monitored: { level }, values: () => ({ "mean.level": [level] }) };
    }
  };
  const problem = {
    method: methodOf(model),
    model: { ...model, lengths: { chains: 2, warmup: 0, ...lengths }, components: 10 } as Sampled,
    data: { x: t.tensor(rows.x, [3, 1]), y: t.tensor(rows.y) },
    units,
    key: c.key(0),
  };
  const stages = await Array.fromAsync(sampling(problem, chain, { mostDraws }));
  const { model: final, step, report } = stages.at(-1)!;
  return { states: (final as Sampled).states!, traces: tracesIn(final as Sampled), step, warnings: report.warnings };
}

Deno.test("chains are extended until they have mixed, and their predictions are monitored", async () => {
  const [quick, slow] = [await sampled(0, {}, 20_000), await sampled(0.95, {}, 20_000)];
  assertEquals([quick.step, quick.warnings, slow.warnings], [300, [], []]);
  // An effective sample takes (1 + 0.95) / (1 − 0.95) = 39 draws.
  assert(slow.step > 2000 && slow.step < 12_000, `${slow.step}`);
  assert(effectiveSampleSize(slow.traces["predictive mean 1"]) >= 100);
  assertEquals(slow.states["mean.level"].shape, [10, 1]);
});

Deno.test("chains of a given length, or at their limit, end there with a warning", async () => {
  const [given, limited] = [await sampled(0.99, { draws: 50 }, 20_000), await sampled(0.99, {}, 400)];
  assertEquals(given.step, 100);
  assert(limited.step > 700 && limited.step <= 800, `${limited.step}`);
  for (const { warnings } of [given, limited]) assert(warnings[0].includes("have not mixed"));
});

Deno.test("a chain of bayesian that never moves predicts from where it stands", async () => {
  // After one state of warm-up, the step size is so long that every proposal is rejected.
  const data = waveData(30);
  const fitted = await c.fit(c.bayesian({ chains: 1, warmup: 1, draws: 4 }), data, { check: false });
  const { "likelihood.noiseVariance": [noise] } = await c.hyperparameters(fitted);
  assert((fitted.model as Bayesian).draws!.data!.every((offset) => offset === 0));
  assert(noise < 0.1, `${noise}`); // the truth is 0.01, and the targets' variance about 0.7
});

testSlowly("a model with no leave-one-out is checked on rows that a second one has not seen", async () => {
  // With noise for targets, an in-sample check of a flexible model would beat their mean.
  const data = { x: waveData(100).x, y: gaussians(5, 100) };
  const { check } = await c.fit(c.gplvm({ inducing: 10, pruning: false }), data, { epochs: 60 });
  assertEquals([check!.by, check!.rows], ["held-back rows", 20]);
  assert(check!.rmse > 0.9 * check!.constantRmse);
});

Deno.test("the variance inflation is near the true one, whatever one outlier is, and larger for correlated errors", () => {
  const [errors, stated] = [Float64Array.from(gaussians(1, 400), (z) => 2 * z), new Float64Array(400).fill(1)];
  const usual = varianceInflation(errors, stated);
  assertClose(usual, 3, 0.25);
  assertClose(varianceInflation(errors.with(0, 1e6), stated), usual, 0.12);
  const wave = Float64Array.from(linspace(0, 12, 400), (at) => 3 * Math.sin(at));
  assert(varianceInflation(wave, stated, true) > 2 * varianceInflation(wave, stated));
});

testSlowly("a fit that is interrupted, saved and resumed gets the same second fit as an unbroken one", async () => {
  const data = waveData(40);
  const autoencoder = c.autoencoder({ prior: "exact", chains: 1, warmup: 25, draws: 4, steps: 5 });
  for (const model of [c.gplvm({ inducing: 6, pruning: false }), autoencoder]) {
    const options = model.kind === "gplvm" ? { epochs: 12 } : {};
    const stop = new AbortController();
    const cut = await c.fit(model, data, { ...options, signal: stop.signal, onProgress: () => stop.abort() });
    assertEquals(cut.ending, "aborted");
    const resumed = await c.fit(c.load(c.save(cut)), data, { resume: true });
    assertClose(resumed.check!.rmse, (await c.fit(model, data, options)).check!.rmse, 1e-6);
  }
});
