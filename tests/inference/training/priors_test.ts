/** Weak priors, averaged error bars and held-back rows. */

import { judge } from "../../../bench/recovery/judge.ts";
import { GROUPS, problemOf } from "../../../bench/recovery/problems.ts";
import { alternativesOf } from "../../../inference/methods/exact/averaging.ts";
import * as c from "../../../mod.ts";
import { assert, assertClose, assertEquals } from "../../assert.ts";
import { testModelOnBoth } from "../../devices.ts";
import { gaussians, linspace, randomRows, rmse } from "../../numbers.ts";
import { scalar, waveData } from "../../problems.ts";
import { slowTest, testSlowly } from "../../project.ts";
import rivals from "../../references/recovery.json" with { type: "json" };

const CPU = { device: "cpu" } as const;

Deno.test("few rows of many inputs keep honest intervals, and without regularize they do not", async () => {
  const weights = gaussians(1, 40);
  const draw = (seed: number, rows: number) => {
    const [x, errors] = [randomRows(seed, rows, 40), gaussians(seed + 1, rows)];
    return { x, y: x.map((row, i) => row.reduce((total, value, j) => total + value * weights[j], 0) + errors[i]) };
  };
  const coverage = async (regularize: boolean) =>
    (await c.score(await c.fit(c.exact(), draw(2, 80), { ...CPU, regularize }), draw(4, 500), CPU)).coverage;
  assert(await coverage(true) > 0.88);
  assert(await coverage(false) < 0.8);
});

Deno.test("the priors are in the training objective, and in neither elbo nor logMarginalLikelihood", async () => {
  const data = waveData(30);
  const fitted = await c.fit(c.exact(), data, CPU);
  const learned = await c.hyperparameters(fitted);
  const prior = c.gp(c.matern52({ lengthscale: learned["kernel.lengthscale"], variance: learned["kernel.variance"] }), {
    mean: learned["mean.level"],
  });
  const observed = { ...data, noiseVariance: learned["likelihood.noiseVariance"][0] };
  const evidence = await scalar(c.logMarginalLikelihood(prior, observed));
  assertClose([await scalar(c.elbo(fitted, data)), await scalar(c.logMarginalLikelihood(fitted, data))], [
    evidence,
    evidence,
  ], 1e-9);
  assert(30 * fitted.history.at(-1)!.objective < evidence - 0.1);
  assertClose(
    (await c.predict(fitted, [[0, 1]])).mean,
    (await c.predict(c.conditional(prior, observed), [[0, 1]])).mean,
    1e-9,
  );
});

Deno.test("averaged error bars match integrating a lengthscale on a grid, under its weak prior", async () => {
  const data = { x: [-1.3, -0.9, -0.2, 0.1, 0.9, 1.4], y: [-0.9, -0.8, -0.1, 0.2, 0.7, 1] };
  const rest = { mean: 0, noiseVariance: 0.05 };
  const model = c.freeze(c.exact({ kernel: c.rbf({ variance: 1 }), ...rest }), "kernel.variance", "mean", "likelihood");
  const fits = await Promise.all(
    [1, 2, 3, 4, 5, 6, 7, 8].map((seed) => c.fit(model, data, { ...CPU, key: c.key(seed) })),
  );
  const each = await Promise.all(fits.map((fitted) => c.predict(fitted, [3], CPU)));
  const [centre] = each[0].mean;

  let [total, moment] = [0, 0];
  for (const log of linspace(-4, 8, 121)) {
    const prior = c.gp(c.rbf({ lengthscale: fits[0].units.x.scale[0] * Math.exp(log) }));
    const observed = { ...data, noiseVariance: 0.05 };
    const weight = Math.exp(
      await scalar(c.logMarginalLikelihood(prior, observed)) - 0.5 * (log / (log < 0 ? 1.5 : 4)) ** 2,
    );
    const { mean, variance } = await c.predict(c.conditional(prior, observed), [3], CPU);
    total += weight;
    moment += weight * (variance[0] + (mean[0] - centre) ** 2);
  }
  assertClose(each.reduce((sum, { variance }) => sum + variance[0] / each.length, 0), moment / total, 0.2);
});

testModelOnBoth(
  "an averaged model is one process: its covariance, draws and paths agree with predict",
  async (target) => {
    const fitted = await c.fit(c.exact(), { x: [0, 1, 2, 4, 5], y: [0.1, 0.9, 1, -0.7, -1] }, CPU);
    assertEquals(alternativesOf(fitted.model)!.length, 16);
    const { mean, variance } = await c.predict(fitted, [3, 7], target);
    const { data } = await c.evaluate(c.covariance(fitted, [3, 7]), CPU);
    assertClose([data[0], data[3]], variance, 1e-3);
    const options = { key: c.key(1), count: 4000 };
    const paths = await c.samplePaths(fitted, { ...options, features: 256, ...CPU });
    for (const drawn of [c.sample(fitted, [7], options), paths([7])]) {
      const values = (await c.evaluate(drawn, CPU)).data;
      assertClose(values.reduce((a, b) => a + b) / 4000, mean[1], 0.06, "mean", Math.sqrt(variance[1]));
      assertClose(rmse(values, values.map(() => mean[1])) ** 2, variance[1], 0.2);
    }
  },
);

