/** Nearest neighbours by a k-d tree (Friedman et al. 1977), on the host. */

import { constant, type Tensor } from "./tensor/tensor.ts";

/** The node over the places from `low` up to `high` is cut at the middle one, and is described at that place. */
interface Tree {
  /** The row at each place. */
  readonly order: Int32Array;
  /** The points, in that order. */
  readonly sorted: Float64Array;
  readonly axes: Int32Array;
  readonly cuts: Float64Array;
}

const LEAF = 16;

/** Tensors never change, so a tree lasts as long as its points do. */
const trees = new WeakMap<Float64Array, Tree>();

/** Rearranges `order` from `low` up to `high` so that no smaller value comes after `middle`, and no larger one before. */
function select(order: Int32Array, low: number, high: number, middle: number, value: (row: number) => number): void {
  for (let last = high - 1; low < last;) {
    const pivot = value(order[middle]);
    let [i, j] = [low, last];
    while (i <= j) {
      while (value(order[i]) < pivot) i++;
      while (value(order[j]) > pivot) j--;
      if (i > j) break;
      const moved = order[i];
      order[i++] = order[j];
      order[j--] = moved;
    }
    if (j < middle) low = i;
    if (middle < i) last = j;
  }
}

function build(data: Float64Array, rows: number, width: number): Tree {
  const [order, axes, cuts] = [new Int32Array(rows).map((_, i) => i), new Int32Array(rows), new Float64Array(rows)];
  const divide = (low: number, high: number): void => {
    if (high - low <= LEAF) return;
    let [axis, widest] = [0, -1];
    for (let j = 0; j < width; j++) {
      let [least, most] = [Infinity, -Infinity];
      for (let at = low; at < high; at += Math.ceil((high - low) / 64)) {
        least = Math.min(least, data[order[at] * width + j]);
        most = Math.max(most, data[order[at] * width + j]);
      }
      if (most - least > widest) [axis, widest] = [j, most - least];
    }
    const middle = (low + high) >> 1;
    select(order, low, high, middle, (row) => data[row * width + axis]);
    [axes[middle], cuts[middle]] = [axis, data[order[middle] * width + axis]];
    divide(low, middle);
    divide(middle, high);
  };
  divide(0, rows);
  return { order, axes, cuts, sorted: data.map((_, at) => data[order[Math.floor(at / width)] * width + at % width]) };
}

/** For each row of `queries`, the `count` nearest rows of `points`, nearest first: [queries, count]. Both are constants. */
export function nearestRows(points: Tensor, queries: Tensor, count: number): Tensor {
  const [[rows, width], wanted] = [points.shape, queries.data!];
  if (!trees.has(points.data!)) trees.set(points.data!, build(points.data!, rows, width));
  const { order, sorted, axes, cuts } = trees.get(points.data!)!;
  const [found, best] = [new Float64Array(queries.shape[0] * count), new Float64Array(count)];
  /** How far the query is outside the current node, along each axis. */
  const outside = new Float64Array(width);
  let [from, into] = [0, 0];

  const scan = (low: number, high: number): void => {
    for (let at = low; at < high; at++) {
      const worst = best[count - 1];
      let squared = 0;
      for (let j = 0; j < width && squared < worst; j++) squared += (wanted[from + j] - sorted[at * width + j]) ** 2;
      if (!(squared < worst)) continue;
      let rank = count - 1;
      for (; rank > 0 && best[rank - 1] > squared; rank--) {
        best[rank] = best[rank - 1];
        found[into + rank] = found[into + rank - 1];
      }
      best[rank] = squared;
      found[into + rank] = order[at];
    }
  };
  const visit = (low: number, high: number, squared: number): void => {
    if (high - low <= LEAF) return scan(low, high);
    const middle = (low + high) >> 1;
    const axis = axes[middle];
    const [gap, before] = [wanted[from + axis] - cuts[middle], outside[axis]];
    visit(gap < 0 ? low : middle, gap < 0 ? middle : high, squared);
    const further = squared - before * before + gap * gap;
    if (!(further < best[count - 1])) return;
    outside[axis] = gap;
    visit(gap < 0 ? middle : low, gap < 0 ? high : middle, further);
    outside[axis] = before;
  };
  for (; into < found.length; from += width, into += count) {
    best.fill(Infinity);
    visit(0, rows, 0);
  }
  return constant(found, [queries.shape[0], count]);
}
