/** Drifting lengthscale, amplitude and noise. */

import { methodOf } from "../../../../inference/methods/catalogue.ts";
import type { Nonstationary } from "../../../../inference/methods/nonstationary/curves.ts";
import { pointwise } from "../../../../kernels/pointwise.ts";
import type { Stationary } from "../../../../kernels/stationary.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals, assertThrows } from "../../../assert.ts";
import { assertChainMean } from "../../../chains.ts";
import { CPU, testModelOnBoth } from "../../../devices.ts";
import { gaussians, linspace, randomRows, randomTensor } from "../../../numbers.ts";
import { asGiven, assertGradient, scalar } from "../../../problems.ts";

const data = { x: linspace(0, 1, 8), y: gaussians(1, 8).map((y) => y / 2) };
const kernel = c.rbf({ lengthscale: 0.2, variance: 0.25 });
const common = { kernel, noiseVariance: 0.01, mean: 0, smoothness: 0.1, drift: 1 };
const NAMES = ["lengthscale", "amplitude", "noise"] as const;

testModelOnBoth("with level curves it is the exact GP", async (target) => {
  const [fitted, observed] = [await asGiven(c.nonstationary(common), data), { ...data, noiseVariance: 0.01 }];
  const [ours, wanted] = [
    await c.predict(fitted, [0.3, 2], target),
    await c.predict(c.conditional(c.gp(kernel), observed), [0.3, 2]),
  ];
  assertClose([ours.mean, ours.variance], [wanted.mean, wanted.variance], target === CPU ? 1e-10 : 1e-3);
  assertClose(await scalar(c.elbo(fitted, data)), await scalar(c.logMarginalLikelihood(c.gp(kernel), observed)), 1e-10);
});

Deno.test("for random curves the kernel is positive semidefinite, in one dimension and in three", async () => {
  for (const columns of [1, 3]) {
    const rows = randomRows(columns, 150, columns + 2, -1.5, 1.5);
    const K = c.kernel(pointwise(c.rbf({ lengthscale: 1, variance: 2 }) as Stationary), rows);
    assertClose(await c.evaluate(t.diagonal(K)), rows.map((row) => 2 * Math.exp(2 * row.at(-1)!)), 1e-12);
    assertEquals((await c.evaluate(t.cholesky(t.addToDiagonal(K, t.tensor(1e-10))))).jitter, 0);
  }
});

const priorFactor = t.cholesky(t.addToDiagonal(c.kernel(c.rbf({ lengthscale: 0.1 }), data.x), t.tensor(1e-6)));

Deno.test("gradients agree with the paper's closed forms and with differences, for all eight subsets", async () => {
  for (let subset = 0; subset < 8; subset++) {
    const varying = NAMES.filter((_, i) => subset >> i & 1);
    const { model } = await asGiven(c.nonstationary({ ...common, varying }), data);
    const v = NAMES.map((name, i) => varying.includes(name) ? randomTensor(i + 1, [8], -0.5, 0.5) : t.zeros([8]));
    const objective = (own: t.Tensor[]) =>
      c.elbo(
        {
          ...model,
          curves: Object.fromEntries(varying.map((name) => [name, real(own[NAMES.indexOf(name)])])),
        } as Nonstationary,
        data,
      );

    const [l, s, w] = NAMES.map((_, i) =>
      t.expandDims(t.mul([0.2, 0.5, 0.1][i], t.exp(t.matmul(priorFactor, v[i]))), 1)
    );
    const [S, d] = [t.add(t.square(l), t.transpose(t.square(l))), t.squaredDistances(t.tensor(data.x, [8, 1]))];
    const K = t.mul(s, t.transpose(s), t.sqrt(t.div(t.mul(2, l, t.transpose(l)), S)), t.exp(t.neg(t.div(d, S))));
    const Ky = t.addToDiagonal(K, t.sum(t.square(w), 1));
    const inverse = t.choleskySolve(t.cholesky(Ky), t.eye(8));
    const a = t.matmul(inverse, t.tensor(data.y, [8, 1]));
    const B = t.sub(t.matmul(a, t.transpose(a)), inverse);
    const closed = [
      t.sum(t.mul(B, K, t.add(t.sub(0.5, t.div(t.square(l), S)), t.div(t.mul(2, d, t.square(l)), t.square(S)))), 1),
      t.sum(t.mul(B, K), 1),
      t.mul(t.diagonal(B), t.sum(t.square(w), 1)),
    ];
    assertClose(
      await scalar(objective(v)),
      await scalar(t.sub(t.gaussianLogDensity(t.tensor(data.y), Ky), t.mul(0.5, t.sum(t.square(t.concat(v)))))),
      1e-9,
    );
    for (const i of varying.map((name) => NAMES.indexOf(name))) {
      const wanted = t.sub(t.matmul(t.transpose(priorFactor), closed[i]), v[i]);
      assertClose(await c.evaluate(t.grad(objective)(v)[i]), await c.evaluate(wanted), 1e-8);
      if (subset === 7) await assertGradient((own) => objective(v.with(i, own)), v[i]);
    }
  }
});

Deno.test("curves pass through their fitted values, and return to their levels far away", async () => {
  const fitted = await c.fit(c.freeze(c.nonstationary(common), "kernel", "likelihood"), data, { standardize: false });
  const learned = await c.localParameters(fitted, [...data.x, 9]);
  for (const [i, name] of NAMES.entries()) {
    const logs = await c.evaluate(t.matmul(priorFactor, (fitted.model as Nonstationary).curves![name]!.value));
    assert(logs.data.some((own) => Math.abs(own) > 0.05));
    assertClose(learned[name], [...logs.data, 0].map((own) => [0.2, 0.5, 0.1][i] * Math.exp(own)), 1e-2);
  }
});

Deno.test("where the likelihood ignores a curve, the sampler gives its whitened values a standard normal", async () => {
  const model = c.nonstationary({
    ...common,
    noiseVariance: 1e12,
    varying: ["amplitude"],
    inference: "mcmc",
    chains: 1,
    draws: 6000,
  });
  const fitted = await c.fit(c.freeze({ ...model, components: 1200 }, "kernel", "likelihood", "mean"), data, {
    standardize: false,
  });
  const { data: values } = (fitted.model as Nonstationary).states!["curves.amplitude"];
  for (const j of [0, 5]) {
    const trace = [...values!.filter((_, at) => at % 8 === j)];
    assertChainMean(trace, 0);
    assertChainMean(trace.map((own) => own * own), 1);
  }
  assertEquals(methodOf(fitted.model).posterior.mixture!(fitted.model)!.length, 1200);
});

Deno.test("each curve may have a smoothness of its own", async () => {
  const smoothness = [0.1, 0.3, 0.6];
  const options = { epochs: 4, standardize: false, regularize: false };
  for (const [i, name] of NAMES.entries()) {
    const [each, one] = [smoothness, smoothness[i]].map((own) =>
      c.nonstationary({ ...common, varying: [name], smoothness: own })
    );
    const ours = await c.localParameters(c.load(c.save(await c.fit(each, data, options))), [0.2, 0.5]);
    assertClose(ours[name], (await c.localParameters(await c.fit(one, data, options), [0.2, 0.5]))[name], 1e-7);
  }
  assertThrows(() => c.nonstationary({ smoothness: [0.1, 0.2] }), RangeError, "one each");
});
