/** Nearest neighbours, on the host. Points and queries are constants. */

import { constant, type Tensor } from "../tensor/tensor.ts";
import { LEAF, squaredDistanceTo, type Tree, treeOf } from "./tree.ts";

/** Searches of one tree, which share their working memory. */
export class Search {
  readonly #tree: Tree;
  readonly #query: Float64Array;
  /** How far the query is outside the current node, along each axis. */
  readonly #outside: Float64Array;
  /** For each row, the number of the last query that took it. */
  readonly #takenBy: Int32Array;
  #queries = 0;
  #limit = 0;
  #count = 0;
  #distances = new Float64Array(0);
  #rows = new Int32Array(0);

  constructor(points: Tensor) {
    this.#tree = treeOf(points);
    this.#query = new Float64Array(this.#tree.width);
    this.#outside = new Float64Array(this.#tree.width);
    this.#takenBy = new Int32Array(points.shape[0]);
  }

  /** Starts on a row of `queries`, for which no point has been taken yet. */
  aim(queries: Tensor, row: number): void {
    const { width } = this.#tree;
    for (let j = 0; j < width; j++) this.#query[j] = queries.data![row * width + j];
    this.#queries++;
  }

  /** Keeps a row from being found for this query. */
  skip(row: number): void {
    this.#takenBy[row] = this.#queries;
  }

  /** Writes the `count` nearest untaken rows below `limit` into `found` from `at` on, and says how many there were. */
  take(count: number, limit: number, found: Float64Array, at: number): number {
    if (count === 0) return 0;
    if (this.#rows.length < count) {
      this.#rows = new Int32Array(count);
      this.#distances = new Float64Array(count);
    }
    this.#count = count;
    this.#limit = limit;
    this.#distances.fill(Infinity, 0, count);
    this.#visit(1, 0, this.#tree.order.length, 0);
    let taken = 0;
    for (; taken < count && this.#distances[taken] < Infinity; taken++) {
      found[at + taken] = this.#rows[taken];
      this.skip(this.#rows[taken]);
    }
    return taken;
  }

  #visit(node: number, low: number, high: number, squared: number): void {
    const { axes, cuts, earliest } = this.#tree;
    if (earliest[node] >= this.#limit) return;
    if (high - low <= LEAF) return this.#scan(low, high);
    const middle = (low + high) >> 1;
    const axis = axes[node];
    const gap = this.#query[axis] - cuts[node];
    const before = this.#outside[axis];
    if (gap < 0) this.#visit(2 * node, low, middle, squared);
    else this.#visit(2 * node + 1, middle, high, squared);
    const further = squared - before * before + gap * gap;
    if (!(further < this.#distances[this.#count - 1])) return;
    this.#outside[axis] = gap;
    if (gap < 0) this.#visit(2 * node + 1, middle, high, further);
    else this.#visit(2 * node, low, middle, further);
    this.#outside[axis] = before;
  }

  #scan(low: number, high: number): void {
    const { order } = this.#tree;
    const distances = this.#distances;
    const rows = this.#rows;
    const last = this.#count - 1;
    for (let at = low; at < high; at++) {
      const row = order[at];
      if (row >= this.#limit) continue;
      // A distance that overflows still counts, as the furthest.
      const squared = Math.min(squaredDistanceTo(this.#tree, at, this.#query, distances[last]), Number.MAX_VALUE);
      if (!(squared < distances[last]) || this.#takenBy[row] === this.#queries) continue;
      let rank = last;
      for (; rank > 0 && distances[rank - 1] > squared; rank--) {
        distances[rank] = distances[rank - 1];
        rows[rank] = rows[rank - 1];
      }
      distances[rank] = squared;
      rows[rank] = row;
    }
  }
}

/** For each row of `queries`, the `count` nearest rows of `points`, nearest first: [queries, count]. */
export function nearestRows(points: Tensor, queries: Tensor, count: number): Tensor {
  const search = new Search(points);
  const found = new Float64Array(queries.shape[0] * count);
  for (let row = 0; row < queries.shape[0]; row++) {
    search.aim(queries, row);
    search.take(count, Infinity, found, row * count);
  }
  return constant(found, [queries.shape[0], count]);
}

/** For each of some `rows` of `points`, the `count` nearest before it: [rows, count], with −1 where there are too few. */
export function nearestEarlier(points: Tensor, rows: ArrayLike<number>, count: number): Tensor {
  const search = new Search(points);
  const found = new Float64Array(rows.length * count).fill(-1);
  const positions = new Int32Array(points.shape[0]).fill(-1);
  for (let i = 0; i < rows.length; i++) positions[rows[i]] = i;
  // In the tree's order, each search finds in the cache what the last one read.
  for (const row of treeOf(points).order) {
    if (positions[row] < 0) continue;
    search.aim(points, row);
    search.take(count, row, found, positions[row] * count);
  }
  return constant(found, [rows.length, count]);
}
