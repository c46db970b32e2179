/** A k-d tree (Friedman et al. 1977) over the rows of a constant, on the host. */

import type { Tensor } from "../tensor/tensor.ts";

/** The points in an order in which each node is a range of places, which is cut in two until few are left. */
export interface Tree {
  readonly width: number;
  /** The row at each place. */
  readonly order: Int32Array;
  /** The points, in that order. */
  readonly sorted: Float64Array;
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
  const order = new Int32Array(rows).map((_, i) => i);
  const keys = new Float64Array(rows);
  const divide = (low: number, high: number): void => {
    if (high - low <= LEAF) return;
    const axis = widestAxis(data, width, order.subarray(low, high));
    const middle = cutOf(low, high);
    for (let at = low; at < high; at++) keys[at] = data[order[at] * width + axis];
    select(order, keys, low, high, middle);
    divide(low, middle);
    divide(middle, high);
  };
  divide(0, rows);
  const sorted = new Float64Array(rows * width);
  for (let at = 0; at < rows; at++) {
    for (let j = 0; j < width; j++) sorted[at * width + j] = data[order[at] * width + j];
  }
  return { width, order, sorted };
}

/** The tree of constant `points`. */
export function treeOf({ data, shape: [rows, width] }: Tensor): Tree {
  if (!trees.has(data!)) trees.set(data!, build(data!, rows, width));
  return trees.get(data!)!;
}
