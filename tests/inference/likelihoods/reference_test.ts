/** Against SciPy's distributions and quadrature. `references/likelihoods.py` makes the numbers. */

import { expectedScore, marginalScore, rulesOf } from "../../../inference/likelihoods/catalogue.ts";
import { observe } from "../../../inference/likelihoods/observe.ts";
import { materialize } from "../../../lib/backend/evaluate.ts";
import { quantileOf } from "../../../lib/statistics/predictive.ts";
import * as c from "../../../mod.ts";
import * as t from "../../../tensor.ts";
import { assertClose, assertEquals } from "../../assert.ts";
import { testOnBoth } from "../../devices.ts";
import reference from "../../references/likelihoods.json" with { type: "json" };

const draws = (shape: t.Shape) => t.normal(c.key(1), shape);
const SCALAR = {
  gaussian: c.gaussian({ noiseVariance: 0.09 }),
  studentT: c.studentT({ scale: 0.3, degreesOfFreedom: 3.5 }),
  laplace: c.laplace({ scale: 0.3 }),
  poisson: c.poisson(),
  negativeBinomial: c.negativeBinomial({ concentration: 7 }),
  gamma: c.gamma({ concentration: 7 }),
  beta: c.beta({ concentration: 7 }),
};

for (const [name, likelihood] of Object.entries(SCALAR)) {
  const cases = reference.scalar[name as keyof typeof SCALAR];
  const [mean, variance, y] = (["mean", "variance", "y"] as const).map((field) =>
    t.tensor(cases.map((one) => one[field]))
  );
  const latent = { mean, variance, noise: t.tensor([0.09, 0.09, 0.09]) };

  testOnBoth(`${name}: the training objectives match quadrature`, async (target) => {
    const [expected, marginal] = await c.evaluate(
      [expectedScore, marginalScore].map((score) => score(likelihood, latent, y, draws)),
      target,
    );
    // Twenty nodes cannot resolve the last case, whose likelihood is far sharper than the function is certain.
    cases.forEach((one, i) =>
      assertClose(
        expected.data[i],
        one.expected,
        i === 2 && name === "studentT" ? 0.03 : i === 2 ? 1e-4 : target.device === "cpu" ? 1e-7 : 1e-4,
      )
    );
    assertClose(marginal.data[0], cases[0].logDensity, name === "laplace" ? 1e-3 : 1e-5, "marginal", 1);
  });

  Deno.test(`${name}: the predictive distribution matches quadrature, however sharp the likelihood`, async () => {
    const observation = await observe(likelihood, latent);
    const logs = await observation.logDensity(y.data!);
    cases.forEach((one, i) => {
      assertClose(logs[i], one.logDensity, 1e-7, "log density", 1);
      assertClose(observation.cdf(i, one.y), one.cdf, 1e-6, "cdf", 1);
      assertClose([observation.mean[i], observation.variance[i]], one.moments, 1e-6, "moments");
      assertClose(
        quantileOf(observation, one.cdf - (observation.shape === "whole" ? 1e-5 : 0))[i],
        one.y,
        1e-4,
        "quantile",
      );
    });
  });
}

for (const [name, one] of Object.entries(reference.classes)) {
  testOnBoth(`${name}: probabilities and objectives match quadrature`, async (target) => {
    const classes = [...one.probabilities.keys()];
    const given = { ...c[name as keyof typeof reference.classes](), classes };
    const { value: likelihood } = await materialize(rulesOf(given).start?.(given) ?? given, {});
    const [perClass, rows] = [one.mean.length > 1, name === "softmax" ? 20_000 : 1];
    const [mean, variance] = [one.mean, one.variance].map((values) =>
      t.broadcastTo(t.tensor(values, perClass ? [3, 1] : [1]), perClass ? [3, rows] : [rows])
    );
    const expected = await c.evaluate(
      classes.map((k) => t.mean(expectedScore(likelihood, { mean, variance }, t.full([rows], k), draws))),
      target,
    );
    const tolerance = name === "softmax" ? 0.01 : 1e-4; // softmax is averaged over draws
    assertClose(expected, one.expected, tolerance, "expected");
    const table = (values: number[]) => t.tensor(perClass ? [values] : values);
    const observation = await observe(likelihood, { mean: table(one.mean), variance: table(one.variance) });
    assertClose(observation.probabilities!, one.probabilities, name === "softmax" ? 0.005 : 1e-7, "probabilities");
    assertEquals(quantileOf(observation, one.probabilities[0] + 0.01)[0], 1);
  });
}

Deno.test("heteroscedastic: the objective and the predictive mixture match quadrature", async () => {
  const likelihood = c.heteroscedastic({ noiseVariance: 0.09 });
  const [mean, variance, y, ...second] = [0.2, 0.3, 1.5, 0.4, 0.8].map((value) => t.tensor([value]));
  const latent = { mean, variance, second: { mean: second[0], variance: second[1] } };
  const [observation, one] = [await observe(likelihood, latent), reference.heteroscedastic];
  const objectives = await c.evaluate(
    [expectedScore, marginalScore].map((score) => score(likelihood, latent, y, draws)),
  );
  assertClose(objectives, [one.expected, one.logDensity], 1e-6);
  assertClose([await observation.logDensity(y.data!), observation.cdf(0, 1.5), observation.variance], [
    one.logDensity,
    one.cdf,
    one.variance,
  ], 1e-8);
});

/** E g(f) for f ~ N(0.4, 0.5), by the midpoint rule, on a grid that has an edge at 0. */
function integral(g: (f: number) => number) {
  let total = 0;
  for (let f = -8 + 5e-5; f < 8; f += 1e-4) total += g(f) * Math.exp(-((f - 0.4) ** 2)) * 1e-4 / Math.sqrt(Math.PI);
  return total;
}

Deno.test("the other links of bernoulli, and logNormal, match direct integration", async () => {
  const latent = { mean: t.tensor([0.4]), variance: t.tensor([0.5]) };
  const cases: [c.Likelihood, number, (f: number) => number][] = [
    [{ ...c.bernoulli({ link: "logit" }), classes: [0, 1] }, 1, (f) => 1 / (1 + Math.exp(-f))],
    [{ ...c.bernoulli({ link: "step" }), classes: [0, 1] }, 0, (f) => f > 0 ? 0.001 : 0.999],
    [
      c.logNormal({ logVariance: 0.25 }),
      3,
      (f) => Math.exp(-2 * (Math.log(3) - f) ** 2) / (1.5 * Math.sqrt(2 * Math.PI)),
    ],
  ];
  for (const [likelihood, value, density] of cases) {
    const y = t.tensor([value]);
    assertClose(
      await c.evaluate(expectedScore(likelihood, latent, y, draws)),
      integral((f) => Math.log(density(f))),
      1e-6,
    );
    assertClose(await (await observe(likelihood, latent)).logDensity(y.data!), Math.log(integral(density)), 1e-6);
  }
});
