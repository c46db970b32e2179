/** The Stein discrepancy, and the sampler that it trains. */

import { migrate } from "../../../../inference/files/migration.ts";
import { methodOf } from "../../../../inference/methods/catalogue.ts";
import {
  discrepancy,
  generated,
  logJoint,
  meanDiscrepancy,
  type Stein,
} from "../../../../inference/methods/deep/stein.ts";
import { optimizerStages } from "../../../../inference/training/gradients.ts";
import { adam } from "../../../../inference/training/optimizers/adam.ts";
import { lastStage } from "../../../../inference/training/optimizers/problem.ts";
import type { GradientMethod } from "../../../../inference/training/train.ts";
import { forward, jacobianTrace } from "../../../../lib/nn/network.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { constrain, isParameter, real } from "../../../../lib/tensor/parameter.ts";
import { leavesOf } from "../../../../lib/tensor/tree.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose } from "../../../assert.ts";
import { CPU, testModelOnBoth } from "../../../devices.ts";
import { linspace, randomTensor } from "../../../numbers.ts";
import { asGiven, assertGradient, scalar } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";
import {
  assertAverage,
  assertGradients,
  assertSpread,
  batch,
  columnOf,
  common,
  data,
  inducing,
  linearPosterior,
  shaken,
  summary,
} from "./support.ts";

const batching = () => ({ rows: 30, draws: drawsFrom(c.key(1)) });
const small = { ...common, hidden: [5, 4], noiseLength: 3, particles: 2, samples: 2 };

for (const options of [{ divergence: "exact" }, { divergence: "estimated", whitened: false }] as const) {
  Deno.test(`the score, and the generator's gradient through it, match central differences (${options.divergence})`, async () => {
    const { model } = await shaken<Stein>(c.steinDeep({ ...small, ...options }));
    await assertGradient((values) => t.sum(logJoint(model, values, batch, batching())), randomTensor(1, [2, 12]), 1e-5);
    await assertGradients(
      (own) => meanDiscrepancy(own, batch, batching()),
      model,
      /^sampler.*weights|^discriminator.*0.weights/,
    );
  });
}

testModelOnBoth("the exact divergence is the Jacobian's trace, at any depth", async (target) => {
  const x = randomTensor(1, [2, 3]);
  for (
    const [hidden, activation] of [[[], "tanh"], [[5], "prelu"], [[4, 6], "softplus"], [[4, 6, 5], "sigmoid"]] as const
  ) {
    const network = c.network([3, ...hidden, 3], { activation });
    const diagonal = [0, 1, 2].map((j) =>
      t.slice(t.grad((at: t.Tensor) => t.sum(t.slice(forward(network, at), j, j + 1, 1)))(x), j, j + 1, 1)
    );
    assertClose(
      await c.evaluate(jacobianTrace(network, x), target),
      await c.evaluate(t.add(0, ...diagonal)),
      target === CPU ? 1e-12 : 1e-4,
    );
  }
});

const [P, centre, penalty] = [t.tensor([[2, 0.5], [0.5, 0.7]]), t.tensor([0.4, -1]), 10];
const scoreAt = (values: t.Tensor) => t.matmul(t.sub(centre, values), P);
const line = (
  weights: t.Tensor,
  bias: t.Tensor,
) => ({ activation: "tanh", layers: [{ weights: real(weights), bias: real(bias) }] } as const);

Deno.test("the best field reaches the Fisher divergence over 4λ, and training comes close", async () => {
  const wanted = await scalar(
    t.div(t.add(t.sum(t.square(t.sub(t.eye(2), P))), t.sum(t.square(t.matmul(P, centre)))), 4 * penalty),
  );
  const each = (discriminator: c.Network, noise: (shape: t.Shape) => t.Tensor, count: number) => {
    const values = noise([count, 2]);
    return discrepancy({ discriminator, divergence: "exact", penalty }, values, scoreAt(values), noise);
  };
  const best = line(t.div(t.sub(t.eye(2), P), 2 * penalty), t.div(t.matmul(P, centre), 2 * penalty));
  assertAverage((await c.evaluate(each(best, drawsFrom(c.key(1)), 100_000))).data, wanted);

  const model = line(t.zeros([2, 2]), t.zeros([2]));
  const loss = (point: readonly t.Tensor[], step: t.Operand) =>
    t.neg(t.mean(each(constrain(model, point), drawsFrom(c.key(0), step), 256)));
  const { point } = await lastStage(adam({ model, loss, steps: 300, learningRate: 0.005 }, {}));
  assertClose(await scalar(t.mean(each(constrain(model, point), drawsFrom(c.key(2)), 100_000))), wanted, 0.1);
});

Deno.test("under the target itself any field averages 0, and Hutchinson's estimate averages to the exact one", async () => {
  const [discriminator, noise] = [c.network([2, 6, 2]), drawsFrom(c.key(3))];
  const values = t.add(centre, t.transpose(t.solveUpper(t.transpose(t.cholesky(P)), noise([2, 100_000]))));
  const [exact, estimated] = (["exact", "estimated"] as const).map((divergence) =>
    discrepancy({ discriminator, divergence, penalty: 0 }, values, scoreAt(values), noise)
  );
  for (const { data } of await c.evaluate([exact, t.sub(estimated, exact)])) assertAverage(data, 0);
});

