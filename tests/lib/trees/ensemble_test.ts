import { evaluate } from "../../../lib/backend/evaluate.ts";
import { full } from "../../../lib/tensor/create.ts";
import { exp } from "../../../lib/tensor/elementwise.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import { leafSums } from "../../../lib/trees/ensemble.ts";
import { votesOf } from "../../../lib/trees/forest.ts";
import { LEAF, packed } from "../../../lib/trees/tree.ts";
import { assertEquals, assertThrows } from "../../assert.ts";
import { draws } from "../../numbers.ts";

type Node = number | { feature: number; threshold: number; left: Node; right: Node };

const ROWS = 2100;
const features = [
  { values: Float64Array.from(draws(1, ROWS, -1, 1)), categorical: false },
  { values: Float64Array.from(draws(2, ROWS, 0, 7), Math.floor), categorical: true },
  { values: Float64Array.from(draws(3, ROWS, 0, 5), Math.floor), categorical: false },
];
const uniforms = [...draws(4, 20_000, 0, 1)];

function randomTree(depth: number): Node {
  if (depth === 0 || uniforms.pop()! < 0.2) return uniforms.pop()!;
  const feature = Math.floor(3 * uniforms.pop()!);
  const threshold = features[feature].values[Math.floor(ROWS * uniforms.pop()!)];
  return { feature, threshold, left: randomTree(depth - 1), right: randomTree(depth - 1) };
}

function flattened(node: Node): number[] {
  if (typeof node === "number") return [LEAF, node, 0];
  const left = flattened(node.left);
  return [node.feature, node.threshold, 3 + left.length, ...left, ...flattened(node.right)];
}

function leafOf(node: Node, row: number): number {
  if (typeof node === "number") return node;
  const { values, categorical } = features[node.feature];
  const goesLeft = categorical ? values[row] === node.threshold : values[row] <= node.threshold;
  return leafOf(goesLeft ? node.left : node.right, row);
}

Deno.test("the sums over trees are those of a recursive descent, for any batch, and after other work", async () => {
  const grown = Array.from({ length: 20 }, (_, tree) => randomTree(tree % 10));
  const trees = packed(grown.map((tree) => Float64Array.from(flattened(tree))));
  const expected = new Float64Array(2 * ROWS).map((_, at) =>
    grown.filter((_, tree) => tree % 2 === at % 2).reduce<number>(
      (total, tree) => total + leafOf(tree, at >> 1),
      at % 2,
    )
  );
  for (const rows of [ROWS, 1, 129]) {
    const some = features.map((feature) => ({ ...feature, values: feature.values.subarray(-rows) }));
    assertEquals(leafSums(trees, some, [0, 1], (tree, leaf) => [tree % 2, leaf]), expected.slice(-2 * rows));
    await evaluate(sum(exp(full([1000], 1))));
  }
});

Deno.test("a leaf that votes for no class is refused", () => {
  for (const label of [2, -1, 0.5]) {
    assertThrows(() => votesOf(packed([Float64Array.of(LEAF, label, 0)]), features, 2), RangeError, "leaf of no class");
  }
});
