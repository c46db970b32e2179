/** Against scikit-learn and GPyTorch. `references/peers.py` makes the numbers. */

import { MODELS } from "../../inference/compose/catalogue.ts";
import { lowerTriangular, real } from "../../lib/tensor/parameter.ts";
import * as c from "../../mod.ts";
import { lowerTriangle, tensor, valueAndGrad } from "../../tensor.ts";
import { assertClose, assertEquals } from "../assert.ts";
import { testOnBoth } from "../devices.ts";
import { scalar } from "../problems.ts";
import peers from "../references/peers.json" with { type: "json" };

const { x, y, noiseVariance } = peers;
const given = { lengthscale: [0.8, 1.5], variance: 1.7 };
const KERNELS = {
  rbf: c.rbf(given),
  matern12: c.matern12(given),
  matern32: c.matern32(given),
  matern52: c.matern52(given),
  periodic: c.periodic({ lengthscale: 0.8, period: 2.5, variance: 1.7 }),
  linear: c.linear({ variance: 1.7 }),
  composite: c.sumOf(
    c.productOf(c.rbf({ lengthscale: 2 }), c.linear()),
    c.matern32({ lengthscale: 0.8 }),
    c.white({ variance: 0.1 }),
  ),
};
const TOLERANCE = { cpu: 1e-8, webgpu: 1e-3 };

for (const [name, expected] of Object.entries(peers.exact)) {
  testOnBoth(`exact evidence and predictions match scikit-learn: ${name}`, async (target) => {
    const cut = (rows: number[][]) => rows.map((row) => row.slice(0, expected.columns));
    const [prior, points] = [c.gp(KERNELS[name as keyof typeof KERNELS]), cut(peers.points)];
    const observed = { x: cut(x), y, noiseVariance };
    const posterior = c.conditional(prior, observed);
    const [evidence, joint] = await c.evaluate([
      c.logMarginalLikelihood(prior, observed),
      c.covariance(posterior, points),
    ], target);
    const { mean, variance, device } = await c.predict(posterior, points, target);
    const tolerance = TOLERANCE[target.device];
    assertEquals([device, evidence.device], [target.device, target.device]);
    assertClose(evidence, expected.evidence, tolerance, "evidence");
    assertClose(mean, expected.mean, tolerance, "mean");
    assertClose(variance, expected.covariance.map((row, i) => row[i]), tolerance, "variance");
    assertClose(joint, expected.covariance, tolerance, "covariance");
  });
}

Deno.test("fit() finds scikit-learn's optimum, and reports it in the caller's units", async () => {
  const fitted = await c.fit(c.freeze(c.exact({ mean: 0 }), "mean"), { x, y }, { regularize: false });
  const [found, { optimum }] = [await c.hyperparameters(fitted), peers];
  assertClose(await scalar(c.logMarginalLikelihood(fitted, { x, y })), optimum.evidence, 1e-4);
  assertClose(found["kernel.lengthscale"], optimum.lengthscale, 0.01);
  assertClose(found["kernel.variance"], optimum.variance, 0.02);
  assertClose(found["likelihood.noiseVariance"], optimum.noiseVariance, 0.01);
});

const { rows, point: numbers } = peers.variational;
type Point = Record<keyof typeof numbers, c.Tensor>;
const point = Object.fromEntries(Object.entries(numbers).map(([name, value]) => [name, tensor(value)])) as Point;

function asModel(kind: string) {
  return ({ inducing, mean, factor, lengthscale, variance, level, noiseVariance }: Point) => {
    const options = { kernel: c.matern52({ lengthscale, variance }), mean: level, noiseVariance, inducing, jitter: 0 };
    const variational = { mean: real(mean), factor: lowerTriangular(lowerTriangle(factor)) };
    return c.elbo({ ...MODELS[kind].create(options), variational } as c.Model, { x, y }, { rows });
  };
}

function byHand({ inducing, mean, factor, lengthscale, variance, level, noiseVariance }: Point) {
  const prior = c.gp(c.matern52({ lengthscale, variance }), { mean: level });
  return c.elbo(c.conditional(prior, { inducing, mean, factor, whitened: true }), { x, y, noiseVariance }, { rows });
}

for (
  const [name, objective, expected] of [
    ["svgp", asModel("svgp"), peers.variational.svgp],
    ["ppgpr", asModel("ppgpr"), peers.variational.ppgpr],
    ["conditional() and elbo() by hand", byHand, peers.variational.svgp],
  ] as const
) {
  testOnBoth(`the objective and its gradients match GPyTorch: ${name}`, async (target) => {
    const { value, gradient } = await c.evaluate(valueAndGrad(objective)(point), target);
    assertEquals(value.device, target.device);
    assertClose(value, expected.value, TOLERANCE[target.device], "value");
    for (const [name, slope] of Object.entries(expected.gradient)) {
      assertClose(gradient[name as keyof Point], slope, TOLERANCE[target.device], name);
    }
  });
}
