import type { Noisy } from "../../../../inference/likelihoods/gaussian.ts";
import { methodOf } from "../../../../inference/methods/catalogue.ts";
import { layersOf } from "../../../../inference/methods/deep/recurrent/bound.ts";
import * as own from "../../../../inference/methods/deep/recurrent/layer.ts";
import type { Recurrent } from "../../../../inference/methods/deep/recurrent/model.ts";
import { unexplainedIn } from "../../../../inference/methods/deep/recurrent/simulation.ts";
import { pairedWaves } from "../../../../inference/methods/deep/recurrent/statistics.ts";
import { collapsedBound } from "../../../../inference/process/regression.ts";
import { hyperparameter } from "../../../../kernels/hyperparameter.ts";
import { positive, real } from "../../../../lib/tensor/parameter.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals, assertNotEquals, assertRejects, assertThrows } from "../../../assert.ts";
import { draws, gaussians, randomRows, randomTensor, rmse } from "../../../numbers.ts";
import { asGiven, scalar } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";
import { assertAverage, assertGradients, batch, columnOf, data, kernel, objectiveOf, summary } from "./support.ts";

const [M, Q] = [3, 2];
const centres = randomRows(2, M, Q);
const point: own.Spectral = {
  kernel,
  noiseVariance: (c.gaussian({ noiseVariance: 0.2 }) as Noisy).noiseVariance,
  directions: real(randomTensor(1, [M, Q], -1.5, 1.5)),
  centres: real(t.tensor(centres)),
  phases: randomTensor(3, [M], 0, 6),
};
const doubtful = (beta: number) => ({ ...point, doubt: positive(t.full([Q], beta)) });
const uncertain = (rows: number) => ({
  mean: randomTensor(4, [rows, Q]),
  variance: randomTensor(5, [rows, Q], 0.4, 0.6),
});
const [certain, targets] = [{ mean: batch.x, variance: t.zeros([12, Q]) }, { mean: batch.y, variance: t.zeros([12]) }];

/** The features [S, M] from their definition, at inputs [S, Q], with each row's own frequencies. */
function features(h: t.Tensor, beta = 0, shift = 0) {
  const z = t.add(point.directions.value, t.mul(Math.sqrt(beta), t.normal(c.key(2), [h.shape[0], M, Q])));
  const angles = t.sum(t.mul(t.add(t.div(z, 1.2), shift), t.sub(t.expandDims(h, 1), point.centres.value)), -1);
  return t.mul(Math.sqrt(2 * 1.3 / M), t.cos(t.add(angles, point.phases)));
}
const drawn = ({ mean, variance }: ReturnType<typeof uncertain>) =>
  t.add(mean, t.mul(t.sqrt(variance), t.normal(c.key(1), [40_000, Q])));

Deno.test("recurrent: the expected features and their products match Monte Carlo", async () => {
  const [input, products] = [uncertain(1), (rows: t.Tensor) => t.mul(t.expandDims(rows, 1), t.expandDims(rows, 2))];
  for (const beta of [0, 0.5]) {
    const [layer, h] = [beta ? doubtful(beta) : point, drawn(input)];
    const { first, second } = own.statisticsOf(layer, "none", input);
    const pairs = [
      [first, features(h, beta)],
      [second, products(features(h, beta))],
      [own.kernelProducts(layer, input), products(c.kernel(kernel, h, centres))],
    ];
    for (const [exact, each] of await c.evaluate(pairs)) {
      exact.data.forEach((wanted, j) => assertAverage(columnOf(each, j), wanted, `β ${beta}, entry ${j}`));
    }
  }
});

