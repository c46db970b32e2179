/** Dividing rows for cross-validation. */

import { choose, type Key } from "../../lib/random/key.ts";

/** Numbers of rows, in order. */
export type Fold = Readonly<Record<"train" | "test", Int32Array>>;

/** Enough to tell models apart, and few enough that scoring takes little of the time. */
const MOST_TEST_ROWS = 2000;

/** Random folds. Without a key, each trains on the rows up to a point and tests on the next ones, and the latest is first. */
export function foldsOf(rows: number, count: number, key?: Key): Fold[] {
  const order = key ? choose(key, rows, rows) : new Int32Array(rows).map((_, row) => row);
  const blocks = key ? count : count + 1;
  return Array.from({ length: count }, (_, k) => {
    const [from, to] = [blocks - k - 1, blocks - k].map((block) => Math.round(rows * block / blocks));
    return {
      train: order.filter((_, at) => at < from || (key && at >= to)).sort(),
      test: order.slice(from, Math.min(to, from + MOST_TEST_ROWS)).sort(),
    };
  });
}
