/** The second fit, which checks a model that has no leave-one-out, and what a resumed fit keeps of the first. */

import { normalFrom, uniformStream } from "../../../lib/random/key.ts";
import { methodOf } from "../../../inference/methods/catalogue.ts";
import type { FittedGp } from "../../../inference/model/model.ts";
import { checkedByHoldout } from "../../../inference/training/holdout_check.ts";
import { jobOf } from "../../../inference/training/job.ts";
import * as c from "../../../mod.ts";
import { assert, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { waveData } from "../../problems.ts";

const data = waveData(30);
const gplvm = c.gplvm({ inducing: 3, pruning: false });
const BRIEF = { epochs: 3, search: false };

/** A fit that is cut short at its first report, saved, and resumed. */
async function resumed(model: c.Model | c.Fitted, rows: c.Data, options: c.FitOptions) {
  const stop = new AbortController();
  const cut = await c.fit(model, rows, { ...options, signal: stop.signal, onProgress: () => stop.abort() });
  assertEquals(cut.ending, "aborted");
  return await c.fit(c.load(c.save(cut)), rows, { resume: true });
}

Deno.test("a fit that goes on from an earlier one has seen every row, and gets no second fit when it is resumed", async () => {
  const earlier = await c.fit(gplvm, data, BRIEF);
  assertEquals(earlier.check?.by, "held-back rows");
  assertEquals((await resumed(earlier, data, BRIEF)).check, undefined);
});

Deno.test("a second fit that is cut short leaves the first, with a warning and no check", async () => {
  const stop = new AbortController();
  const onProgress = ({ step, steps }: c.Progress) => step === steps && stop.abort();
  const fitted = await c.fit(gplvm, data, { ...BRIEF, signal: stop.signal, onProgress });
  assertEquals([fitted.ending, fitted.check, fitted.checkpoint], ["finished", undefined, undefined]);
  assertMatch(fitted.warnings.join(), /neither checked nor calibrated/);
});

Deno.test("so does a second fit that refuses its rows, but no other error is hidden", async () => {
  const first = await c.fit(gplvm, data, { ...BRIEF, check: false }) as FittedGp;
  const job = await jobOf(methodOf(gplvm), { model: gplvm, options: BRIEF }, data);
  const failingWith = (error: Error) =>
    checkedByHoldout(job, (some) => some === job ? Promise.resolve({ fitted: first }) : Promise.reject(error));
  const { fitted } = await failingWith(new RangeError("too few rows"));
  assertEquals([fitted.model, fitted.check], [first.model, undefined]);
  assertMatch(fitted.warnings.join(), /neither checked nor calibrated/);
  await assertRejects(() => failingWith(new TypeError("a fault")), TypeError, "a fault");
});

Deno.test("an autoencoder's second fit takes the sampler that all the rows chose", async () => {
  // The 321 rows of the second fit would by themselves choose the other.
  const rows = waveData(401);
  const lengths = { latent: 1, hidden: [2], chains: 1, warmup: 0, draws: 4 };
  const left = await c.fit(c.autoencoder(lengths), rows, { search: false });
  const told = await c.fit(c.autoencoder({ ...lengths, inference: "sghmc" }), rows, { search: false });
  assertEquals([left.check, left.check?.rows], [told.check, 80]);
});

Deno.test("a recurrent fit that kept its outliers keeps them when it is resumed", async () => {
  const { x, y } = waveData(80);
  const rows = { x, y: y.with(12, 300) };
  const model = c.recurrent({ horizon: 1, frequencies: 3 });
  const options = { ...BRIEF, regularize: false, check: false };
  assertEquals((await resumed(model, rows, options)).history, (await c.fit(model, rows, options)).history);
});

Deno.test("a fit that is interrupted after it has overfitted predicts by its best state, with calibrated intervals", async () => {
  const next = uniformStream(c.key(5));
  const noise = (rows) => ({
    x: Array.from({ length: rows }, () => Array.from({ length: 6 }, next)),
    y: Array.from({ length: rows }, () => normalFrom(next)),
  });
  const [train, test] = [noise(80), noise(400)];
  const scoresAfterInterruption = async (regularize) => {
    const controller = new AbortController();
    const onProgress = ({ step }) => step >= 200 && controller.abort();
    const options = { epochs: 1000, learningRate: 0.05, regularize, onProgress, signal: controller.signal };
    const fitted = await c.fit(c.ppgpr({ inducing: 40 }), train, { ...options, patience: 1000 });
    assertEquals(fitted.ending, "aborted");
    return await c.score(fitted, test);
  };
  assert((await scoresAfterInterruption(false)).coverage < 0.8);
  const { nll, coverage } = await scoresAfterInterruption(true);
  assert(coverage > 0.88 && nll < 1.7, `${coverage} ${nll}`); // the noise alone has an NLL of 1.42
});