Deno.test("recurrent: with a period, the statistics are those of a spectral mixture's component", async () => {
  const layer = { ...doubtful(0.5), frequency: hyperparameter("frequency", 1 / 4, {}) };
  const mixture = c.spectralMixture({ frequencies: [1 / 4], lengthscales: [1.2], variances: [1.3] });
  const input = uncertain(1);
  const products = (rows: t.Tensor) => t.mul(t.expandDims(rows, 1), t.expandDims(rows, 2));
  const pairs = [
    [own.statisticsOf(layer, "none", input).second, products(features(drawn(input), 0.5, Math.PI / 2))],
    [own.kernelProducts(layer, input), products(c.kernel(mixture, drawn(input), centres))],
  ];
  for (const [exact, each] of await c.evaluate(pairs)) {
    exact.data.forEach((wanted, j) => assertAverage(columnOf(each, j), wanted, `entry ${j}`));
  }

  const atCentres = c.conditional(c.gp(mixture), { x: centres, y: [0, 0, 0], noiseVariance: 1.3e-6 });
  const { variance: [wanted] } = await c.predict(atCentres, input.mean);
  const { unexplained } = own.statisticsOf(layer, "trace", { ...input, variance: t.zeros([1, Q]) });
  assertClose([await scalar(unexplained), unexplainedIn(layer)(input.mean.data!)], [wanted, wanted], 1e-8);
});

Deno.test("recurrent: a single layer's period is in the inputs' units, and carries a cycle on", async () => {
  const cycle = (month: number) => Math.sin(2 * Math.PI * month / 12);
  const months = Array.from({ length: 72 }, (_, i) => 1000 + i);
  const [x, later] = [months.slice(0, 60), months.slice(60)];
  const kernel = c.rbf({ lengthscale: 5000 });
  const model = c.recurrent({ depth: 1, frequencies: 10, period: 12, kernel, noiseVariance: 1e-3 });
  const { mean } = await c.predict(await c.fit(model, { x, y: x.map(cycle) }, { epochs: 0, check: false }), later);
  assert(rmse(mean, later.map(cycle)) < 0.02, `RMSE ${rmse(mean, later.map(cycle))}`);
});

Deno.test("recurrent: with latent inputs, the bound is the expected log likelihood less two divergences", async () => {
  const options = { depth: 1, latent: 1, frequencies: M, noiseVariance: 0.2, mean: 0, collapsed: false };
  const model = (await asGiven(c.recurrent(options), data)).model as Recurrent;
  const [layer] = layersOf(model);
  const { centre: { value: centre }, variance: { value: variance } } = model.unseen!;
  const { mean: { value: mean }, factor: { value: factor } } = layer.variational!;
  const noise = [[20_000, 12, 1], [20_000, M]].map((shape, i) => t.normal(c.key(i), shape));
  const h = t.add(centre, t.mul(t.sqrt(variance), noise[0]));
  const weights = t.add(mean, t.matmul(noise[1], t.transpose(factor)));
  const { frequencies, phases, height } = own.wavesOf(layer);
  const rows = t.concat([t.broadcastTo(batch.x, [20_000, 12, Q]), h], -1);
  const phi = t.mul(height, t.cos(t.add(t.matmul(rows, t.transpose(frequencies)), phases)));
  const errors = t.sub(batch.y, t.sum(t.mul(phi, t.expandDims(weights, 1)), -1));
  // Minus twice the log of p(y, h, weights) / q(h, weights), at each draw.
  const twice = t.add(
    t.sum(t.add(t.div(t.square(errors), 0.2), Math.log(0.4 * Math.PI)), 1),
    t.sum(t.sub(t.square(h), t.add(t.square(noise[0]), t.log(variance))), [1, 2]),
    t.sum(t.sub(t.square(weights), t.add(t.square(noise[1]), t.log(t.square(t.diagonal(factor))))), 1),
  );
  assertAverage((await c.evaluate(t.mul(-0.5, twice))).data, await scalar(objectiveOf(model)));
});

testSlowly("recurrent: a latent input finds two branches, in predictions and in draws", async () => {
  const branches = (seed: number) => {
    const x = [...draws(seed, 200)].map((own) => 2 * own);
    const errors = gaussians(seed + 1, 200);
    return { x, y: x.map((at, i) => Math.sin(at) + (i % 2 ? 1 : -1) + 0.1 * errors[i]) };
  };
  const plain = await c.fit(c.recurrent({ depth: 1, frequencies: 20 }), branches(1));
  const fitted = await c.load(
    await c.save(await c.fit(c.recurrent({ depth: 1, frequencies: 20, latent: 1 }), branches(1))),
  );
  const [{ nll: without }, { nll, coverage }] = [await c.score(plain, branches(3)), await c.score(fitted, branches(3))];
  assertEquals(fitted.warnings, []);
  assert(nll < without - 0.5 && coverage > 0.9, `${nll} against ${without}, covering ${coverage}`);
  const { mean: [mean], variance: [variance] } = await c.predict(fitted, [0.5]);
  const found = summary((await c.evaluate(c.sample(fitted, [0.5], { key: c.key(1), count: 2000 }))).data);
  assertClose([found.mean, found.deviation], [mean, Math.sqrt(variance)], 0.15);
});