/** Few rows of noisy data, among inputs that say nothing. */
function noisy(seed: number, rows: number) {
  const [x, errors] = [randomRows(seed, rows, 8), gaussians(seed + 1, rows)];
  return { x, y: x.map(([a, b], i) => a + b * b + 0.5 * errors[i]) };
}

for (
  const model of [
    c.dkl({ inducing: 20 }),
    c.inputDependent({ inducing: 4 }),
    c.randomFeatureDeep({ frequencies: 30, components: 30 }),
  ]
) {
  testSlowly(`${model.kind} stops on held-back rows, and its intervals hold`, async () => {
    const fitted = await c.fit(model, noisy(1, 200), CPU);
    assertEquals([fitted.rows, fitted.check!.by, fitted.check!.rows], [200, "held-back rows", 40]);
    assert((await c.score(fitted, noisy(3, 500), CPU)).coverage > 0.88);
  });
}

Deno.test("a fit with held-back rows resumes to the same model from either of its runs, within its epochs", async () => {
  const [model, data, options] = [c.ppgpr({ inducing: 8 }), waveData(60), { ...CPU, epochs: 400 }];
  const steps: number[] = [];
  const whole = await c.fit(model, data, { ...options, onProgress: ({ step }) => steps.push(step) });
  assert(steps.every((step, i) => i === 0 || step > steps[i - 1]) && steps.at(-1)! <= 400, `${steps}`);
  for (const stop of [steps[1], steps.at(-2)]) {
    const controller = new AbortController();
    const onProgress = ({ step }: c.Progress) => step === stop && controller.abort();
    const cut = await c.fit(model, data, { ...options, signal: controller.signal, onProgress });
    assertEquals(cut.ending, "aborted");
    const resumed = await c.fit(c.load(c.save(cut)), data, { ...CPU, resume: true });
    assertEquals([await c.predict(resumed, data.x), resumed.check], [await c.predict(whole, data.x), whole.check]);
  }
});

testSlowly("a sample of the recovery problems is never silently bad, and covers about 95%", async () => {
  const verdicts = [];
  for (const group of GROUPS.filter((name) => !name.includes("1,000"))) {
    for (const index of [0, 1]) {
      const problem = problemOf(group, index);
      verdicts.push(await judge(problem, rivals[problem.name as keyof typeof rivals]));
    }
  }
  assertEquals(verdicts.filter(({ silentlyBad }) => silentlyBad).map(({ name }) => name), []);
  assert(verdicts.filter(({ good, warnings }) => good && warnings.length > 0).length <= 1);
  assertClose(verdicts.reduce((total, { coverage }) => total + coverage / verdicts.length, 0), 0.95, 0.025);
});

testSlowly(
  "on many rows, bayesian's chains mix, and it predicts nearly as the likeliest hyperparameters do",
  async () => {
    const data = waveData(210);
    const [sampled, plain] = [await c.fit(c.bayesian({ chains: 2 }), data), await c.fit(c.exact(), data)];
    assertEquals(sampled.warnings, []);
    const [a, b] = [await c.predict(sampled, [[0.3, -1]]), await c.predict(plain, [[0.3, -1]])];
    assertClose(a.mean[0], b.mean[0], 0.01, "", 1);
    assertClose(a.observationVariance[0] / b.observationVariance[0], 1, 0.1);
  },
);

slowTest({
  name: "a held-back run that is still rising goes on, and resumes to the same end",
  async fn() {
    const x = Array.from({ length: 60 }, (_, i) => i / 10);
    const [model, data] = [c.ppgpr({ inducing: 10 }), { x, y: x.map(Math.sin) }];
    const options = { learningRate: 0.01, device: "cpu" } as const;
    const whole = await c.fit(model, data, options);
    assert(whole.steps > 2000, `${whole.steps}`);
    const controller = new AbortController();
    let before = 0;
    const onProgress = ({ step }: c.Progress) => step < before ? controller.abort() : before = step;
    const cut = await c.fit(model, data, { ...options, onProgress, signal: controller.signal });
    const resumed = await c.fit(c.load(c.save(cut)), data, { resume: true });
    assertClose((await c.predict(resumed, [1.05])).mean, (await c.predict(whole, [1.05])).mean, 1e-10);
  },
});
