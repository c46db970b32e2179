import { normalCdf } from "../../../../lib/statistics/distributions.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals, assertThrows } from "../../../assert.ts";
import { GPU, slowTestOnGpu } from "../../../devices.ts";
import { gaussians, linspace } from "../../../numbers.ts";
import { asGiven, assertGradient, scalar, wave, waveData } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";

const LEVEL = 0.3;
const covariance = (a: number, b: number) => 2 * Math.exp(-((a - b) ** 2) / 2);
const fixed = (likelihood?: c.Likelihood) =>
  c.expectationPropagation({ kernel: c.rbf({ lengthscale: 1, variance: 2 }), mean: LEVEL, likelihood });

/** The evidence of three labels and the posterior moments at their rows, by a grid over the whitened prior. */
function byQuadrature(x: number[], y: number[], link: (f: number) => number) {
  const L = x.map(() => [0, 0, 0]);
  for (let i = 0; i < 3; i++) {
    for (let j = 0; j <= i; j++) {
      const rest = covariance(x[i], x[j]) - L[i].reduce((total, value, k) => total + (k < j ? value * L[j][k] : 0), 0);
      L[i][j] = i === j ? Math.sqrt(rest) : rest / L[j][j];
    }
  }
  const grid = linspace(-6, 6, 31);
  const [first, second] = [[0, 0, 0], [0, 0, 0]];
  let evidence = 0;
  for (const z of grid.flatMap((a) => grid.flatMap((b) => grid.map((d) => [a, b, d])))) {
    const f = L.map((row) => LEVEL + row[0] * z[0] + row[1] * z[1] + row[2] * z[2]);
    const weight = f.reduce(
      (product, value, i) => product * link((2 * y[i] - 1) * value) * 0.4 * Math.exp(-(z[i] ** 2) / 2),
      (2 * Math.PI) ** -1.5,
    );
    evidence += weight;
    f.forEach((value, i) => [first[i], second[i]] = [first[i] + weight * value, second[i] + weight * value ** 2]);
  }
  const mean = first.map((value) => value / evidence);
  return { evidence, mean, variance: second.map((value, i) => value / evidence - mean[i] ** 2) };
}

for (const [link, f] of [["probit", normalCdf], ["logit", (f: number) => 1 / (1 + Math.exp(-f))]] as const) {
  Deno.test(`with the ${link} link, EP has the exact evidence and posterior of three labels`, async () => {
    const data = { x: [0, 0.8, 2], y: [1, 1, 0] };
    const exact = byQuadrature(data.x, data.y, f);
    const fitted = await asGiven(fixed(c.bernoulli({ link })), data);
    assertClose(Math.exp(await scalar(c.elbo(fitted, data))), exact.evidence, 2e-3);
    const { mean, variance } = await c.predict(fitted, data.x);
    assertClose(mean, exact.mean, 2e-3);
    assertClose(variance, exact.variance, 2e-2);
  });
}

function labelled(rows: number, seed = 1) {
  const { x } = waveData(rows, seed);
  const errors = gaussians(seed + 7, rows);
  return { x, y: x.map((row, i) => 3 * wave(row) + errors[i] > 0 ? "yes" : "no") };
}

Deno.test("the gradient of the EP evidence matches finite differences", async () => {
  const data = labelled(20);
  await assertGradient(
    (point) => {
      const [lengthscale, variance, mean] = [0, 1, 2].map((i) => t.slice(point, i, i + 1));
      return c.elbo(c.expectationPropagation({ kernel: c.matern52({ lengthscale, variance }), mean }), data);
    },
    t.tensor([0.8, 5, 0.2]),
    1e-4,
  );
});

testSlowly("the cavities predict each row as a fit without it does", async () => {
  const data = labelled(30);
  const model = c.freeze(fixed(), "kernel", "mean");
  const { check } = await c.fit(model, data, { standardize: false });
  let squares = 0;
  for (const i of data.y.keys()) {
    const others = await asGiven(model, { x: data.x.toSpliced(i, 1), y: data.y.toSpliced(i, 1) });
    const { probabilities } = await c.predict(others, [data.x[i]]);
    squares += 2 * (probabilities![1] - Number(data.y[i] === "yes")) ** 2;
  }
  assertEquals(check!.by, "approximate leave-one-out");
  assertClose(check!.rmse, Math.sqrt(squares / 30), 0.01);
});

