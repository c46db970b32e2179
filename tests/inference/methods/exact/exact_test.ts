import { effectiveSampleSize } from "../../../../mcmc.ts";
import * as c from "../../../../mod.ts";
import { assert, assertClose, assertMatch } from "../../../assert.ts";
import { testModelOnBoth } from "../../../devices.ts";
import { linspace } from "../../../numbers.ts";
import { scalar, waveData } from "../../../problems.ts";

const data = waveData(12);

testModelOnBoth("leave-one-out in closed form equals leaving each row out", async (target) => {
  const [kernel, y] = [c.matern32({ lengthscale: 1.5, variance: 40 }), data.y.map((value) => 7 * value + 3)];
  const fitted = await c.fit(c.exact({ kernel, mean: 2, noiseVariance: 1.5 }), { x: data.x, y }, { epochs: 0 });
  const prior = c.gp(kernel, { mean: 2 });
  const each = await Promise.all(
    y.map((_, i) =>
      c.predict(c.conditional(prior, { x: data.x.toSpliced(i, 1), y: y.toSpliced(i, 1), noiseVariance: 1.5 }), [
        data.x[i],
      ])
    ),
  );
  const [means, variances] = [each.map(({ mean }) => mean[0]), each.map(({ variance }) => variance[0] + 1.5)];
  const logs = y.map((value, i) =>
    -0.5 * (Math.log(2 * Math.PI * variances[i]) + (value - means[i]) ** 2 / variances[i])
  );
  for (const leftOut of [c.leaveOneOut(fitted), c.leaveOneOut(prior, { x: data.x, y, noiseVariance: 1.5 })]) {
    const { mean, variance, logDensity } = await c.evaluate(leftOut, target);
    assertClose([mean, variance, logDensity], [means, variances, logs], target.device === "cpu" ? 1e-11 : 1e-4);
  }
});

Deno.test("bayesian() agrees with integrating the lengthscale on a grid", async () => {
  const options = (lengthscale: number) => ({
    kernel: c.rbf({ lengthscale, variance: 1 }),
    mean: 0,
    noiseVariance: 0.3,
  });
  const model = c.withPrior(
    c.freeze(c.bayesian({ ...options(1), draws: 500 }), "kernel.variance", "mean", "likelihood"),
    "kernel.lengthscale",
    c.gammaPrior(2, 1),
  );
  const [fitted, grid, point] = [await c.fit(model, data), linspace(0.05, 12, 120), [[2.5, 2.5]]];
  const logs = await Promise.all(
    grid.map(async (l) => await scalar(c.elbo(c.exact(options(l)), data)) + Math.log(l) - l),
  );
  const weights = logs.map((value) => Math.exp(value - Math.max(...logs)));
  const average = (values: number[]) =>
    values.reduce((total, value, i) => total + weights[i] * value, 0) / weights.reduce((a, b) => a + b);
  const each = await Promise.all(
    grid.map((l) => c.predict(c.conditional(c.gp(options(l).kernel), { ...data, noiseVariance: 0.3 }), point)),
  );

  const draws = (await c.hyperparameterDraws(fitted))["kernel.lengthscale"];
  const error = Math.sqrt((average(grid.map((l) => l * l)) - average(grid) ** 2) / effectiveSampleSize(draws));
  assertClose(
    draws.flat().reduce((a, b) => a + b) / draws.flat().length,
    average(grid),
    4 * error,
    "the lengthscale's mean",
    1,
  );
  const [{ mean, variance }, centre] = [await c.predict(fitted, point), average(each.map(({ mean }) => mean[0]))];
  assertClose(
    [mean, variance],
    [centre, average(each.map(({ mean, variance }) => variance[0] + (mean[0] - centre) ** 2))],
    0.08,
    "",
    1,
  );
  assert(!/mixed|diverge/.test(fitted.warnings.join()), fitted.warnings.join());
  assertMatch((await c.fit(c.bayesian({ warmup: 5, draws: 6 }), data)).warnings.join(), /have not mixed/);
});

Deno.test("trainingRows learns from a few rows, and predicts from all", async () => {
  const many = waveData(400);
  const fitted = await c.fit(c.exact({ trainingRows: 60 }), many);
  const found = await c.hyperparameters(fitted);
  const prior = c.gp(c.matern52({ lengthscale: found["kernel.lengthscale"], variance: found["kernel.variance"] }), {
    mean: found["mean.level"],
  });
  const posterior = c.conditional(prior, { ...many, noiseVariance: found["likelihood.noiseVariance"][0] });
  assertClose((await c.predict(fitted, data.x)).mean, (await c.predict(posterior, data.x)).mean, 1e-8);
  assert(await scalar(c.elbo(fitted, many)) < await scalar(c.elbo(await c.fit(c.exact(), many), many)));
});
