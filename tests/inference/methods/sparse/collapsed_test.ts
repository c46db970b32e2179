/** SGPR and FITC against their dense definitions. */

import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose } from "../../../assert.ts";
import { randomRows } from "../../../numbers.ts";
import { scalar, waveData } from "../../../problems.ts";

const data = waveData(30);
const [inducing, grid] = [randomRows(3, 7, 2, -2, 2), randomRows(4, 5, 2, -3, 3)];
const kernel = c.matern32({ lengthscale: [1, 2], variance: 1.5 });
const options = { kernel, inducing, mean: 0.2, noiseVariance: 0.1, jitter: 0 };

const nystrom = (x: number[][], z: number[][]) =>
  t.matmul(
    c.kernel(kernel, x, inducing),
    t.choleskySolve(t.cholesky(c.kernel(kernel, inducing)), c.kernel(kernel, inducing, z)),
  );
const Q = nystrom(data.x, data.x);
const [gap, residual] = [t.sub(1.5, t.diagonal(Q)), t.sub(t.tensor(data.y), 0.2)];

for (const [create, extra, penalty] of [[c.sgpr, 0, t.div(t.sum(gap), 0.2)], [c.fitc, gap, 0]] as const) {
  Deno.test(`${create.name}: the objective and the predictions equal the dense formulas`, async () => {
    const C = t.addToDiagonal(Q, t.add(0.1, extra));
    const objective = t.sub(t.gaussianLogDensity(residual, C), penalty);
    assertClose(await scalar(c.elbo(create(options), data)), await scalar(objective), 1e-10);
    const cross = nystrom(data.x, grid);
    const gain = t.choleskySolve(t.cholesky(C), cross);
    const expected = await c.evaluate([
      t.add(0.2, t.matmul(t.transpose(gain), residual)),
      t.sub(1.5, t.sum(t.mul(gain, cross), 0)),
    ]);
    const { mean, variance } = await c.predict(await c.fit(create(options), data, { epochs: 0 }), grid);
    assertClose([mean, variance], expected, 1e-10);
  });
}

Deno.test("the collapsed bound lies between svgp's and the evidence, and is tight with a point a row", async () => {
  const evidence = await scalar(c.logMarginalLikelihood(c.gp(kernel, { mean: 0.2 }), { ...data, noiseVariance: 0.1 }));
  const [loose, collapsed] = await Promise.all([c.svgp, c.sgpr].map((create) => scalar(c.elbo(create(options), data))));
  assert(loose < collapsed && collapsed < evidence);
  assertClose(await scalar(c.elbo(c.sgpr({ ...options, inducing: 99 }), data)), evidence, 1e-9);
});
