import { key } from "../../../lib/random/key.ts";
import { constant } from "../../../lib/tensor/tensor.ts";
import { binned } from "../../../lib/trees/bins.ts";
import { boost, scoresOf } from "../../../lib/trees/boosting.ts";
import { logLoss, squaredLoss } from "../../../lib/trees/losses.ts";
import { checkTrees, grower, valueOf } from "../../../lib/trees/tree.ts";
import { assert, assertClose, assertEquals, assertThrows } from "../../assert.ts";
import { draws, gaussians } from "../../numbers.ts";

const settings = {
  ...{ depth: 3, penalty: 0, leastHessian: 1, learningRate: 1, featureShare: 1 },
  ...{ bins: 256, columnShare: 1, rounds: 60, patience: 10, tolerance: 0 },
};
const features = [
  { values: Float64Array.from(draws(1, 90, -1, 1)), categorical: false },
  { values: Float64Array.from(draws(2, 90, 0, 4), Math.floor), categorical: true },
  { values: Float64Array.from(draws(3, 90, 0, 9), Math.round), categorical: false },
];
const rows = Int32Array.from({ length: 90 }, (_, row) => row);
const folds = rows.map((row) => row % 3);

Deno.test("a tree has the squared error of a greedy search through every split", () => {
  const y = gaussians(4, 90);
  const errorOf = (some) => {
    const mean = some.reduce((total, row) => total + y[row] / some.length, 0);
    return some.reduce((total, row) => total + (y[row] - mean) ** 2, 0);
  };
  const searched = (some, depth) => {
    const splits = features.flatMap(({ values, categorical }) =>
      some.map((at) => {
        const goesLeft = (row) => categorical ? values[row] === values[at] : values[row] <= values[at];
        return [some.filter(goesLeft), some.filter((row) => !goesLeft(row))];
      })
    ).filter(([, right]) => right.length > 0);
    if (depth === 0 || splits.length === 0) return errorOf(some);
    const cost = ([left, right]) => errorOf(left) + errorOf(right);
    const [left, right] = splits.reduce((best, split) => cost(split) < cost(best) ? split : best);
    return searched(left, depth - 1) + searched(right, depth - 1);
  };
  const data = binned(features, 256);
  const derivatives = Float64Array.from([...y].flatMap((value) => [-value, 1]));
  const tree = Float64Array.from(grower(data, settings, () => 0)(rows.slice(), Int32Array.of(0, 1, 2), derivatives));
  const errors = [...rows].map((row) => y[row] - valueOf(tree, 0, data.bins, 3 * row, data.categorical));
  assertClose(errors.reduce((total, error) => total + error ** 2, 0), searched([...rows], 3), 1e-10);
});

Deno.test("the log loss has the derivatives of its total", () => {
  for (const shares of [[0.3, 0.7], [0.2, 0.3, 0.5]]) {
    const loss = logLoss(new Float64Array(10).fill(1), shares);
    const scores = Float64Array.from(loss.intercepts);
    const derivatives = loss.intercepts.map(() => new Float64Array(2));
    loss.differentiate(scores, Int32Array.of(0), derivatives);
    assertClose(loss.total(scores, Int32Array.of(0)), -Math.log(shares[1]), 1e-12);
    derivatives.forEach((own, k) => {
      const [down, at, up] = [-1e-4, 0, 1e-4].map((step) =>
        loss.total(scores.with(k, scores[k] + step), Int32Array.of(0))
      );
      assertClose(own, [(up - down) / 2e-4, (up - 2 * at + down) / 1e-8], 1e-5);
    });
  }
});

Deno.test("boosting finds a step and a level, and a row's out-of-fold score ignores its own target", async () => {
  const y = features[0].values.map((value, row) => Number(value > 0) + 2 * Number(features[1].values[row] === 2));
  const run = (targets, more = {}) =>
    boost(features, squaredLoss(targets), folds, { ...settings, ...more }, { key: key(0) });
  const { trees } = await run(y, { learningRate: 0.5 });
  const asked = [[-0.5, 0.5, 0.5], [2, 2, 7], [3, 3, 3]].map((values, j) => ({
    ...features[j],
    values: Float64Array.from(values),
  }));
  assertClose(scoresOf(trees, asked), [2, 3, 1], 0.03);
  const [before, after] = [await run(y, { rounds: 1 }), await run(y.with(0, 50), { rounds: 1 })];
  assertClose(after.outOfFold[0], before.outOfFold[0], 1e-9, "", 1);
  assert(after.outOfFold.some((score, row) => Math.abs(score - before.outOfFold[row]) > 1));

  checkTrees(trees, 3);
  const looping = { ...trees, nodes: constant(trees.nodes.data.with(2, 0), trees.nodes.shape) };
  assertThrows(() => checkTrees(looping, 3), RangeError, "branch to nowhere");
});

Deno.test("bins part the values evenly, and a common value has its own", () => {
  const values = Float64Array.from({ length: 200 }, (_, i) => i < 100 ? i : i < 150 ? 100 : i);
  const { bins } = binned([{ values, categorical: false }], 40);
  const sizes = [...new Set(bins)].map((bin) => bins.filter((own) => own === bin).length);
  assertEquals(sizes, [...new Array(20).fill(5), 50, ...new Array(10).fill(5)]);
});
