/** The game of implicit posteriors. */

import { expectedScore } from "../../../../inference/likelihoods/catalogue.ts";
import type { Noisy } from "../../../../inference/likelihoods/gaussian.ts";
import { methodOf } from "../../../../inference/methods/catalogue.ts";
import { propagate, rowScores } from "../../../../inference/methods/deep/composition.ts";
import { compositionOf, type MeanField } from "../../../../inference/methods/deep/deep.ts";
import { generated, type Implicit, logRatio } from "../../../../inference/methods/deep/implicit.ts";
import { givenValues } from "../../../../inference/methods/deep/stack.ts";
import type { GradientMethod } from "../../../../inference/training/train.ts";
import { scaledOutputs } from "../../../../lib/nn/network.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { constrain, real, unconstrain } from "../../../../lib/tensor/parameter.ts";
import { tensorsOf } from "../../../../lib/tensor/tree.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects } from "../../../assert.ts";
import { draws, gaussians } from "../../../numbers.ts";
import { asGiven, scalar } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";
import {
  assertSpread,
  batch,
  columnOf,
  common,
  data,
  inducing,
  linearPosterior,
  objectiveOf,
  shaken,
  summary,
} from "./support.ts";

Deno.test("with Gaussian draws and their exact log ratio, the objective and its gradient are deep's", async () => {
  const { model } = await shaken<MeanField>(
    { ...c.deep(common), samples: 4000 } as MeanField,
    /spread|weights|variational/,
  );
  const drawing = (own: MeanField, noise: (shape: t.Shape) => t.Tensor) => {
    const parts = compositionOf(own).processes.map(({ weights, spread }) => {
      const standard = noise([...weights.shape, 4000]);
      const values = t.add(weights, t.permute(t.matmul(spread!, standard), [2, 0, 1]));
      const squares = t.sub(t.sum(t.square(values)), t.sum(t.square(standard)));
      return { values, ratio: t.sub(t.div(squares, 8000), t.sum(t.logDetTriangular(spread!))) };
    });
    const last = propagate(givenValues(own, parts.map(({ values }) => values)), batch.x, 4000, noise);
    return t.sub(
      t.mul(12, t.mean(rowScores(expectedScore, own, last, batch, noise))),
      t.add(0, ...parts.map(({ ratio }) => ratio)),
    );
  };
  const start = unconstrain(model);
  const estimates = async (objective: typeof drawing) => {
    const f = t.compile((step: t.Tensor) => {
      const { value, gradient } = t.valueAndGrad((at: t.Tensor[]) =>
        objective(constrain(model, at), drawsFrom(c.key(1), step))
      )(start);
      return t.concat([value, ...gradient.map((slopes) => t.sum(slopes))].map((own) => t.reshape(own, [1])));
    });
    const all = [];
    for (let step = 0; step < 20; step++) all.push(...(await f(t.tensor(step))).data);
    return { data: Float64Array.from(all), shape: [20, all.length / 20] };
  };
  const both = [await estimates(drawing), await estimates(objectiveOf)];
  for (let j = 0; j < both[0].shape[1]; j++) {
    const [ours, wanted] = both.map((own) => summary(columnOf(own, j)));
    assert(
      Math.abs(ours.mean - wanted.mean) < 4 * Math.hypot(ours.error, wanted.error),
      `${j}: ${ours.mean}, ${wanted.mean}`,
    );
  }
});

const FIXED = ["kernel", "likelihood", "mean", "inducing"];
const dense = (points: number[][]) =>
  asGiven(c.implicitDeep({ ...common, depth: 1, inducing: points, generator: "dense", samples: 128, turns: 3 }), data);
const valuesOf = ({ model }: c.Fitted) => generated(model as Implicit, 20_000, drawsFrom(c.key(9)));

Deno.test("the discriminator's mean under N(1, 0.5²) comes to the KL divergence", async () => {
  const start = await dense(inducing.slice(0, 1));
  const line = { weights: real(t.tensor([0.5, 0, 0, 0, 0, 0, 0, 0], [8, 1])), bias: real(t.tensor([1])) };
  const model = { ...start.model, generators: [{ activation: "tanh", layers: [line] }] } as Implicit;
  const fitted = await c.fit(c.freeze({ ...start, model }, ...FIXED, "generators"), data, { epochs: 500 });
  assertClose(await scalar(t.mean(logRatio(fitted.model as Implicit, valuesOf(fitted)))), 0.818, 0.08, "KL", 1);
});

