/** The identities of input-dependent inducing points. */

import { trainable } from "../../../../inference/methods/sparse/inducing.ts";
import type { InputDependent } from "../../../../inference/methods/sparse/input_dependent.ts";
import { forward } from "../../../../lib/nn/network.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose } from "../../../assert.ts";
import { testModelOnBoth } from "../../../devices.ts";
import { randomRows, randomTensor } from "../../../numbers.ts";
import { asGiven, assertGradient, scalar, waveData } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";

const [data, grid] = [waveData(9), randomRows(4, 6, 2, -3, 3)];
const kernel = c.matern32({ lengthscale: [1.1, 0.7], variance: 1.3 });
const common = { noiseVariance: 0.1, mean: 0.3 };
const fitted = await asGiven(c.inputDependent({ kernel, ...common, inducing: 3, hidden: [4] }), data);
const { network } = fitted.model as InputDependent;

function withLast(weights: t.Tensor, bias: t.Tensor): c.Fitted {
  const layers = network!.layers.with(1, { weights: real(weights), bias: real(bias) });
  return { ...fitted, model: { ...fitted.model, network: { ...network, layers } } as c.Model };
}

/** The svgp with the points and the unwhitened Gaussian that the network's `outputs` stand for. */
function svgpOf(outputs: ArrayLike<number>) {
  const [z1, z2, z3, z4, z5, z6, m1, m2, m3, a, b, d, e, f, g] = Array.from(outputs);
  const [inducing, { exp }] = [[[z1, z2], [z3, z4], [z5, z6]], Math];
  const noisy = c.sumOf(kernel, c.white({ variance: 1 }));
  const L = t.cholesky(t.addToDiagonal(c.kernel(noisy, inducing), t.tensor(2.3e-3)));
  const factor = t.solveLower(L, t.tensor([[exp(a), 0, 0], [b, exp(d), 0], [e, f, exp(g)]]));
  const variational = trainable({ mean: t.solveLower(L, t.tensor([m1, m2, m3])), factor });
  return asGiven({ ...c.svgp({ kernel: noisy, ...common, inducing, jitter: 1e-3 }), variational } as c.Model, data);
}

const rowsOf = (first: number, end: number) => ({ x: data.x.slice(first, end), y: data.y.slice(first, end) });

testModelOnBoth("with a constant network it is svgp, for every size of batch, and jointly too", async (target) => {
  const [bias, tolerance] = [randomTensor(1, [15]), target.device === "cpu" ? 1e-10 : 1e-4];
  const models = [withLast(t.zeros([4, 15]), bias), await svgpOf(bias.data!)];
  const [ours, wanted] = await Promise.all(models.map(async (model) => {
    const { mean, variance } = await c.predict(model, grid, target);
    const bounds = [1, 4, 9].map((size) => c.elbo(model, rowsOf(0, size), { rows: 9 }));
    return [mean, variance, ...await c.evaluate([...bounds, c.covariance(model, grid)], target)];
  }));
  assertClose(ours, wanted, tolerance);
});

Deno.test("a batch equals a loop over its rows, each with an svgp of its own", async () => {
  const { data: outputs } = await c.evaluate(forward(network!, t.tensor(data.x)));
  const each = await Promise.all(data.x.map((_, i) => svgpOf(outputs.subarray(15 * i, 15 * (i + 1)))));
  const average = (parts: t.Tensor[]) => c.evaluate(t.div(t.add(0, ...parts), 9));
  assertClose(
    await scalar(c.elbo(fitted, data)),
    await average(each.map((own, i) => c.elbo(own, rowsOf(i, i + 1), { rows: 9 }))),
    1e-10,
  );
  const { mean, variance } = await c.predict(fitted, data.x);
  const { data: averaged } = await average(each.map((own) => c.covariance(own, data.x)));
  const ratio = (i: number) => Math.sqrt(variance[i] / averaged[10 * i]);
  assertClose(
    await c.evaluate(c.covariance(fitted, data.x)),
    averaged.map((entry, at) => entry * ratio(at % 9) * ratio(Math.floor(at / 9))),
    1e-10,
  );
  for (const [i, own] of each.entries()) {
    const alone = await c.predict(own, [data.x[i]]);
    assertClose([mean[i], variance[i]], [alone.mean, alone.variance], 1e-10);
  }
});

Deno.test("gradients reach the network through the points, also where one of them is the input itself", async () => {
  await assertGradient((weights) => c.elbo(withLast(weights, t.zeros([15])), data), randomTensor(2, [4, 15]));
  const onInput = t.concat([t.tensor(data.x[0]), randomTensor(3, [13])]);
  await assertGradient((bias) => c.elbo(withLast(t.zeros([4, 15]), bias), data), onInput);
});

Deno.test("the joint covariance is positive definite, permutes with its rows, and is the marginal for one", async () => {
  const joint = c.covariance(fitted, grid);
  const order = [3, 0, 5, 1, 4, 2];
  const moved = t.gather(t.transpose(t.gather(joint, t.tensor(order))), t.tensor(order));
  assertClose(await c.evaluate(c.covariance(fitted, order.map((i) => grid[i]))), await c.evaluate(moved), 1e-12);
  assertClose(await c.evaluate(joint), await c.evaluate(t.transpose(joint)), 1e-12);
  assert((await c.evaluate(t.cholesky(joint))).jitter === 0);
  assertClose(await c.evaluate(c.covariance(fitted, [grid[0]])), (await c.predict(fitted, [grid[0]])).variance, 1e-12);
});

testSlowly("three points an input tell two classes apart, by the probit link and by the step", async () => {
  const x = randomRows(1, 300, 2, -2, 2);
  const rings = { x, y: x.map(([a, b]) => a * a + b * b < 2 ? "in" : "out") };
  for (const link of ["probit", "step"] as const) {
    const model = c.inputDependent({ likelihood: c.bernoulli({ link }), inducing: 3, hidden: [20] });
    const { accuracy } = await c.score(await c.fit(model, rings, { epochs: 300 }), rings);
    assert(accuracy! > 0.95, `${link}: ${accuracy}`);
  }
});
