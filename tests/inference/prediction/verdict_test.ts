/** Thresholds, and what is said of rare classes and of tests. */

import { checkLines } from "../../../inference/prediction/display.ts";
import { percent, testVerdicts } from "../../../inference/prediction/verdict.ts";
import { key, uniformStream } from "../../../lib/random/key.ts";
import { bernoulli, exact, fit, load, predict, save, score, svgp } from "../../../mod.ts";
import { assert, assertEquals, assertMatch, assertRejects } from "../../assert.ts";

const x = Array.from({ length: 200 }, (_, i) => i / 200);
/** One row in four of the last fifth is "bad", which sorts first. */
const rare = { x, y: x.map((at, i) => at >= 0.8 && i % 4 === 0 ? "bad" : "good") };
const classifier = await fit(svgp({ likelihood: bernoulli(), inducing: 4 }), rare, { epochs: 40, search: false });

const next = uniformStream(key(3));
const line = (shift: number) => ({ x: x.slice(0, 60), y: x.slice(0, 60).map((at) => 30 * at + next() + shift) });
const regression = await fit(exact(), line(0), { regularize: false, search: false });

Deno.test("the check gives the baseline, and says that the rare class is not found, also after loading", () => {
  const [[, text]] = checkLines(load(save(classifier)));
  assertMatch(text, /accuracy 95% \(always the majority class: 95%\); AUC 0\.\d+; rarest class "bad" \(5% of rows\)/);
  assertMatch(text, /finds none of the rows of "bad".*--threshold 0.05 --positive bad/);
});

Deno.test("a check that was stored without a baseline says so", () => {
  const { majorityAccuracy: _, auc: _auc, rareClass: _rare, ...check } = classifier.check!;
  assertMatch(checkLines(load(save({ ...classifier, check })))[0][1], /accuracy 95% \(saved without .*\)$/);
});

Deno.test("predict() and score() apply a threshold to the positive class, which is the later one by default", async () => {
  const options = { threshold: 0.05, positive: "bad" };
  const { labels, probabilities } = await predict(classifier, x, options);
  assertEquals(labels, x.map((_, row) => probabilities![2 * row] >= 0.05 ? "bad" : "good"));
  assertEquals((await predict(classifier, x, { threshold: 0.95 })).labels, labels);

  const flagged = rare.y.filter((_, row) => labels![row] === "bad");
  const found = flagged.filter((label) => label === "bad").length;
  const { accuracy, rareClass, nll } = await score(classifier, rare, options);
  assert(found >= 8);
  assertEquals(rareClass, { label: "bad", baseRate: 0.05, precision: found / flagged.length, recall: found / 10 });
  assertEquals(accuracy, rare.y.filter((label, row) => label === labels![row]).length / 200);
  assertEquals(nll, (await score(classifier, rare)).nll);
});

Deno.test("a threshold is refused unless it is a probability of one of two classes", async () => {
  await assertRejects(() => predict(regression, x, { threshold: 0.2 }), TypeError, "needs two classes");
  await assertRejects(() => score(classifier, rare, { threshold: 1 }), RangeError, "between 0 and 1");
  await assertRejects(() => score(classifier, rare, { threshold: 0.2, positive: "b" }), RangeError, '"bad" or "good"');
  await assertRejects(() => predict(classifier, x, { positive: "bad" }), TypeError, "give a threshold");
});

Deno.test("the verdict says that the test is far worse than the check only when it is", async () => {
  const verdictOn = async (shift: number) =>
    testVerdicts(regression, { scores: await score(regression, line(shift)), rows: 60 })[0];
  assertMatch(await verdictOn(0), /^On 60 test rows: RMSE [\d.]+; 95% intervals cover [\d.]+%\.$/);
  assertMatch(await verdictOn(2), /far worse than the check \(RMSE/);

  const reversed = { x, y: rare.y.toReversed() };
  const [same, worse] = [await score(classifier, rare), await score(classifier, reversed)];
  assert(!testVerdicts(classifier, { scores: same, rows: 200 })[0].includes("far worse"));
  assertMatch(testVerdicts(classifier, { scores: worse, rows: 200 })[0], /far worse than the check \(AUC/);
});

Deno.test("a percentage rounds to neither 0% nor 100%", () => {
  assertEquals([0, 0.0004, 0.028, 0.5, 0.9996, 1].map(percent), ["0%", "0.04%", "2.8%", "50%", "99.96%", "100%"]);
});