testSlowly("the game finds the best sparse posterior, and without the discriminator it collapses", async () => {
  const points = inducing.slice(0, 3);
  const [start, { means, sds }] = [
    c.freeze(await dense(points), ...FIXED),
    await linearPosterior(points, () => t.tensor(0.2)),
  ];
  assertSpread(await c.evaluate(valuesOf(await c.fit(start, data, { epochs: 3000 }))[0]), means, sds);

  const silent = {
    ...start.model,
    discriminators: (start.model as Implicit).discriminators!.map((own) => scaledOutputs(own, 0)),
  };
  const alone = await c.fit(c.freeze({ ...start, model: silent }, "discriminators"), data, { epochs: 1000 });
  const drawn = await c.evaluate(valuesOf(alone)[0]);
  assert(sds.every((sd, j) => summary(columnOf(drawn, j)).deviation < 0.2 * sd));
});

Deno.test("the objective is the data's term less the discriminator's, with batches scaled up", async () => {
  const { model } = await shaken<Implicit>(c.implicitDeep({ ...common, depth: 1, samples: 1 }));
  const values = generated(model, 1, drawsFrom(c.key(5)));
  const q = {
    inducing: model.inducing.value,
    mean: t.reshape(values[0], [4]),
    factor: t.zeros([4, 4]),
    whitened: true,
    jitter: 1e-6,
  };
  const { mean, variance } = await c.predict(
    c.conditional(c.gp(model.kernel, { mean: model.mean }), q),
    data.x.slice(0, 4),
  );
  const noise = await scalar((model.likelihood as Noisy).noiseVariance.value);
  const fit = mean.reduce(
    (total, own, i) => total - 0.5 * (Math.log(2 * Math.PI * noise) + ((data.y[i] - own) ** 2 + variance[i]) / noise),
    0,
  );
  const some = { x: t.slice(batch.x, 0, 4), y: t.slice(batch.y, 0, 4) };
  assertClose(
    await scalar(objectiveOf(model, drawsFrom(c.key(5)), some)),
    3 * fit - await scalar(t.sum(logRatio(model, values))),
    1e-9,
  );
});

Deno.test("the tied generator's size does not depend on the inducing points, and the untied one's does", async () => {
  const size = async (generator: "tied" | "untied", count: number) =>
    tensorsOf(((await asGiven(c.implicitDeep({ generator, inducing: count }), data)).model as Implicit).generators)
      .reduce((total, { data }) => total + data!.length, 0);
  assertEquals([await size("tied", 10), await size("untied", 10)], [
    await size("tied", 5),
    2 * await size("untied", 5),
  ]);
});

Deno.test("a step moves the discriminator only by its own objective", async () => {
  const model = c.implicitDeep({ inducing: 4 });
  const [start, other] = [await asGiven(model, data), { x: data.x, y: data.y.map((y) => -y) }];
  const [one, two] = [await c.fit(start, data, { epochs: 1 }), await c.fit(start, other, { epochs: 1 })];
  const weights = (fitted: c.Fitted, part: "generators" | "discriminators") =>
    tensorsOf((fitted.model as Implicit)[part]).flatMap(({ data }) => [...data!]);
  assertEquals(weights(one, "discriminators"), weights(two, "discriminators"));
  for (const [part, unlike] of [["discriminators", start], ["generators", two]] as const) {
    assert(weights(one, part).some((value, i) => value !== weights(unlike, part)[i]));
  }
  assertEquals((methodOf(model) as GradientMethod).adam!.players!(model).length, 1);
  await assertRejects(() => c.fit(model, data, { optimizer: "lbfgs" }), TypeError, "leave out optimizer");
});

Deno.test("unsupervised, on a curve that folds back, the filled-in draws show both branches", async () => {
  const [along, errors] = [draws(1, 80, -1, 1), gaussians(2, 160)];
  const rows = {
    x: along.map((s, i) => s * s + 0.02 * errors[i]),
    y: along.map((s, i) => 2 * s + 0.02 * errors[80 + i]),
  };
  const fitted = await c.fit(c.implicitDeep({ latent: 1, width: 2 }), rows, { standardize: false, epochs: 600 });
  const { data: filled } = await c.evaluate(c.sample(fitted, [0.49], { key: c.key(0), count: 1000 }));
  const shares = [-1.4, 1.4].map((branch) => filled.filter((y) => Math.abs(y - branch) < 0.25).length / 1000);
  // The rows near these branches are 8 and 14, so the shares are not even.
  assert(shares.every((share) => share > 0.1) && shares[0] + shares[1] > 0.9, `${shares}`);
  const [on, between] = await c.logDensities(fitted, { x: [0.49, 0.49], y: [1.4, 0] });
  assert(on > between + 5, `${on}, ${between}`);
});
