/** The max-min order of points (Guinness 2018), in which every beginning covers the whole set evenly. */

import type { Tensor } from "../tensor/tensor.ts";
import { cutOf, LEAF, squaredDistanceTo, type Tree, treeOf } from "./tree.ts";

/** In many dimensions each step visits most points, and the order matters little. It ends after so many visits a point. */
const VISITS = 1500;

/** The place of the point nearest the mean. */
function middleOf(tree: Tree): number {
  const { sorted, width, order: { length } } = tree;
  const centre = new Float64Array(width);
  for (let at = 0; at < sorted.length; at++) centre[at % width] += sorted[at] / length;
  let best = 0;
  let least = Infinity;
  for (let at = 0; at < length; at++) {
    const squared = squaredDistanceTo(tree, at, centre, least);
    if (!(squared < least)) continue;
    best = at;
    least = squared;
  }
  return best;
}

/** The rows of constant `points`: first the most central, and then always the furthest from all those before it. */
export function maxMinOrder(points: Tensor): Int32Array {
  const tree = treeOf(points);
  const { width, order, sorted, axes, cuts } = tree;
  const rows = order.length;
  /** For each place, its squared distance from the chosen ones, or −1 once it is chosen. For each node, the largest. */
  const apart = new Float64Array(rows).fill(Infinity);
  const furthest = new Float64Array(axes.length).fill(Infinity);
  const outside = new Float64Array(width);
  const chosen = new Float64Array(width);
  let visits = 0;

  const approach = (node: number, low: number, high: number, squared: number): void => {
    if (squared >= furthest[node]) return;
    if (high - low <= LEAF) {
      let most = -1;
      for (let at = low; at < high; at++) {
        if (apart[at] > squared) apart[at] = Math.min(apart[at], squaredDistanceTo(tree, at, chosen, apart[at]));
        most = Math.max(most, apart[at]);
      }
      furthest[node] = most;
      visits += high - low;
      return;
    }
    const middle = cutOf(low, high);
    const axis = axes[node];
    const gap = chosen[axis] - cuts[node];
    const before = outside[axis];
    if (gap < 0) approach(2 * node, low, middle, squared);
    else approach(2 * node + 1, middle, high, squared);
    outside[axis] = gap;
    if (gap < 0) approach(2 * node + 1, middle, high, squared - before * before + gap * gap);
    else approach(2 * node, low, middle, squared - before * before + gap * gap);
    outside[axis] = before;
    furthest[node] = Math.max(furthest[2 * node], furthest[2 * node + 1]);
  };
  const furthestPlace = (): number => {
    let low = 0;
    for (let node = 1, high = rows; high - low > LEAF;) {
      const middle = cutOf(low, high);
      node = 2 * node + Number(furthest[2 * node + 1] > furthest[2 * node]);
      if (node & 1) low = middle;
      else high = middle;
    }
    while (apart[low] !== furthest[1]) low++;
    return low;
  };

  const result = new Int32Array(rows);
  let count = 0;
  for (; count < rows && furthest[1] > 0 && visits < VISITS * rows; count++) {
    const place = count === 0 ? middleOf(tree) : furthestPlace();
    result[count] = order[place];
    apart[place] = -1;
    for (let j = 0; j < width; j++) chosen[j] = sorted[place * width + j];
    approach(1, 0, rows, 0);
  }
  // What is left are repeated points, or those of many dimensions. They follow as far apart as they now are.
  const rest = new Int32Array(rows).map((_, at) => at).filter((at) => apart[at] >= 0);
  result.set(rest.sort((a, b) => apart[b] - apart[a] || order[a] - order[b]).map((at) => order[at]), count);
  return result;
}
