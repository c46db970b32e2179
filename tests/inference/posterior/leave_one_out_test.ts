import { subset, toDataset } from "../../../inference/model/data.ts";
import { predictorOf } from "../../../inference/prediction/estimators.ts";
import * as c from "../../../mod.ts";
import { assertClose, assertEquals, assertRejects } from "../../assert.ts";
import { CPU } from "../../devices.ts";

// The rows are out of order, since a model may sort them.
const x = Array.from({ length: 12 }, (_, i) => 100 + (i * 5) % 12);
const y = x.map((at, i) => 40 + 3 * Math.sin(at / 2) + 0.3 * Math.cos(7 * i));
const prior = { kernel: c.matern32({ lengthscale: 3, variance: 6 }), mean: 41, noiseVariance: 0.2 };
const fixed = (model: c.Model) =>
  c.fit(c.freeze(model, "kernel", "mean", "likelihood"), { x, y }, { ...CPU, check: false });

for (const model of [c.exact(prior), c.vecchia(prior), c.iterative(prior), c.stateSpace(prior)]) {
  Deno.test(`${model.kind}: leaveOneOut gives each row what the others predict, in the caller's units`, async () => {
    const { leaveOneOut } = predictorOf(await fixed(model));
    const rows = [7, 0, 10];
    const { by, observation } = await leaveOneOut!(subset(toDataset({ x, y }, "test"), rows), CPU);
    assertEquals(by, "leave-one-out");
    for (const [at, row] of rows.entries()) {
      const others = { x: x.toSpliced(row, 1), y: y.toSpliced(row, 1), noiseVariance: prior.noiseVariance };
      const wanted = await c.predict(c.conditional(c.gp(prior.kernel, { mean: prior.mean }), others), [x[row]], CPU);
      assertClose(observation.mean[at], wanted.mean[0], 1e-6);
      assertClose(observation.variance[at], wanted.variance[0] + prior.noiseVariance, 1e-6);
    }
  });
}

Deno.test("leaveOneOut refuses a row that the model was not trained on", async () => {
  const { leaveOneOut } = predictorOf(await fixed(c.exact(prior)));
  await assertRejects(() => leaveOneOut!(toDataset({ x: [100], y: [1] }, "test"), CPU), RangeError, "no training row");
});
