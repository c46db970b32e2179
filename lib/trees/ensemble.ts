/** Sums over the leaves that rows reach in many trees, on the CPU's threads. */

import { ranges } from "../backend/cpu/job.ts";
import { machine } from "../backend/cpu/machine.ts";
import { Schedule } from "../backend/cpu/schedule.ts";
import type { Feature } from "./bins.ts";
import { fillRanks, rankedSplit, type Ranking, rankingOf } from "./ranks.ts";
import { checkTrees, LEAF, NODE, type Trees } from "./tree.ts";
import { COLUMN, LEFT, NODE_WORDS, OUTPUT, THRESHOLD, WALK, WALK_ARGUMENTS, WALKERS } from "./walk.ts";

/** Which sum a leaf of the tree with this number adds to, and what it adds. */
export type Contribution = (tree: number, leaf: number) => readonly [output: number, amount: number];

/** [rows, outputs]: the sums at some rows' features. */
type Ensemble = (features: readonly Feature[]) => Float64Array;

/** A task takes about as many rows through a tree as that has nodes, so that fetching those costs little. */
const [LEAST_TASK_ROWS, MOST_TASK_ROWS] = [128, 1024];
/** Rows go to the threads in rounds of at most so many tasks, with about so many numbers. */
const [ROUND_TASKS, ROUND_NUMBERS] = [16, 2 ** 19];
/** More walks than this repay the start of the helper threads. */
const SHARED_WALKS = 2 ** 22;

/** Rows take at most so many steps down a tree before it is asked whether all have reached leaves. */
const BLIND_STEPS = 8;

/** Some trees as the routine reads them. Addresses count from the first node. */
interface Nodes {
  readonly words: Int32Array;
  /** Two numbers a node, of which a leaf's first is its amount. */
  readonly amounts: Float64Array;
  readonly roots: Int32Array;
}

/** Each tree's nodes breadth first, for a table whose columns lie `height` words apart. */
function nodesOf(trees: Trees, ranking: Ranking, height: number, outputs: number, contribution: Contribution): Nodes {
  const nodes = trees.nodes.data!;
  const count = nodes.length / NODE;
  const words = new Int32Array(NODE_WORDS * count);
  const amounts = new Float64Array(2 * count);
  const roots = new Int32Array(2 * trees.roots.shape[0]);
  const sources = new Int32Array(count);
  const depths = new Int32Array(count);
  let end = 0;
  const place = (source: number, depth: number): number => {
    if (end === count) throw new RangeError("its trees share their branches");
    sources[end] = source;
    depths[end] = depth;
    return 4 * NODE_WORDS * end++;
  };
  trees.roots.data!.forEach((root, tree) => {
    roots[2 * tree] = place(root, 0);
    for (let node = end - 1; node < end; node++) {
      const [at, to] = [sources[node], NODE_WORDS * node];
      if (nodes[at] === LEAF) {
        const [output, amount] = contribution(tree, nodes[at + 1]);
        if (output !== output >>> 0 || output >= outputs) throw new RangeError("its trees have a leaf of no class");
        words[to + LEFT] = 4 * to;
        words[to + OUTPUT] = 8 * output;
        amounts[2 * node] = amount;
        continue;
      }
      const { column, rank } = rankedSplit(ranking, nodes[at], nodes[at + 1]);
      words[to + COLUMN] = 4 * height * column;
      words[to + THRESHOLD] = rank;
      words[to + LEFT] = place(at + NODE, depths[node] + 1);
      place(at + nodes[at + 2], depths[node] + 1);
    }
    roots[2 * tree + 1] = Math.min(BLIND_STEPS, depths[end - 1]);
  });
  return { words, amounts, roots };
}

function compiled(
  trees: Trees,
  categorical: readonly boolean[],
  initial: readonly number[],
  contribution: Contribution,
): Ensemble {
  checkTrees(trees, categorical.length);
  const { length: outputs } = initial;
  const ranking = rankingOf(trees.nodes.data!, categorical);
  const columns = ranking.firsts.at(-1)!;
  const roundRows = ROUND_NUMBERS / (columns + outputs);
  const wanted = Math.min(MOST_TASK_ROWS, roundRows / 2, trees.nodes.shape[0] / (trees.roots.shape[0] || 1));
  const taskRows = LEAST_TASK_ROWS * Math.max(1, Math.ceil(wanted / LEAST_TASK_ROWS));
  const size = taskRows * Math.min(ROUND_TASKS, Math.ceil(roundRows / taskRows));
  const height = size + 2 * WALKERS; // or all columns would fall on the same lines of the cache
  const { words, amounts, roots } = nodesOf(trees, ranking, height, outputs, contribution);

  const tableAt = 2 * amounts.length;
  const schedule = new Schedule(tableAt + columns * height / 2, 8, true);
  const { address, workspace } = schedule.layout;
  const [rootsAt, sumsAt, totalAt] = [roots.length / 2, size * outputs, 1].map(workspace);
  for (let at = LEFT; at < words.length; at += NODE_WORDS) words[at] += address(0);
  for (let at = 0; at < roots.length; at += 2) roots[at] += address(0);
  const fixed = {
    roots: address(rootsAt),
    trees: roots.length / 2,
    amounts: words.byteLength,
    table: address(tableAt),
    sums: address(sumsAt),
    stride: 8 * outputs,
    total: address(totalAt),
  };
  const tasks = ranges(size, size / taskRows).map(([first, size]) => WALK_ARGUMENTS.list({ ...fixed, first, size }));
  const [walkFew, walkAll] = schedule.add({ ...WALK, tasks: tasks.slice(0, 1) }, { ...WALK, tasks });

  return (features) => {
    if (schedule.moveIn()) {
      schedule.words(0).set(words);
      schedule.elements().set(amounts, amounts.length);
      schedule.words(rootsAt).set(roots);
      schedule.words(tableAt).fill(0, 0, height);
    }
    const rows = features[0].values.length;
    const sums = new Float64Array(rows * outputs);
    if (rows * fixed.trees > SHARED_WALKS) machine().pool.start();
    for (let first = 0; first < rows; first += size) {
      const count = Math.min(size, rows - first);
      const own = schedule.elements().subarray(sumsAt, sumsAt + count * outputs);
      for (let at = 0; at < own.length; at++) own[at] = initial[at % outputs];
      fillRanks(schedule.words(tableAt), height, ranking, features, [first, count]);
      schedule.words(totalAt)[0] = count;
      if (count > taskRows) walkAll();
      else walkFew();
      sums.set(own, first * outputs);
    }
    return sums;
  };
}

/** Stored trees never change, so their layout lasts as long as they do. */
const ensembles = new WeakMap<Trees, { readonly signature: string; readonly ensemble: Ensemble }>();

/**
 * [rows, outputs]: the `initial` sums, and the contribution of each row's leaf in every tree, in order. That must depend
 * on the trees alone. Damaged trees are refused.
 */
export function leafSums(
  trees: Trees,
  features: readonly Feature[],
  initial: readonly number[],
  contribution: Contribution,
): Float64Array {
  const categorical = features.map((feature) => feature.categorical);
  const signature = `${initial.length} ${categorical}`;
  if (ensembles.get(trees)?.signature !== signature) {
    ensembles.set(trees, { signature, ensemble: compiled(trees, categorical, initial, contribution) });
  }
  return ensembles.get(trees)!.ensemble(features);
}