Deno.test("recurrent: options that a depth has no use for are refused", () => {
  assertThrows(() => c.recurrent({ latent: 1 }), RangeError, "set it to 1");
  assertThrows(() => c.recurrent({ depth: 1, paths: 10 }), Error, "at a depth of 1");
  assertThrows(() => c.recurrent({ depth: 1, latent: 1, period: 2 }), Error, "with latent inputs");
});

Deno.test("recurrent: a variational spectrum without doubt is a point spectrum", async () => {
  const [a, b] = [point, doubtful(1e-12)].map((layer) => own.statisticsOf(layer, "trace", uncertain(5)));
  assertClose(Object.values(await c.evaluate(a)), Object.values(await c.evaluate(b)), 1e-8);
});

Deno.test("recurrent: at certain inputs, a layer's bound is the evidence of its features", async () => {
  const phi = features(batch.x);
  const evidence = t.gaussianLogDensity(batch.y, t.addToDiagonal(t.matmul(phi, t.transpose(phi)), t.tensor(0.2)));
  assertClose(await scalar(own.layerBound(point, "none", certain, targets)), await scalar(evidence), 1e-8);
});

Deno.test("recurrent: with kernels for features, the inducing bound is that of Titsias", async () => {
  const first = c.kernel(kernel, data.x, centres);
  const statistics = {
    ...own.statisticsOf(point, "inducing", certain),
    first,
    second: own.kernelProducts(point, certain),
  };
  const factor = t.cholesky(t.addToDiagonal(c.kernel(kernel, centres), t.tensor(1.3e-6)));
  assertClose(
    await scalar(collapsedBound(own.regressionOf(statistics, targets, t.tensor(0.2), factor))),
    await scalar(c.elbo(c.sgpr({ kernel, inducing: centres, noiseVariance: 0.2, mean: 0, jitter: 1e-6 }), data)),
    1e-8,
  );
});

Deno.test("recurrent: at the best weights, the explicit bound is the collapsed one", async () => {
  const [layer, inputs, states] = [doubtful(0.5), uncertain(12), { ...targets, variance: t.full([12], 0.3) }];
  const { mean, factor } = own.weightsOf(layer, "none", inputs, states);
  const variational = { mean: real(mean), factor: real(t.cholesky(t.matmul(factor, t.transpose(factor)))) };
  const [explicit, collapsed] = await c.evaluate(
    [{ ...layer, variational }, layer].map((each) => own.layerBound(each, "none", inputs, states)),
  );
  assertClose(explicit, collapsed, 1e-8);
});

Deno.test("recurrent: chunks of time steps change neither the statistics nor their gradients", async () => {
  const [chunked, whole] = await c.evaluate([1, 1e9].map((chunk) => {
    const { value, gradient } = t.valueAndGrad(([mean, variance, frequencies]: t.Tensor[]) =>
      t.sum(t.sin(pairedWaves({ ...own.wavesOf(doubtful(0.5)), frequencies }, { mean, variance }, { chunk })))
    )([...Object.values(uncertain(150)), point.directions.value]);
    return [value, ...gradient];
  }));
  assertClose(chunked, whole, 1e-10);
});

Deno.test("recurrent: one step's moments match Monte Carlo", async () => {
  const [input, weights] = [uncertain(1), { mean: randomTensor(6, [M]), factor: randomTensor(7, [M, M], -0.5, 0.5) }];
  const heights = t.add(weights.mean, t.matmul(t.normal(c.key(3), [40_000, M]), t.transpose(weights.factor)));
  const [{ mean, variance }, values] = await c.evaluate(
    [
      own.momentsAt(doubtful(0.5), "none", weights, input),
      t.sum(t.mul(features(drawn(input), 0.5), heights), 1),
    ] as const,
  );
  assertAverage(values.data, mean.data[0]);
  assertAverage(values.data.map((value) => (value - mean.data[0]) ** 2), variance.data[0]);
});

