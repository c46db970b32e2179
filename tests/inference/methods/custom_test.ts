/** Models and objectives that users write. */

import { deepGp } from "../../../examples/deep_gp.ts";
import * as c from "../../../mod.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects, assertThrows } from "../../assert.ts";
import { CPU, GPU, slowTestOnGpu, testOnBoth } from "../../devices.ts";
import { gaussians, linspace, randomRows } from "../../numbers.ts";
import { scalar, waveData } from "../../problems.ts";
import { pathOf, testSlowly } from "../../project.ts";

const plain = { regularize: false, search: false, check: false, ...CPU };

const mySvgp = c.defineModel("mySvgp", {
  parameters: ({ x }, { likelihood = c.gaussian(), outputs = 1 }) => ({
    kernel: c.matern52(),
    q: c.inducingValues(x, 12, { outputs }),
    likelihood,
  }),
  posterior: ({ kernel, q }) => c.conditional(c.gp(kernel), q),
});

const varying = c.defineModel("varying", {
  parameters: ({ x }, { likelihood = c.heteroscedastic(), outputs = 1 } = {}) => ({
    kernel: c.matern52(),
    q: c.inducingValues(x, 12),
    r: c.inducingValues(x, 12, { outputs }),
    likelihood,
  }),
  posterior: (
    { kernel, q, r, likelihood },
  ) => [c.conditional(c.gp(kernel), q), c.conditional(c.gp(likelihood.kernel), r)],
});

Deno.test("a user's exact GP learns and predicts what exact does, in the same units", async () => {
  const { x, y } = waveData(30);
  const data = { x: x.map(([a, b]) => [100 * a, b]), y: y.map((value) => 1e-4 * value) };
  const kernel = c.rbf({ lengthscale: [80, 2], variance: 1e-8 });
  const mine = c.defineModel("mine", {
    parameters: () => ({ kernel, likelihood: c.gaussian({ noiseVariance: 1e-10 }) }),
    posterior: ({ kernel }, training) => c.conditional(c.gp(kernel), training),
  });
  const builtIn = c.freeze(c.exact({ kernel, mean: 0, noiseVariance: 1e-10 }), "mean");
  const [ours, wanted] = [await c.fit(mine(), data, plain), await c.fit(builtIn, data, plain)];
  assertClose(await scalar(c.elbo(ours, data)), await scalar(c.elbo(wanted, data)), 1e-5);
  const [a, b] = await Promise.all([ours, wanted].map((fitted) => c.predict(fitted, [[50, 0.5]])));
  assertClose([a.mean[0] / b.mean[0], a.observationVariance[0] / b.observationVariance[0]], [1, 1], 0.02);
});

Deno.test("the example's bound is that of deep at the same parameters, in under 50 lines", async () => {
  const x = randomRows(1, 40, 3);
  const data = { x, y: x.map(([a, b]) => Math.sign(a) + b) };
  const options = { standardize: false, check: false, optimizer: "adam", batch: 40, learningRate: 0.1 } as const;
  const deep = await c.fit(c.freeze(c.deep({ width: 3, hiddenNoise: 0, mean: 0 }), "mean"), data, {
    ...options,
    epochs: 5,
    regularize: false,
  });
  const { layers: [hidden], kernel, inducing, variational, likelihood } = deep.model;
  const inducingOf = (points, mean, factor) => ({ inducing: points, mean, factor, whitened: true, jitter: 1e-6 });
  const parameters = {
    skip: hidden.skip,
    hidden: {
      kernel: hidden.kernel.parts[0],
      q: inducingOf(inducing, hidden.weights, hidden.spread),
    },
    last: {
      kernel: kernel.parts[0],
      q: inducingOf(
        hidden.points,
        c.real(t.reshape(variational.mean.value, [-1])),
        c.real(t.reshape(variational.factor.value, [40, 40])),
      ),
    },
  };
  const start = await c.fit(deepGp(), data, { epochs: 0, check: false });
  const ours = { ...start, model: { ...start.model, parameters, likelihood } };
  for (const asked of [{ key: c.key(1) }, { key: c.key(2), rows: 1000 }]) {
    assertClose(await scalar(c.elbo(ours, data, asked)), await scalar(c.elbo(deep, data, asked)), 1e-9);
  }
  assert(Deno.readTextFileSync(pathOf("examples/deep_gp.ts")).split("\n").length < 50);
});

