/** The max-min order of points (Guinness 2018), in which every beginning covers the whole set evenly. */

import { ARENA, machine } from "../backend/cpu/machine.ts";
import { Schedule } from "../backend/cpu/schedule.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { boxesOf, offsetsOf } from "./boxes.ts";
import { FURTHEST, FURTHEST_ARGUMENTS } from "./furthest.ts";
import { LEAF, type Tree, treeOf } from "./tree.ts";

/** In many dimensions each step visits most points, and the order matters little. It ends after so many visits a point. */
const VISITS = 1500;
/** A routine can change to faster code only between calls. */
const STEPS = 256;

/** The place of the point nearest the mean. */
function middleOf({ sorted, width, order: { length } }: Tree): number {
  const centre = new Float64Array(width);
  for (let at = 0; at < sorted.length; at++) centre[at % width] += sorted[at] / length;
  let best = 0;
  let least = Infinity;
  for (let at = 0; at < length; at++) {
    let squared = 0;
    for (let j = 0; j < width; j++) squared += (sorted[at * width + j] - centre[j]) ** 2;
    if (!(squared < least)) continue;
    best = at;
    least = squared;
  }
  return best;
}

/** The rows of constant `points`: first the most central, and then always the furthest from all those before it. */
export function maxMinOrder(points: Tensor): Int32Array {
  const tree = treeOf(points);
  const { width, order, sorted } = tree;
  const rows = order.length;
  const boxes = boxesOf(tree);
  const { blocks, branches, root } = boxes;
  const offsets = offsetsOf(boxes);
  const schedule = new Schedule(blocks.length, 8);
  const { address, workspace } = schedule.layout;
  const [apart, point, queue, taken, tally] = [LEAF * offsets.length, width, 2 * offsets.length, rows, 3].map(
    workspace,
  );
  const places = {
    apart: address(apart),
    point: address(point),
    queue: address(queue),
    order: address(taken),
    tally: address(tally),
  };
  const task = FURTHEST_ARGUMENTS.list({ ...places, tree: address(0), branches, root, width, steps: STEPS });
  const [advance] = schedule.add({ ...FURTHEST, tasks: [task] });
  schedule.moveIn();

  const store = new Float64Array(machine().memory.buffer, ARENA);
  const first = middleOf(tree);
  store.set(blocks);
  offsets.forEach((offset, block) => {
    for (let i = 0; i < LEAF; i++) store[apart + LEAF * block + i] = blocks[offset + i] < Infinity ? Infinity : -1;
  });
  store[apart + first] = -1;
  store[taken] = order[first];
  store.set(sorted.subarray(first * width, (first + 1) * width), point);
  store.set([1, Infinity, VISITS * rows], tally);
  while (store[tally + 1] > 0 && store[tally + 2] > 0) advance();

  // What is left are repeated points, or those of many dimensions. They follow as far apart as they now are.
  const result = new Int32Array(rows);
  const rest = new Int32Array(rows).map((_, at) => at).filter((at) => store[apart + at] >= 0);
  rest.sort((a, b) => store[apart + b] - store[apart + a] || order[a] - order[b]);
  result.set(store.subarray(taken, taken + store[tally]));
  result.set(rest.map((at) => order[at]), store[tally]);
  return result;
}