/** A saturating system with a memory, under controls that are held for four steps. */
const controls = [...draws(1, 50)].flatMap((level) => [level, level, level, level]);
const outputs = controls.reduce((all, u, i) => [...all, 0.7 * all[i] + Math.tanh(2 * u)], [0]).slice(0, -1);
const record = { x: controls.slice(0, 150), y: [...gaussians(2, 150).map((error, i) => outputs[i] + 0.03 * error)] };

Deno.test("recurrent: the bound's gradient matches finite differences, through every layer", async () => {
  const short = { x: record.x.slice(0, 20), y: record.y.slice(0, 20) };
  const options = { depth: 3, horizon: 2, frequencies: 3, spectrum: "variational", regularizer: "inducing" } as const;
  const { model } = await asGiven(c.recurrent(options), short);
  await assertGradients((each) => objectiveOf(each), model as Recurrent, /^trajectories.0|^spectra.1|^kernel/);
  assertEquals(methodOf(model).takes?.order, "consecutive");
});

Deno.test("recurrent: it simulates a system from its controls, causally, and survives a file", async () => {
  const fitted = await c.load(await c.save(await c.fit(c.recurrent({ horizon: 3, frequencies: 25 }), record)));
  const [x, y] = [controls.slice(150), outputs.slice(150)];
  const { mean, variance } = await c.predict(fitted, x);
  assert(rmse(mean, y) < 0.2 * rmse(y, y.map(() => 0)), `RMSE ${rmse(mean, y)}`);
  assert((await c.score(fitted, { x, y })).coverage > 0.85);

  const changed = await c.predict(fitted, x.with(20, 0.9));
  assertEquals([changed.mean.slice(0, 21), changed.variance.slice(0, 21)], [mean.slice(0, 21), variance.slice(0, 21)]);
  assertNotEquals(changed.mean[21], mean[21]);
  // Scoring sees the outputs, and the simulation does not.
  const far = y.map((value) => value + 5);
  assertClose((await c.score(fitted, { x, y: far })).rmse, rmse(mean, far), 1e-10);

  const paths = await c.evaluate(c.sample(fitted, x, { key: c.key(1), count: 200 }));
  assert(rmse(mean, mean.map((_, j) => columnOf(paths, j).reduce((a, b) => a + b) / 200)) < 0.1);
});

Deno.test("recurrent: error bars from paths have the spread of a linear system, which matched moments miss", async () => {
  // One slow sine is a line. So h′ = 0.45 (h + h before) + noise, and the output is h.
  const line = (slopes: number[]) => ({
    directions: real(t.tensor([slopes.map((slope) => 1e-3 * slope)])),
    centres: real(t.tensor([slopes.map(() => 0)])),
    phases: t.tensor([-Math.PI / 2]),
  });
  const unit = c.rbf({ lengthscale: 1, variance: 0.5 });
  const fitted = await asGiven(c.recurrent({ horizon: 2, frequencies: 1, kernel: unit, mean: 0 }), record);
  const started = fitted.model as Recurrent;
  const model = {
    ...started,
    layers: [{ ...started.layers![0], kernel: unit }],
    spectra: [line([0.45, 0.45, 0, 0]), line([1, 0])],
    weights: [0, 1].map(() => ({ mean: t.tensor([1e3]), factor: t.zeros([1, 1]) })),
  };
  const lastVariance = async (paths: number) =>
    (await c.predict({ ...fitted, model: { ...model, paths } as Recurrent }, new Float64Array(80))).variance[79];
  const stationary = 0.01 * (1 - 0.45) / ((1 + 0.45) * ((1 - 0.45) ** 2 - 0.45 ** 2));
  assertClose(await lastVariance(1000) / stationary, 1, 0.15);
  assertClose(await lastVariance(0) / (0.01 / (1 - 2 * 0.45 ** 2)), 1, 1e-3);
});