testSlowly("a parameter of a user's mean is recovered, and its model prints as a summary", async () => {
  const decay = c.defineModel("decay", {
    parameters: ({ x }) => ({
      rate: c.positive(1),
      kernel: c.matern52({ lengthscale: 0.3, variance: 1e-4 }), // a long one would take a part of the decay
      q: c.inducingValues(x, 16),
      likelihood: c.studentT(),
    }),
    posterior: ({ rate, kernel, q }) => c.conditional(c.gp(kernel, { mean: (at) => t.exp(t.neg(t.mul(rate, at))) }), q),
  });
  const x = [...linspace(0, 10, 200)];
  const errors = gaussians(1, 200);
  const fitted = await c.fit(decay(), {
    x,
    y: x.map((at, i) => Math.exp(-0.4 * at) + 0.02 * errors[i] + (i === 50 ? 3 : 0)),
  });
  assertClose((await c.hyperparameters(fitted)).rate, 0.4, 0.1);
  assertMatch(Deno.inspect(fitted), /^Fitted model\n {2}model +defined\n {2}definition +decay\n/);
});

testSlowly("a user's model takes classes, and likelihoods of several functions, as svgp does", async () => {
  const x = [...linspace(-3, 3, 300)];
  const errors = gaussians(2, 300);
  const labels = x.map((at) => at < -1 ? 7 : at < 1 ? 3 : 5);
  const classifier = await c.fit(mySvgp({ likelihood: c.softmax(), outputs: 3 }), { x, y: labels }, { epochs: 150 });
  assertEquals((await c.predict(classifier, [-2, 0, 2])).labels, [7, 3, 5]);
  assertEquals(c.sample(classifier, [0, 1], { key: c.key(0), count: 4 }).shape, [4, 2, 3]);

  const logNoise = (others: readonly t.Tensor[]) => t.add(0, ...others);
  const chained = c.defineLikelihood("chained", {}, {
    functions: 3,
    logDensity: (_, f, y, g) =>
      t.mul(-0.5, t.add(t.div(t.square(t.sub(y, f)), t.exp(logNoise(g))), logNoise(g), Math.log(2 * Math.PI))),
    moments: (_, f, g) => ({ mean: f, variance: t.exp(logNoise(g)) }),
  });
  const data = { x, y: x.map((at, i) => Math.sin(at) + (at > 0 ? 0.6 : 0.1) * errors[i]) };
  const models = [c.svgp({ inducing: 12, likelihood: chained() }), varying({ likelihood: chained(), outputs: 2 })];
  for (const model of models) {
    const fitted = c.load(c.save(await c.fit(model, data, { epochs: 150 })), { definitions: [chained, varying] });
    const { observationVariance } = await c.predict(fitted, [-2, 2]);
    assertClose(observationVariance.map((variance, i) => Math.sqrt(variance) / [0.1, 0.6][i]), [1, 1], 0.35);
    const grid = [...linspace(-3, 5, 401)];
    const logs = await c.logDensities(fitted, { x: grid.map(() => 2), y: grid });
    assertClose(logs.reduce((sum, log) => sum + 0.02 * Math.exp(log), 0), 1, 1e-3);
  }
});

Deno.test("a model whose predictions would not be what it trains is refused", async () => {
  const data = waveData(12);
  const ownNoise = c.defineModel("ownNoise", {
    parameters: () => ({ kernel: c.rbf(), noise: c.positive(0.1) }),
    posterior: ({ kernel, noise }, { x, y }) => c.conditional(c.gp(kernel), { x, y, noiseVariance: noise }),
  });
  await assertRejects(() => c.fit(ownNoise(), data), TypeError, "never uses its likelihood");
  await assertRejects(() => c.fit(mySvgp({ outputs: 2 }), data), RangeError, "2 outputs");
  await assertRejects(() => c.fit(mySvgp({ output: 2 }), data), TypeError, "outputs");
  const unbounded = c.defineModel("unbounded", { ...deepGp.formulas, objective: undefined });
  await assertRejects(() => c.fit(unbounded(), data), TypeError, "give it an objective");
});

Deno.test("any names in a user's tree survive a file", async () => {
  const odd = c.defineModel("odd", {
    parameters: () => ({ width: 0.5, units: "mm", key: c.real([1, 2]), scaling: Float64Array.of(3), kernel: c.rbf() }),
    posterior: ({ kernel, key }, training) => c.conditional(c.gp(kernel, { mean: (x) => t.matmul(x, key) }), training),
  });
  const fitted = await c.fit(odd(), waveData(12), { ...plain, epochs: 2 });
  assertEquals(
    await c.predict(c.load(c.save(fitted), { definitions: [odd] }), [[0, 0]]),
    await c.predict(fitted, [[0, 0]]),
  );
});

