import { key } from "../../../mod.ts";
import { growForest, votesOf } from "../../../lib/trees/forest.ts";
import { checkTrees } from "../../../lib/trees/tree.ts";
import { assert, assertClose } from "../../assert.ts";
import { draws } from "../../numbers.ts";

const settings = { trees: 60, rowShare: 0.75, candidates: 2 };
const featuresAt = (seed, rows) => [
  { values: Float64Array.from(draws(seed, rows, 0, 1)), categorical: false },
  { values: Float64Array.from(draws(seed + 1, rows, 0, 3), Math.floor), categorical: true },
];
const rightShare = (votes, y, classes) => y.reduce((total, k, row) => total + votes[row * classes + k], 0) / y.length;

Deno.test("a forest finds classes that a threshold and a code set", async () => {
  const classesOf = ([a, b]) => a.values.map((value, row) => b.values[row] === 1 ? 2 : Number(value > 0.4));
  const [features, asked] = [featuresAt(1, 300), featuresAt(3, 300)];
  const y = classesOf(features);
  const { trees, outOfBag } = await growForest(
    { features, y, classes: 3 },
    Int32Array.from(y.keys()),
    settings,
    key(0),
  );
  checkTrees(trees, 2);
  assert(rightShare(outOfBag, y, 3) > 0.97);
  assert(rightShare(votesOf(trees, asked, 3), classesOf(asked), 3) > 0.97);
});

Deno.test("out of bag, coin tosses are right half the time, even with copies if those share a fold", async () => {
  const twice = (values) => Float64Array.of(...values, ...values);
  const features = featuresAt(5, 400).map((feature) => ({ ...feature, values: twice(feature.values) }));
  const y = twice(Array.from(draws(7, 400, 0, 2), Math.floor));
  const foldOf = Int32Array.from(y.keys(), (row) => row % 400);
  const { trees, outOfBag } = await growForest({ features, y, classes: 2 }, foldOf, settings, key(0));
  assertClose(rightShare(outOfBag, y, 2), 0.5, 0.06);
  assertClose(rightShare(votesOf(trees, features, 2), y, 2), 0.75 + 0.25 / 2, 0.03);
});