Deno.test("recurrent: each restart has frequencies of its own, and states of another variance", async () => {
  const tiny = c.recurrent({ horizon: 2, frequencies: 3 });
  const rows = { x: t.tensor(record.x.map((own) => [own])), y: t.tensor(record.y) };
  const method = methodOf(tiny);
  const startOf = async (model: c.Model, restart: number) =>
    await method.prepare!(method.forInputs!(model, 1, c.key(0)), rows, c.key(restart), restart) as Recurrent;
  const varianceOf = (model: Recurrent) => scalar(t.mean(model.trajectories![0].variance.value));
  const starts = await Promise.all([0, 1, 2].map((restart) => startOf(tiny, restart)));
  for (const [i, wanted] of [0.06, 0.01, 0.3].entries()) assertClose(await varianceOf(starts[i]) / wanted, 1, 0.1);
  const [first, second] = await c.evaluate(starts.map(({ spectra }) => spectra![0].directions.value));
  assertNotEquals(first.data, second.data);
  assertClose(await varianceOf(await startOf(c.recurrent({ stateVariance: 0.5 }), 1)) / 0.5, 1, 0.1);
});

Deno.test("recurrent: from vague states, no lengthscale runs off, and the system is learned", async () => {
  const model = c.recurrent({ depth: 3, horizon: 3, frequencies: 15, stateVariance: 0.3, paths: 0 });
  const fitted = await c.fit(model, record, { regularize: false, check: false });
  const learned = Object.entries(await c.hyperparameters(fitted));
  const longest = Math.max(...learned.flatMap(([path, values]) => path.endsWith("lengthscale") ? [...values] : []));
  assert(longest < 300, `A lengthscale is ${longest}`);
  const y = outputs.slice(150);
  const { mean } = await c.predict(fitted, controls.slice(150));
  assert(rmse(mean, y) < 0.2 * rmse(y, y.map(() => 0)), `RMSE ${rmse(mean, y)}`);
});

Deno.test("recurrent: a record that is too short for the horizon is refused", async () => {
  await assertRejects(
    () => c.fit(c.recurrent(), { x: record.x.slice(0, 15), y: record.y.slice(0, 15) }),
    RangeError,
    "use exact",
  );
});

Deno.test("on a noisy sensor, the simulated intervals hold", async () => {
  const [pushes, errors] = [gaussians(5, 400), gaussians(6, 400)];
  const [x, y]: number[][] = [[], []];
  for (let step = 0, control = 0, state = 0; step < 400; step++) {
    y.push(state + 0.3 * errors[step]);
    x.push(control = 0.8 * control + 0.6 * pushes[step]);
    state = 0.7 * state + 0.5 * Math.tanh(control);
  }
  const fitted = await c.fit(c.recurrent({ horizon: 4, frequencies: 25 }), { x: x.slice(0, 250), y: y.slice(0, 250) });
  const { rmse, coverage } = await c.score(fitted, { x: x.slice(250), y: y.slice(250) });
  assert(rmse < 0.38 && coverage > 0.9, `${rmse}, ${coverage}`);
});

/** A linear system whose gain falls by nearly half at step 130. */
function ageing(steps: number) {
  const x = [...gaussians(7, steps)];
  const y = x.reduce((all, u, i) => [...all, 0.6 * all[i] + (i < 130 ? 0.9 : 0.5) * u], [0]).slice(0, -1);
  return (from: number, to: number) => ({ x: x.slice(from, to), y: y.slice(from, to) });
}
const small = c.recurrent({ horizon: 2, frequencies: 12 });
const statesOf = ({ model }: c.Fitted) => (model as Recurrent).trajectories![0].centre.value.data!;

