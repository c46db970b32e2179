/** What `vecchia` settles on all the rows, after it has learned from a sample of them. */

import { withEnoughNoise } from "../../../../inference/methods/exact/vecchia/noise.ts";
import * as c from "../../../../mod.ts";
import { tensor } from "../../../../tensor.ts";
import { assert, assertClose, assertEquals } from "../../../assert.ts";
import { CPU } from "../../../devices.ts";
import { waveData } from "../../../problems.ts";

Deno.test("a noise that is far too small is raised to within a doubling of the truth, unless it is frozen", async () => {
  const { x, y } = waveData(400);
  const data = { x: tensor(x), y: tensor(y) };
  const model = {
    ...c.vecchia({ kernel: c.rbf({ lengthscale: 1.5 }), mean: 0, noiseVariance: 1e-4 }),
    geometry: { weights: [1, 1] },
  };
  const noiseOf = async (own: c.Model) => {
    const { likelihood } = await withEnoughNoise(own as never, data, CPU);
    return (likelihood as { noiseVariance: { value: { data: Float64Array } } }).noiseVariance.value.data[0];
  };
  const raised = await noiseOf(model);
  assert(raised > 0.005 && raised < 0.02, `${raised}`);
  assertEquals(await noiseOf(c.freeze(model, "likelihood")), 1e-4);
});

Deno.test("the trend does not depend on how many conditionals are sampled", async () => {
  const slopeFrom = async (conditionals: number) => {
    const model = c.vecchia({ kernel: c.matern12({ lengthscale: 1 }), noiseVariance: 0.01, conditionals });
    return (await c.hyperparameters(await c.fit(model, waveData(400), { epochs: 0 })))["mean.slope"];
  };
  assertClose(await slopeFrom(30), await slopeFrom(400), 1e-9);
});
