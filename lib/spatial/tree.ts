/** A k-d tree (Friedman et al. 1977) over the rows of a constant, on the host. */

import type { Tensor } from "../tensor/tensor.ts";

/** Node 1 holds all places. Node k is cut near its middle place, into nodes 2k and 2k + 1, until few are left. */
export interface Tree {
  readonly width: number;
  /** The row at each place. */
  readonly order: Int32Array;
  /** The points, in that order. */
  readonly sorted: Float64Array;
  /** For each node: the axis and the value of its cut. */
  readonly axes: Int32Array;
  readonly cuts: Float64Array;
}

/** The most places in a node that is not cut. */
export const LEAF = 16;
/** So many points of a node show which way it is widest. */
const SAMPLE = 64;

/** Where the node of the places from `low` up to `high` is cut. Every leaf but the last is full. */
export function cutOf(low: number, high: number): number {
  return low + LEAF * Math.ceil((high - low) / (2 * LEAF));
}

/** Tensors never change, so a tree lasts as long as its points do. */
const trees = new WeakMap<Float64Array, Tree>();

/** Rearranges the places from `low` up to `high` so that no lower key comes after `middle`, and no higher one before. */
function select(order: Int32Array, keys: Float64Array, low: number, high: number, middle: number): void {
  for (let last = high - 1; low < last;) {
    const pivot = keys[middle];
    let i = low;
    let j = last;
    while (i <= j) {
      while (keys[i] < pivot) i++;
      while (keys[j] > pivot) j--;
      if (i > j) break;
      const row = order[i];
      const key = keys[i];
      order[i] = order[j];
      keys[i++] = keys[j];
      order[j] = row;
      keys[j--] = key;
    }
    if (j < middle) low = i;
    if (middle < i) last = j;
  }
}

function widestAxis(data: Float64Array, width: number, rows: Int32Array): number {
  let axis = 0;
  let widest = -1;
  for (let j = 0; j < width; j++) {
    let least = Infinity;
    let most = -Infinity;
    for (let at = 0; at < rows.length; at += Math.ceil(rows.length / SAMPLE)) {
      least = Math.min(least, data[rows[at] * width + j]);
      most = Math.max(most, data[rows[at] * width + j]);
    }
    if (!(most - least > widest)) continue;
    axis = j;
    widest = most - least;
  }
  return axis;
}

function build(data: Float64Array, rows: number, width: number): Tree {
  const nodes = 2 ** (1 + Math.max(0, Math.ceil(Math.log2(rows / LEAF))));
  const order = new Int32Array(rows).map((_, i) => i);
  const keys = new Float64Array(rows);
  const axes = new Int32Array(nodes);
  const cuts = new Float64Array(nodes);
  const divide = (node: number, low: number, high: number): void => {
    if (high - low <= LEAF) return;
    const axis = widestAxis(data, width, order.subarray(low, high));
    const middle = cutOf(low, high);
    for (let at = low; at < high; at++) keys[at] = data[order[at] * width + axis];
    select(order, keys, low, high, middle);
    axes[node] = axis;
    cuts[node] = keys[middle];
    divide(2 * node, low, middle);
    divide(2 * node + 1, middle, high);
  };
  divide(1, 0, rows);
  const sorted = new Float64Array(rows * width);
  for (let at = 0; at < rows; at++) {
    for (let j = 0; j < width; j++) sorted[at * width + j] = data[order[at] * width + j];
  }
  return { width, order, sorted, axes, cuts };
}

/** The tree of constant `points`. */
export function treeOf({ data, shape: [rows, width] }: Tensor): Tree {
  if (!trees.has(data!)) trees.set(data!, build(data!, rows, width));
  return trees.get(data!)!;
}

/** The squared distance from `query` to the point at a place, or anything above `bound` if it is above that. */
export function squaredDistanceTo({ sorted, width }: Tree, place: number, query: Float64Array, bound: number): number {
  const from = place * width;
  let squared = 0;
  let j = 0;
  // Four columns between tests: a test at each would be mispredicted too often.
  for (; j + 4 <= width; j += 4) {
    const a = query[j] - sorted[from + j];
    const b = query[j + 1] - sorted[from + j + 1];
    const c = query[j + 2] - sorted[from + j + 2];
    const d = query[j + 3] - sorted[from + j + 3];
    squared += a * a + b * b + (c * c + d * d);
    if (j >= 4 && squared > bound) return squared;
  }
  for (; j < width; j++) {
    const gap = query[j] - sorted[from + j];
    squared += gap * gap;
  }
  return squared;
}