const points = inducing.slice(0, 3);
const oneLayer = { ...common, depth: 1, inducing: points };
const fitc = await linearPosterior(points, (unexplained) => t.add(unexplained, 0.2));

Deno.test("with one layer, the score is that of the FITC posterior, whitened or not", async () => {
  const [values, L] = [
    randomTensor(2, [2, 3]),
    t.cholesky(t.addToDiagonal(c.kernel(common.kernel, points), t.tensor(1.3e-6))),
  ];
  for (const whitened of [true, false]) {
    const { model } = await asGiven(c.steinDeep({ ...oneLayer, whitened }), data);
    const score = t.grad((at: t.Tensor) =>
      t.sum(logJoint(model as Stein, whitened ? at : t.matmul(at, t.transpose(L)), batch, { ...batching(), rows: 12 }))
    )(values);
    assertClose(await c.evaluate(score), await c.evaluate(t.matmul(t.sub(fitc.mean, values), fitc.precision)), 1e-9);
  }
});

testSlowly("the trained draws match that posterior, and without the divergence they collapse", async () => {
  const start = c.freeze(
    await asGiven(c.steinDeep({ ...oneLayer, hidden: [24], particles: 64, turns: 3, penalty: 1 }), data),
    "kernel",
    "likelihood",
    "mean",
    "inducing",
  );
  const drawnBy = (model: c.Model) => c.evaluate(generated(model as Stein, 20_000, drawsFrom(c.key(9))));
  assertSpread(await drawnBy((await c.fit(start, data, { epochs: 3000 })).model), fitc.means, fitc.sds);

  const without = (own: Stein, ...[rows, batching]: [typeof batch, Parameters<typeof meanDiscrepancy>[2]]) => {
    const values = generated(own, 64, batching.draws);
    const score = t.grad((at: t.Tensor) => t.sum(logJoint(own, at, rows, batching)))(values);
    return t.mean(t.sub(discrepancy(own, values, score, batching.draws), jacobianTrace(own.discriminator!, values)));
  };
  const players = () => [
    { part: "discriminator", turns: 3, objective: without },
    { part: "sampler", turns: 1, objective: (...given: Parameters<typeof without>) => t.neg(without(...given)) },
  ];
  const problem = {
    method: methodOf(start.model),
    model: start.model,
    data: batch,
    units: start.units,
    key: c.key(0),
  };
  const how = { optimizer: "adam", adam: { ...(problem.method as GradientMethod).adam, players } } as const;
  const { point } = await lastStage(optimizerStages(problem, { epochs: 1000 }, how));
  const drawn = await drawnBy(constrain(start.model, point));
  assert(fitc.sds.every((sd, j) => summary(columnOf(drawn, j)).deviation < 0.3 * sd));
});

Deno.test("clipping holds the inducing values and the hyperparameters", async () => {
  const model = c.steinDeep({ inducing: 5, generator: "point", clip: 0.1, bounds: [0.9, 1.1] });
  const fitted = await c.fit(model, data, { epochs: 200, standardize: false });
  assertClose(await scalar(t.max(t.abs(generated(fitted.model as Stein, 1, t.zeros)))), 0.1, 1e-12);
  const learned = Object.entries(await c.hyperparameters(fitted)).filter(([path]) => path.includes("kernel.parts"));
  assert(learned.length === 6 && learned.every(([, values]) => values.every((value) => value >= 0.9 && value <= 1.1)));
});

Deno.test("without linear means it still learns", async () => {
  const x = linspace(-2, 2, 60);
  const fitted = await c.fit(c.steinDeep({ inducing: 8, skip: false }), { x, y: x.map((at) => Math.sin(2 * at)) }, {
    epochs: 500,
  });
  assertClose((await c.predict(fitted, [-0.8, 0.8])).mean, [-1, 1], 0.45);
});

Deno.test("the generator's steps are in proportion to its rate, and older files keep the rate that they had", async () => {
  const weightsOf = async ({ model }: c.Fitted) => {
    const weights = leavesOf((model as Stein).sampler, isParameter).map(({ value }) => value);
    return (await c.evaluate(weights)).flatMap(({ data }) => [...data]);
  };
  const stepFrom = async (start: c.Fitted) => {
    const [before, after] = [await weightsOf(start), await weightsOf(await c.fit(start, data, { epochs: 1 }))];
    return Math.hypot(...after.map((weight, i) => weight - before[i]));
  };
  const startWith = (options: c.SteinDeepOptions) => asGiven(c.steinDeep({ inducing: 5, ...options }), data);
  const usual = await startWith({ generatorRate: 0.02 });
  const step = await stepFrom(usual);
  assert(step > 0);
  assertClose(await stepFrom(await startWith({})) / step, 0.2, 1e-9);
  const { generatorRate: _, ...older } = usual.model as Stein;
  assertClose(await stepFrom(migrate({ ...usual, model: older }, 1)) / step, 1, 1e-12);
});
