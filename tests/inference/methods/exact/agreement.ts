/** Comparing a solver with the dense one. */

import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assertClose } from "../../../assert.ts";
import { asGiven } from "../../../problems.ts";

export type Create = (options: c.ModelOptions) => c.Model;
export type KernelAt = (p: t.Tensor | number) => c.Kernel;

/** The evidence, its slope in a number that moves the kernel, the mean and the noise, predictions and the check. */
export async function assertLikeExact(
  create: Create,
  kernelAt: KernelAt,
  data: c.Data,
  at: c.Inputs,
  tolerance = 1e-8,
) {
  const figuresOf = async (make: Create) => {
    const modelAt = (p: t.Tensor) => make({ kernel: kernelAt(p), noiseVariance: t.mul(0.05, p), mean: t.mul(0.2, p) });
    const { value, gradient } = await t.evaluate(
      t.valueAndGrad((p: t.Tensor) => c.elbo(modelAt(p), data))(t.tensor(1.3)),
    );
    const model = make({ kernel: kernelAt(1.3), noiseVariance: 0.05, mean: 0.2 });
    const fitted = await c.fit(model, data, { epochs: 0, standardize: false, search: false });
    const { mean, variance, observationVariance } = await c.predict(fitted, at);
    return { value, gradient, mean, variance, observationVariance, check: fitted.check!.rmse };
  };
  const [ours, wanted] = [await figuresOf(create), await figuresOf(c.exact)];
  for (const name of Object.keys(wanted) as (keyof typeof wanted)[]) {
    assertClose(ours[name], wanted[name], tolerance, name);
  }
}

/** The mean and the covariance of many draws at `at` are the dense posterior's, to within sampling error. */
export async function assertDrawsLikeExact(create: Create, options: c.ModelOptions, data: c.Data, at: number[][]) {
  const count = 20_000;
  const [ours, dense] = [await asGiven(create(options), data), await asGiven(c.exact(options), data)];
  const { mean, variance } = await c.predict(dense, at);
  const scale = t.tensor(variance.map(Math.sqrt));
  const z = t.div(t.sub(c.sample(ours, at, { key: c.key(1), count }), t.tensor(mean)), scale);
  const correlation = t.div(c.covariance(dense, at), t.mul(t.expandDims(scale, 1), scale));
  const [centre, moments, wanted] = await t.evaluate([
    t.mean(z, 0),
    t.div(t.matmul(t.transpose(z), z), count),
    correlation,
  ]);
  assertClose(centre, at.map(() => 0), 0.03, "means", 1);
  assertClose(moments, wanted, 0.04, "correlations");
}
