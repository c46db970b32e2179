/** Nearest neighbours, on the CPU's threads. Points and queries are constants. */

import { ranges } from "../backend/cpu/job.ts";
import { THREADS } from "../backend/cpu/limits.ts";
import { ARENA, machine } from "../backend/cpu/machine.ts";
import { Schedule } from "../backend/cpu/schedule.ts";
import { constant, type Tensor } from "../tensor/tensor.ts";
import { boxesOf } from "./boxes.ts";
import { SEARCH, SEARCH_ARGUMENTS } from "./search.ts";
import { treeOf } from "./tree.ts";

/** A part of a search: it adds at most `count` rows to those found, the nearest of those below the row `limit`. */
export interface Stage {
  readonly count: number;
  readonly limit: number;
}

/** One search. Its point is a `row` of the queries, and its answer goes to the row `at` of the result. */
interface Query {
  readonly row: number;
  readonly at: number;
  readonly limit?: number;
  readonly skipped?: number;
}

/** Queries go to the threads in rounds of at most so many, with at most so many numbers in their answers. */
const [ROUND_QUERIES, ROUND_NUMBERS] = [4096, 2 ** 19];
const TASK_QUERIES = 32;

/** [count, total]: what `stages` find for each of so many queries, with −1 where there are too few. */
function search(
  points: Tensor,
  queries: Tensor,
  count: number,
  queryOf: (i: number) => Query,
  total: number,
  stages: readonly Stage[],
): Tensor {
  const result = new Float64Array(count * total);
  if (result.length === 0) return constant(result, [count, total]);
  const { width, blocks, branches, root } = boxesOf(treeOf(points));
  const size = Math.ceil(count / Math.ceil(count / Math.min(ROUND_QUERIES, ROUND_NUMBERS / total)));
  const schedule = new Schedule(blocks.length, 8);
  const { address, workspace } = schedule.layout;
  const record = width + 2;
  const places = {
    stages: workspace(2 * stages.length),
    queries: workspace(size * record),
    found: workspace(size * total),
  };
  const fixed = {
    tree: address(0),
    branches,
    root,
    width,
    stages: address(places.stages),
    stageCount: stages.length,
    total,
  };
  const tasks = ranges(size, Math.min(16 * THREADS, Math.ceil(size / TASK_QUERIES))).map(([first, count]) =>
    SEARCH_ARGUMENTS.list({
      ...fixed,
      count,
      best: address(workspace(2 * total + 2) + 2),
      queries: address(places.queries + first * record),
      found: address(places.found + first * total),
    })
  );
  const [round] = schedule.add({ ...SEARCH, tasks });
  schedule.moveIn();
  if (count > ROUND_QUERIES) machine().pool.start();
  const store = new Float64Array(machine().memory.buffer, ARENA);
  store.set(blocks);
  store.set(stages.flatMap(({ count, limit }) => [count, limit]), places.stages);

  for (let first = 0; first < count; first += size) {
    // The last round is filled up with its last query.
    const own = Array.from({ length: size }, (_, i) => queryOf(Math.min(first + i, count - 1)));
    own.forEach(({ row, limit = Infinity, skipped = -1 }, i) => {
      const to = places.queries + i * record;
      store[to] = limit;
      store[to + 1] = skipped;
      for (let j = 0; j < width; j++) store[to + 2 + j] = queries.data![row * width + j];
    });
    round();
    const found = store.slice(places.found, places.found + size * total);
    own.forEach(({ at }, i) => result.set(found.subarray(i * total, (i + 1) * total), at * total));
  }
  return constant(result, [count, total]);
}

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
  const queryOf = (row: number): Query => ({ row, at: row, skipped: skipped?.[row] });
  return search(points, queries, queries.shape[0], queryOf, count, [...stages, { count, limit: Infinity }]);
}

/** For each of some `rows` of `points`, the `count` nearest before it: [rows, count], with −1 where there are too few. */
export function nearestEarlier(points: Tensor, rows: ArrayLike<number>, count: number): Tensor {
  const positions = new Int32Array(points.shape[0]).fill(-1);
  for (let i = 0; i < rows.length; i++) positions[rows[i]] = i;
  // In the tree's order, each search finds in the cache what the last one read.
  const ordered = treeOf(points).order.filter((row) => positions[row] >= 0);
  const queryOf = (i: number): Query => ({ row: ordered[i], at: positions[ordered[i]], limit: ordered[i] });
  return search(points, points, rows.length, queryOf, count, [{ count, limit: Infinity }]);
}
