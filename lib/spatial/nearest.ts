/** Nearest neighbours, on the CPU's threads. Points and queries are constants. */

import { type RowRoutine, rowRoutine } from "../backend/cpu/rowwise.ts";
import type { Store } from "../backend/cpu/schedule.ts";
import { constant, type Tensor } from "../tensor/tensor.ts";
import { boxesOf } from "./boxes.ts";
import { MOVED, SEARCH, SEARCH_ARGUMENTS } from "./search.ts";
import { treeOf } from "./tree.ts";

/** A part of a search: it adds at most `count` rows to those found, the nearest of those below the row `limit`. */
export interface Stage {
  readonly count: number;
  readonly limit: number;
}

const TASK_QUERIES = 32;
/** About how many operations it takes to find one row. */
const OPERATIONS_EACH = 2000;

/** The routine that finds the `wanted` number of rows by some `stages`, with −1 where there are too few. */
function searcherOf(points: Tensor, wanted: number, stages: readonly Stage[], isTransient: boolean): RowRoutine {
  const { width, blocks, branches, root } = boxesOf(treeOf(points));
  const list = Float64Array.from(stages.flatMap(({ count, limit }) => [count, limit]));
  return rowRoutine({
    recipe: SEARCH,
    arguments: SEARCH_ARGUMENTS,
    width: 8,
    values: { tree: blocks, branches, root, width, stages: list, stageCount: stages.length, wanted },
    inputs: 2 + width,
    outputs: wanted,
    taskRows: TASK_QUERIES,
    room: 2 * (wanted + MOVED),
    isTransient,
    operations: OPERATIONS_EACH * wanted,
  });
}

/** Writes the query at `at`, whose point is a `row` of `table`. */
function writeQuery(into: Store, at: number, limit: number, skipped: number, table: Tensor, row: number): void {
  const [, width] = table.shape;
  const first = at * (2 + width);
  into[first] = limit;
  into[first + 1] = skipped;
  for (let j = 0; j < width; j++) into[first + 2 + j] = table.data![row * width + j];
}

/** Tensors never change, so the latest searcher of some points lasts as long as they do. */
const searchers = new WeakMap<Float64Array, { readonly signature: string; readonly searcher: RowRoutine }>();

/** What else a search may be asked. */
export interface Staging {
  /** These come first. The nearest of all the rest then make up the count. */
  readonly stages?: readonly Stage[];
  /** For each query, a row that it must not find. */
  readonly skipped?: ArrayLike<number>;
}

/** For each row of `queries`, the `count` nearest rows of `points`, nearest first: [queries, count]. */
export function nearestRows(
  points: Tensor,
  queries: Tensor,
  count: number,
  { stages = [], skipped }: Staging = {},
): Tensor {
  const [rows] = queries.shape;
  if (rows * count === 0) return constant(new Float64Array(0), [rows, count]);
  const all = [...stages, { count, limit: Infinity }];
  const signature = all.map((stage) => `${stage.count} ${stage.limit}`).join();
  if (searchers.get(points.data!)?.signature !== signature) {
    searchers.set(points.data!, { signature, searcher: searcherOf(points, count, all, false) });
  }
  const found = searchers.get(points.data!)!.searcher(rows, (into, first, some) => {
    for (let at = 0; at < some; at++) writeQuery(into, at, Infinity, skipped?.[first + at] ?? -1, queries, first + at);
  });
  return constant(found, [rows, count]);
}

/** For each of some `rows` of `points`, the `count` nearest before it: [rows, count], with −1 where there are too few. */
export function nearestEarlier(points: Tensor, rows: ArrayLike<number>, count: number): Tensor {
  if (rows.length * count === 0) return constant(new Float64Array(0), [rows.length, count]);
  const positions = new Int32Array(points.shape[0]).fill(-1);
  for (let i = 0; i < rows.length; i++) positions[rows[i]] = i;
  // In the tree's order, each search finds in the cache what the last one read.
  const ordered = treeOf(points).order.filter((row) => positions[row] >= 0);
  const searcher = searcherOf(points, count, [{ count, limit: Infinity }], true);
  const found = searcher(rows.length, (into, first, some) => {
    for (let at = 0; at < some; at++) writeQuery(into, at, ordered[first + at], -1, points, ordered[first + at]);
  }, ordered.map((row) => positions[row]));
  return constant(found, [rows.length, count]);
}
