import { maskedEvidence, maskedLogDensity, maskedPosterior } from "../../../inference/process/masking.ts";
import { covarianceOf, marginalsOf, type Prior } from "../../../inference/process/process.ts";
import * as c from "../../../mod.ts";
import * as t from "../../../tensor.ts";
import { assertClose } from "../../assert.ts";

const prior = c.gp(c.matern52({ lengthscale: 0.7, variance: 2 }), { mean: 0.3 }) as Prior;
const kept = { x: [0.1, 0.5, 1.2], y: [1, -0.5, 0.4], noiseVariance: 0.05 };
const x = t.tensor([[0.1], [0.1], [0.5], [1.2], [0]]);
const y = t.tensor([1, 99, -0.5, 0.4, -7]);
const present = t.tensor([1, 0, 1, 1, 0]);

Deno.test("absent rows change neither the evidence nor the posterior", async () => {
  const at = t.tensor([[0], [0.3], [2]]);
  assertClose(
    await t.evaluate(maskedEvidence(prior, x, y, 0.05, present)),
    await t.evaluate(c.logMarginalLikelihood(prior, kept)),
    1e-12,
  );
  const found = await t.evaluate(marginalsOf(maskedPosterior(prior, x, y, 0.05, present), at));
  const { mean, variance } = await c.predict(c.conditional(prior, kept), at);
  assertClose([...found.mean.data, ...found.variance.data], [...mean, ...variance], 1e-12);
});

Deno.test("each matrix of a batch has its own mask, which all columns share", async () => {
  const residuals = t.broadcastTo(t.expandDims(t.sub(y, 0.3), -1), [2, 5, 3]);
  const masks = t.tensor([[1, 0, 1, 1, 0], [0, 0, 0, 0, 0]]);
  const { data } = await t.evaluate(maskedLogDensity(residuals, covarianceOf(prior, x), 0.05, masks));
  const { data: [one] } = await t.evaluate(c.logMarginalLikelihood(prior, kept));
  assertClose(data, [3 * one, 0], 1e-12);
});