Deno.test("recurrent: the check is a simulation of the last fifth, by a model that has not seen it", async () => {
  const stretch = ageing(300);
  const fitted = await c.fit(small, stretch(0, 160));
  assertEquals([fitted.check!.by, fitted.check!.rows, fitted.steps], ["held-back rows", 32, 66]);
  const opening = await c.fit(small, stretch(0, 128), { regularize: false });
  assertClose(fitted.check!.rmse / (await c.score(opening, stretch(128, 160))).rmse, 1, 0.2);
  assertEquals([opening.check!.by, opening.check!.rows], ["held-back rows", 26]);

  const plain = await c.fit(small, stretch(0, 160), { regularize: false, check: false });
  const [honest, narrow] = await Promise.all([fitted, plain].map((own) => c.score(own, stretch(160, 300))));
  assert(honest.coverage > 0.9 && narrow.coverage < 0.8, `${honest.coverage}, ${narrow.coverage}`);

  // Draws have the widened variance too, and a file keeps it.
  const { x } = stretch(160, 170);
  const { mean, variance } = await c.predict(await c.load(await c.save(fitted)), x);
  const last = columnOf(await c.evaluate(c.sample(fitted, x, { key: c.key(1), count: 2000 })), 9);
  assertClose(rmse(last, last.map(() => mean[9])) ** 2 / variance[9], 1, 0.15);
});

Deno.test("recurrent: one faulty reading, held out or not, leaves the intervals as they were", async () => {
  const stretch = ageing(200);
  const [clean, later] = [stretch(0, 120), stretch(120, 200)];
  const width = async (y: number[]) => {
    const fitted = await c.fit(small, { ...clean, y }, { epochs: 20 });
    const { observationVariance } = await c.predict(fitted, later.x);
    return { sd: rmse(observationVariance.map(Math.sqrt), new Float64Array(80)), warnings: fitted.warnings.join() };
  };
  const usual = await width(clean.y);
  for (const step of [40, 110]) {
    const { sd, warnings } = await width(clean.y.with(step, 300));
    assertClose(sd / usual.sd, 1, 0.3);
    assert(warnings.includes(`median: ${step}.`) && !usual.warnings.includes("outliers"));
  }
});

Deno.test("recurrent: states are carried over to a longer record, on their line through the outputs", async () => {
  const stretch = ageing(100);
  const fitted = await c.fit(small, stretch(0, 60), { epochs: 10 });
  const longer = await c.fit(fitted, stretch(0, 100), { epochs: 0 });
  assertEquals(statesOf(longer).slice(0, 60), statesOf(fitted));
  const { y } = stretch(0, 100);
  const average = (values: number[]) => values.reduce((a, b) => a + b) / values.length;
  const swings = y.map((value) => value - average(y.slice(0, 60)));
  const states = [...statesOf(fitted)];
  const slope = average(states.map((state, i) => state * swings[i])) / average(states.map((_, i) => swings[i] ** 2));
  assertClose(statesOf(longer).slice(60), swings.slice(60).map((swing) => average(states) + slope * swing), 1e-9);

  // Another record starts afresh, from its own outputs.
  const other = await c.fit(fitted, stretch(20, 100), { epochs: 0 });
  const { offset: [offset], scale: [scale] } = fitted.units.y;
  assertClose(statesOf(other), y.slice(20).map((value) => (value - offset) / scale), 1e-9);
});

Deno.test("recurrent: cut short in either run, it simulates from the last step, and resumes to the same fit", async () => {
  const rows = ageing(60)(0, 60);
  const whole = await c.fit(small, rows, { epochs: 10 });
  for (const at of [2, 7]) {
    const stop = new AbortController();
    const onProgress = ({ step }: { step: number }) => step === at ? stop.abort() : undefined;
    const cut = await c.fit(small, rows, { epochs: 10, signal: stop.signal, onProgress });
    assertEquals([cut.ending, statesOf(cut).length], ["aborted", 60]);
    const resumed = await c.fit(await c.load(await c.save(cut)), rows, { resume: true });
    assertClose((await c.predict(resumed, [1, 0, -1])).variance, (await c.predict(whole, [1, 0, -1])).variance, 1e-9);
    assertClose(statesOf(resumed), statesOf(whole), 1e-9);
  }
});

Deno.test("recurrent: no steps are held back where the rest would be too few for the horizon", async () => {
  const fitted = await c.fit(c.recurrent({ horizon: 14, frequencies: 5 }), ageing(32)(0, 32), { epochs: 5 });
  assertEquals(fitted.check, undefined);
});

Deno.test("recurrent: where the controls say nothing, the check says so, with a remedy that it can take", async () => {
  const { warnings } = await c.fit(small, { x: gaussians(8, 150), y: gaussians(9, 150) });
  assert(warnings.some((own) => /no better than the mean.*another horizon/.test(own)), warnings.join());
});
