/** The identities of random-feature deep GPs. */

import {
  featuresAt,
  type RandomFeatures,
  totalDivergence,
} from "../../../../inference/methods/deep/random_features.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { constrain, freePaths, positive, real, unconstrain } from "../../../../lib/tensor/parameter.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects } from "../../../assert.ts";
import { CPU, testModelOnBoth } from "../../../devices.ts";
import { linspace, rmse } from "../../../numbers.ts";
import { asGiven, scalar, waveData } from "../../../problems.ts";
import { assertAverage, batch, columnOf, data, grid, objectiveOf, shaken, summary } from "./support.ts";

const given = { lengthscale: [0.7, 2], variance: 1.3 };
const [rbf, inverse] = [c.rbf(given), t.tensor([[1 / 0.7], [1 / 2]])];

Deno.test("the features' products tend to the kernel, as one over the root of their number", async () => {
  const withBias = t.concat([t.tensor([[Math.sqrt(0.5)]]), inverse]);
  const cases = [
    [rbf, inverse],
    ...([1, 2] as const).map((order) => [c.arcCosine({ ...given, bias: 0.5, order }), withBias] as const),
  ] as const;
  for (const [kernel, scale] of cases) {
    const { data: wanted } = await c.evaluate(c.kernel(kernel, grid));
    /** 100 estimates from so many frequencies each. */
    const estimates = (count: number) => {
      const features = featuresAt(
        kernel,
        t.tensor(grid),
        t.mul(scale, t.normal(c.key(count), [100, scale.shape[0], count])),
      );
      return c.evaluate(t.matmul(features, t.transpose(features)));
    };
    const [few, many] = [await estimates(250), await estimates(1000)];
    wanted.forEach((value, at) => assertAverage(columnOf(many, at), value, kernel.kind));
    assertClose(summary(columnOf(few, 1)).deviation / summary(columnOf(many, 1)).deviation, 2, 0.25);
    if (kernel === rbf) assertClose(columnOf(few, 0), new Array(100).fill(1.3), 1e-12);
  }
});

Deno.test("one layer's best bound is the evidence less the cost of factorising, and training approaches it", async () => {
  const model = c.randomFeatureDeep({
    depth: 1,
    kernel: rbf,
    spectrum: "prior",
    frequencies: 5,
    noiseVariance: 0.2,
    mean: 0,
  });
  const start = c.freeze(await asGiven(model, data), "kernel", "likelihood", "mean");
  const [{ noise }] = (start.model as RandomFeatures).expansions!;
  const features = featuresAt(rbf, batch.x, t.mul(inverse, noise));
  const P = t.addToDiagonal(t.div(t.matmul(t.transpose(features), features), 0.2), t.tensor(1));
  const centre = t.expandDims(t.choleskySolve(t.cholesky(P), t.div(t.matmul(t.transpose(features), batch.y), 0.2)), 1);
  const scale = t.expandDims(t.div(1, t.sqrt(t.diagonal(P))), 1);
  const best = { ...start.model, expansions: [{ noise, weights: { centre: real(centre), scale: positive(scale) } }] };
  const evidence = t.gaussianLogDensity(
    batch.y,
    t.addToDiagonal(t.matmul(features, t.transpose(features)), t.tensor(0.2)),
  );
  const wanted = await scalar(
    t.sub(evidence, t.sub(t.mul(0.5, t.sum(t.log(t.diagonal(P)))), t.logDetTriangular(t.cholesky(P)))),
  );
  assertClose(await scalar(objectiveOf(best)), wanted, 1e-10);

  const drawn = c.sample({ ...start, model: best }, data.x, { key: c.key(1), count: 20_000 });
  const logs = t.sum(t.sub(-0.5 * Math.log(0.4 * Math.PI), t.div(t.square(t.sub(drawn, batch.y)), 0.4)), 1);
  assertAverage((await c.evaluate(t.sub(logs, totalDivergence(best as RandomFeatures)))).data, wanted);
  const { model: trained } = await c.fit(start, data, { epochs: 2000, schedule: "cosine" });
  assertClose((trained as RandomFeatures).expansions![0].weights.centre.value as never, await c.evaluate(centre), 1e-3);
});

testModelOnBoth("at the start the KL is 0, and learned frequencies are those of the prior", async (target) => {
  for (const kernel of [rbf, c.arcCosine(given)]) {
    const [fixed, prior] = await Promise.all(
      (["fixed", "prior"] as const).map((spectrum) =>
        asGiven(
          c.randomFeatureDeep({
            kernel,
            hiddenKernel: kernel,
            width: 2,
            appendInputs: false,
            frequencies: 8,
            spectrum,
          }),
          data,
        )
      ),
    );
    const [kl, ours] = await c.evaluate(
      [totalDivergence(fixed.model as RandomFeatures), objectiveOf(fixed.model)],
      target,
    );
    assertClose([kl, ours], [0, await scalar(objectiveOf(prior.model))], target === CPU ? 1e-10 : 1e-4);
  }
});