Deno.test("maximize finds the closed-form optimum within each constraint, and under a prior", async () => {
  const y = [1, 2, 4, 9];
  const parameters = { mean: c.real(0), variance: c.positive(1), share: c.bounded(-0.5, -1, 1), fixed: c.real(3) };
  const objective = ({ mean, variance, share, fixed }) =>
    t.add(
      t.mul(-0.5, t.sum(t.add(t.div(t.square(t.sub(y, mean)), variance), t.log(variance)))),
      t.mul(3, t.log(t.add(1, share))),
      t.log(t.sub(1, share)),
      t.neg(t.square(fixed)),
    );
  const { values, ending } = await c.maximize(objective, c.freeze(parameters, "fixed"));
  assertClose(Object.values(values).map(({ data }) => data![0]), [4, 9.5, 0.5, 3], 1e-3);
  assertEquals(ending, "converged");
  const shrunk = await c.maximize(
    ({ at }) => t.mul(-0.5, t.square(t.sub(at, 4))),
    c.withPrior({ at: c.real(0) }, "at", c.normalPrior(0, 1)),
  );
  assertClose(shrunk.values.at.data!, 2, 1e-4);
  await assertRejects(() => c.maximize(({ at }) => at, { at: c.real([1, 2]) }), TypeError, "return a scalar");
});

testOnBoth(
  "maximize takes Adam for a random objective, with fresh draws at each step, and traces no step again",
  async (target) => {
    let traces = 0;
    // The best guess of a normal variable's square is its mean, 1, which no single draw would give.
    const objective = (
      { at },
      key: c.Key,
    ) => (traces++, t.neg(t.mean(t.square(t.sub(at, t.square(t.normal(key, [4])))))));
    const { values, device } = await c.maximize(objective, { at: c.real(3) }, { ...target, steps: 600 });
    assertClose(values.at.data!, 1, 0.1);
    assertEquals([device, traces], [target.device, 2]); // once to see that it is random
  },
);

slowTestOnGpu(
  "the example's step is traced as often for many steps as for few, and reads back no more often than deep",
  async () => {
    let traces = 0;
    const { objective } = deepGp.formulas;
    const counted = c.defineModel("counted", {
      ...deepGp.formulas,
      objective: (...given) => (traces++, objective(...given)),
    });
    const data = waveData(24);
    const costOf = async (model: c.Model, epochs: number) => {
      let readbacks = 0;
      traces = 0;
      const { mapAsync } = GPUBuffer.prototype;
      GPUBuffer.prototype.mapAsync = function (...given) {
        readbacks++;
        return mapAsync.apply(this, given);
      };
      try {
        assertEquals((await c.fit(model, data, { ...plain, ...GPU, epochs })).device, "webgpu");
      } finally {
        GPUBuffer.prototype.mapAsync = mapAsync;
      }
      return { readbacks, traces };
    };
    const [few, many] = [await costOf(counted(), 5), await costOf(counted(), 150)];
    assertEquals(many.traces, few.traces);
    assert(
      many.readbacks <= (await costOf(c.deep({ width: 3 }), 150)).readbacks && many.readbacks < 15,
      `${many.readbacks}`,
    );
  },
);

const times = linspace(0, 3, 80);
const errors = gaussians(5, 80);
const few = { epochs: 150, check: false, ...CPU };

testSlowly("a user's model with a robust or a heteroscedastic likelihood gives the same in any unit", async () => {
  const deviations = async (model, unit) => {
    const y = Array.from(times, (x, i) => unit * (Math.sin(2 * x) + 0.05 * Math.exp(x) * errors[i]));
    const { observationVariance } = await c.predict(await c.fit(model, { x: times, y }, few), [0.3, 2.7]);
    return observationVariance.map((variance) => Math.sqrt(variance) / unit);
  };
  for (const model of [mySvgp({ likelihood: c.studentT() }), varying()]) {
    const wanted = await deviations(model, 1);
    for (const unit of [1e-4, 1e4]) assertClose(await deviations(model, unit), wanted, 0.02);
  }
  const [quiet, loud] = await deviations(varying(), 1);
  assert(loud > 4 * quiet);
  const shared = mySvgp({ likelihood: c.heteroscedastic(), outputs: 2 });
  await assertRejects(() => c.fit(shared, { x: times, y: errors }), TypeError, "return a list");
});

