/** Scores of class probabilities, against pair counts and examples that are worked by hand. */

import { key, uniformStream } from "../../../lib/random/key.ts";
import { areaUnderRoc, classScores, predictedClasses } from "../../../lib/statistics/classification.ts";
import { assertClose, assertEquals } from "../../assert.ts";

const ofTwo = (later: number[]): Float64Array => Float64Array.from(later.flatMap((p) => [1 - p, p]));

function byPairs(positives: number[], negatives: number[]): number {
  const wins = positives.flatMap((p) => negatives.map((q) => (1 + Math.sign(p - q)) / 2));
  return wins.reduce((a, b) => a + b) / wins.length;
}

Deno.test("areaUnderRoc() equals a count of all pairs, with ties as halves", () => {
  const next = uniformStream(key(1));
  const [positives, negatives] = [40, 90].map((length, i) => Array.from({ length }, () => Math.round(6 * next()) - i));
  assertClose(
    areaUnderRoc(Float64Array.from(positives), Float64Array.from(negatives)),
    byPairs(positives, negatives),
    1e-14,
  );
  assertEquals(areaUnderRoc(new Float64Array(3), new Float64Array(5)), 0.5);
});

Deno.test("the AUC of several classes is the mean of each against the rest, without those that are absent", () => {
  const next = uniformStream(key(2));
  const y = Array.from({ length: 60 }, (_, i) => [0, 0, 0, 1, 3, 3][i % 6]);
  const rows = y.map((label) => [0, 1, 2, 3].map((k) => 1 + Math.floor(4 * next()) + Number(k === label)))
    .map((row) => row.map((weight) => weight / row.reduce((a, b) => a + b)));
  const column = (k: number, isOfClass: boolean) =>
    rows.filter((_, i) => (y[i] === k) === isOfClass).map((row) => row[k]);
  const areas = [0, 1, 3].map((k) => byPairs(column(k, true), column(k, false)));
  const scores = classScores(Float64Array.from(rows.flat()), Float64Array.from(y), ["a", "b", "c", "d"]);
  assertClose(scores.auc!, (areas[0] + areas[1] + areas[2]) / 3, 1e-14);
  assertEquals([scores.rareClass!.label, scores.rareClass!.baseRate, scores.majorityAccuracy], ["b", 1 / 6, 0.5]);
});

Deno.test("a threshold finds a rare class that is never the likeliest", () => {
  const probabilities = ofTwo([0.1, 0.1, 0.25, 0.3, 0.4, 0.25, 0.05, 0.125]);
  const y = Float64Array.of(0, 0, 0, 0, 1, 1, 0, 0);
  const common = { majorityAccuracy: 0.75, auc: 10.5 / 12 };
  assertEquals(classScores(probabilities, y, ["no", "yes"]), {
    accuracy: 0.75,
    ...common,
    rareClass: { label: "yes", baseRate: 0.25, recall: 0 },
  });
  assertEquals(classScores(probabilities, y, ["no", "yes"], { positive: 1, probability: 0.25 }), {
    accuracy: 0.75,
    ...common,
    rareClass: { label: "yes", baseRate: 0.25, precision: 0.5, recall: 1 },
  });
  assertEquals(predictedClasses(probabilities, 2, { positive: 0, probability: 0.8 }), [0, 0, 1, 1, 1, 1, 0, 0]);
});

Deno.test("rows of one class have no AUC and no rare class", () => {
  assertEquals(classScores(ofTwo([0.1, 0.7]), new Float64Array(2), [0, 1]), { accuracy: 0.5, majorityAccuracy: 1 });
});