Deno.test("expectationPropagation() learns two classes, samples them, and survives a file", async () => {
  const [train, test] = [labelled(100), labelled(400, 2)];
  const fitted = await c.fit(c.expectationPropagation(), train);
  assertEquals([fitted.ending, fitted.warnings], ["converged", []]);
  const truth = test.x.map((row, i) => -Math.log(normalCdf((test.y[i] === "yes" ? 3 : -3) * wave(row))));
  const { nll } = await c.score(fitted, test);
  assert(nll < truth.reduce((a, b) => a + b) / 400 + 0.1, `${nll}`);

  const { mean: [mean], variance: [variance] } = await c.predict(fitted, [[0.5, 3]]);
  const { data: draws } = await c.evaluate(c.sample(fitted, [[0.5, 3]], { key: c.key(1), count: 10_000 }));
  assertClose(draws.reduce((total, f) => total + (f - mean) ** 2, 0) / draws.length, variance, 0.05);
  assertEquals(await c.predict(c.load(c.save(fitted)), test.x), await c.predict(fitted, test.x));
});

testSlowly("with trainingRows, the hyperparameters come from that many rows, and the posterior from all", async () => {
  const data = labelled(120);
  const fitted = await c.fit(c.expectationPropagation({ trainingRows: 30 }), data);
  const whole = await c.fit(c.expectationPropagation(), data);
  assert(await scalar(c.elbo(fitted, data)) < await scalar(c.elbo(whole, data)) - 0.5);
  const learned = await c.hyperparameters(fitted);
  const kernel = c.matern52({ lengthscale: learned["kernel.lengthscale"], variance: learned["kernel.variance"] });
  const given = await asGiven(c.expectationPropagation({ kernel, mean: learned["mean.level"] }), data);
  assertClose((await c.predict(fitted, data.x)).mean, (await c.predict(given, data.x)).mean, 1e-4);
});

testSlowly("EP learns the thresholds of ordered classes", async () => {
  const { x } = waveData(300);
  const errors = gaussians(3, 300);
  const y = x.map((row, i) => [-2, -1, 2].filter((threshold) => 3 * wave(row) + errors[i] > threshold).length);
  const fitted = await c.fit(c.expectationPropagation({ likelihood: c.ordinal() }), { x, y });
  assertClose((await c.hyperparameters(fitted))["likelihood.gaps"], [1, 3], 0.15);
});

testSlowly("EP converges on separable classes, repeated rows and a rare class", async () => {
  const x = linspace(0, 1, 200);
  const cases = [
    { x, y: x.map((at) => Number(at > 0.5)) },
    { x: x.map((at) => Math.round(at)), y: x.map((at, i) => Number(at > 0.5 || i % 7 === 0)) },
    { x, y: x.map((_, i) => Number(i === 199)) },
  ];
  for (const data of cases) {
    const fitted = await c.fit(c.expectationPropagation(), data, { check: false });
    const { accuracy } = await c.score(fitted, data);
    assert(fitted.warnings.length === 0 && accuracy! > 0.9, `${accuracy}: ${fitted.warnings}`);
  }
});

slowTestOnGpu("an EP classifier predicts on WebGPU as on the CPU", async () => {
  const data = labelled(60);
  const fitted = await c.fit(c.expectationPropagation(), data);
  const [ours, wanted] = [await c.predict(fitted, data.x, GPU), await c.predict(fitted, data.x, { device: "cpu" })];
  assertClose(ours.probabilities!, wanted.probabilities!, 1e-3);
});

Deno.test("expectationPropagation() refuses the likelihoods that it cannot match", () => {
  for (const likelihood of [c.softmax(), c.poisson(), c.studentT(), c.bernoulli({ link: "step" })]) {
    assertThrows(() => c.expectationPropagation({ likelihood }), TypeError, "use svgp");
  }
});