Deno.test("combinators know the likelihood of a user's model", async () => {
  const [counts, classes] = [c.poisson(), c.bernoulli()].map((likelihood) => mySvgp({ likelihood }));
  const data = { x: times, y: errors.map((error, i) => Number(error + times[i] > 1.5)) };
  const brief = { ...few, epochs: 2, search: false };
  await assertRejects(() => c.fit(c.stack([counts, c.exact()]), data), TypeError, "probability of a count");
  await assertRejects(() => c.fit(c.transformTarget(counts, "boxCox"), data), TypeError, "a link of its own");
  assert(c.isClassifier(await c.fit(c.transformInputs(classes, "standardize"), data, brief)));
  const both = await c.fit(c.stack([counts, c.svgp({ likelihood: c.poisson() })], { folds: 2 }), data, brief);
  await assertRejects(() => c.score(both, { x: [1], y: [-1] }), RangeError, "whole numbers");
});

Deno.test("an objective that draws from its key is not fitted to one draw", async () => {
  const random = c.defineModel("random", {
    parameters: () => ({ a: c.real(1), k: c.rbf() }),
    posterior: ({ k }, training) => c.conditional(c.gp(k), training),
    objective: ({ a, k }, rows, { key }) =>
      t.sub(c.logMarginalLikelihood(c.gp(k), rows), t.sum(t.square(t.sub(a, t.normal(key, [1]))))),
  });
  const fitted = await c.fit(random(), { x: [0, 1, 2, 3, 4, 5], y: [0, 1, 1, 0, -1, -1] }, { ...plain, epochs: 600 });
  const values = await c.hyperparameters(fitted);
  assertClose(values.a, [0], 0.2, "a", 1);
  for (const path of Object.keys(values)) c.freeze(fitted, path);
  assert("k.lengthscale" in values);
});

Deno.test("parameters and noise that training and prediction would not share are refused", async () => {
  const data = { x: times, y: errors };
  const exactWith = (formulas) =>
    c.defineModel("mine", {
      parameters: () => ({ w: c.real(0), kernel: c.rbf() }),
      posterior: ({ kernel }, training) => c.conditional(c.gp(kernel), training),
      ...formulas,
    })();
  const unwarped = exactWith({ features: ({ w }, x) => t.add(x, w) });
  await assertRejects(() => c.fit(unwarped, data, plain), TypeError, "never uses w,");
  const louder = exactWith({
    posterior: ({ w, kernel }, rows) =>
      c.conditional(c.gp(kernel), { ...rows, noiseVariance: t.mul(rows.noiseVariance, t.exp(w)) }),
  });
  await assertRejects(() => c.fit(louder, data, plain), TypeError, "other noise");
  const deaf = exactWith({
    objective: ({ w, kernel, likelihood }, { x, y }) =>
      t.add(w, t.sum(c.expectedLogLikelihood(likelihood, c.marginals(c.gp(kernel), x), y))),
  });
  await assertRejects(() => c.fit(deaf, { ...data, noiseVariance: 0.1 }, plain), TypeError, "data's noiseVariance");
});

Deno.test("known noise, several outputs and tiny targets are taken as they are", async () => {
  const prior = c.gp(c.rbf());
  const terms = c.expectedLogLikelihood(c.gaussian(), c.marginals(prior, [0, 1]), [0, 2], { noiseVariance: [1, 4] });
  assertClose(
    (await c.evaluate(terms)).data,
    [1, 4].map((v, i) => -(Math.log(2 * Math.PI * v) + (4 * i + 1) / v) / 2),
    1e-12,
  );

  const [x, y] = [[0, 1, 3], [[1, 2], [0, -1], [2, 5]]];
  const left = async (y) => (await c.evaluate(c.leaveOneOut(prior, { x, y, noiseVariance: 0.1 }).logDensity)).data;
  assertClose((await left(y)).filter((_, at) => at % 2), await left(y.map((row) => row[1])), 1e-12);
  const two = c.conditional(prior, { inducing: [0], mean: [[0, 1]], factor: [[1]] });
  assertThrows(() => c.elbo(two, { x: [0, 1], y: [1, 2] }, { likelihood: c.poisson() }), RangeError, "2 outputs");

  const tiny = errors.map((error) => 1e-5 * error);
  const zero = { mean: t.zeros([80]), variance: t.zeros([80]) };
  const { values } = await c.maximize(
    ({ likelihood }) => t.sum(c.expectedLogLikelihood(likelihood, zero, tiny)),
    { likelihood: c.gaussian() },
  );
  const meanSquare = tiny.reduce((total, value) => total + value * value / 80, 0);
  assertClose(values.likelihood.noiseVariance.value.data[0] / meanSquare, 1, 0.01);
});