Deno.test("a lengthscale is at rest where its inverse square is the frequencies' mean square", async () => {
  const { model } = await shaken<RandomFeatures>(
    c.randomFeatureDeep({ depth: 1, kernel: rbf, frequencies: 7 }),
    /expansions/,
  );
  const { centre, scale } = model.expansions![0].frequencies!;
  const resting = t.mul(-0.5, t.log(t.mean(t.add(t.square(centre.value), t.square(scale.value)), 1)));
  const at = freePaths(model).indexOf("kernel.lengthscale");
  const slope = t.grad((own: t.Tensor) => objectiveOf(constrain(model, unconstrain(model).with(at, own))));
  assertClose(await c.evaluate(slope(resting)), [0, 0], 1e-10, "", 1);
  assert((await c.evaluate(slope(t.add(resting, 0.1)))).data.every((value) => value < -1));
});

Deno.test("drawing each row's hidden values has the expectation of drawing the weights", async () => {
  const { model } = await shaken<RandomFeatures>(
    { ...c.randomFeatureDeep({ frequencies: 4, spectrum: "resampled" }), samples: 2000 } as RandomFeatures,
    /expansions/,
    1,
  );
  const [shared, local] = await Promise.all([false, true].map(async (localNoise) => {
    const f = t.compile((step: t.Tensor) =>
      objectiveOf({ ...model, localNoise } as RandomFeatures, drawsFrom(c.key(1), step))
    );
    const values: number[] = [];
    for (let step = 0; step < 20; step++) values.push((await f(t.tensor(step))).data[0]);
    return summary(Float64Array.from(values));
  }));
  assert(Math.abs(shared.mean - local.mean) < 4 * Math.hypot(shared.error, local.error));
});

Deno.test("hyperparameters wait for their share of the steps", async () => {
  const model = (delay: number) => c.randomFeatureDeep({ frequencies: 5, delay });
  const learned = async (delay: number, epochs: number) =>
    (await c.hyperparameters(await c.fit(model(delay), data, { epochs, regularize: false, search: false })))[
      "likelihood.noiseVariance"
    ][0];
  assertClose(await learned(1, 50), await learned(1, 0), 1e-12);
  const stopped = await c.fit(model(0.9), data, {
    epochs: 1000,
    validation: { ...data, y: data.y.map((y) => -y) },
    patience: 1,
  });
  assert(stopped.ending === "stopped early" && stopped.history.at(-1)!.step > 900);
  assert(await learned(0.5, 50) > 1.1 * await learned(1, 0));
});

for (const [depth, appendInputs] of [[10, true], [30, true], [30, false]] as const) {
  Deno.test(`${depth} layers${appendInputs ? " with the inputs appended" : ""} train with finite gradients`, async () => {
    const rows = waveData(40);
    const fitted = await c.fit(c.randomFeatureDeep({ depth, appendInputs, frequencies: 20 }), rows, {
      epochs: 200,
      regularize: false,
    });
    const slopes = t.grad((at: t.Tensor[]) => objectiveOf(constrain(fitted.model, at)))(unconstrain(fitted.model));
    assert((await c.evaluate(slopes)).every(({ data }) => data.every(Number.isFinite)));
    assertEquals(fitted.ending, "finished");
    assert(fitted.history.at(-1)!.objective > fitted.history[0].objective + 1);
  });
}

Deno.test("its draws are functions, which samplePaths() gives", async () => {
  const paths = await c.samplePaths(await shaken(c.randomFeatureDeep({ frequencies: 6 })), { key: c.key(0), count: 3 });
  assertClose(await c.evaluate(paths(grid.slice(2, 3))), columnOf(await c.evaluate(paths(grid)), 2), 1e-12);
});

Deno.test("the sampler's posterior mean matches importance sampling from the prior", async () => {
  const [kernel, x, y] = [c.rbf({ lengthscale: 1, variance: 1 }), [-1, 0.2, 1], [0.8, -0.5, 0.3]];
  const options = { kernel, hiddenKernel: kernel, inference: "mcmc", noiseVariance: 0.1, mean: 0, components: 200 };
  const fitted = await c.fit(c.randomFeatureDeep({ ...options, chains: 2, warmup: 100, draws: 4000 }), { x, y }, {
    standardize: false,
  });
  const points = [...x, -0.4];
  const h = t.expandDims(c.sample(c.gp(kernel), points, { key: c.key(1), count: 100_000 }), -1);
  const K = t.exp(t.mul(-0.5, t.squaredDistances(h)));
  const seen = t.addToDiagonal(t.slice(t.slice(K, 0, 3, 1), 0, 3, 2), t.tensor(0.1));
  const means = t.matmul(t.slice(K, 0, 3, 2), t.choleskySolve(t.cholesky(seen), t.tensor(y, [3, 1])));
  const weights = t.reshape(t.exp(t.gaussianLogDensity(t.tensor(y), seen)), [-1, 1, 1]);
  const { data: wanted } = await c.evaluate(t.div(t.sum(t.mul(weights, means), 0), t.sum(weights)));
  assert(rmse((await c.predict(fitted, points)).mean, wanted) < 0.03);
  const many = linspace(0, 1, 301);
  await assertRejects(
    () => c.fit(c.randomFeatureDeep({ inference: "mcmc" }), { x: many, y: many }),
    RangeError,
    "at most 300 rows",
  );
});
