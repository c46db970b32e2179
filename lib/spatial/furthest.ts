/** The routine that takes, again and again, the point of a tree of boxes that is furthest from those taken. */

import { type Recipe, taskArguments } from "../backend/cpu/job.ts";
import type { Vectors } from "../backend/cpu/language/vectors.ts";
import { unroll } from "../backend/unroll.ts";
import { distancesToBlock, eachVector, FIELD } from "./distances.ts";
import { LEAF } from "./tree.ts";

/**
 * Each block has a field in `apart`, in the same order. A point's number there is its squared distance from the taken
 * ones, or −1 once it is taken; a box's is the largest within it. `point` is the last that was taken, whose distances
 * are not yet in. A call takes at most `steps` more, and puts their rows in `order`. `queue` has a pair for each block.
 * At `tally` are the count of rows, the largest distance, and how many more points may be visited.
 */
// deno-fmt-ignore
export const FURTHEST_ARGUMENTS = taskArguments(
  "tree", "branches", "root", "width", "apart", "point", "queue", "order", "tally", "steps",
);

function source(vectors: Vectors): string {
  const each = (line: (name: string, at: number, lane: number) => string): string => eachVector(vectors, line);
  return `
inline fieldOf(offset, branches, width, apart) {
  let leaf = ${LEAF} * (1 + width), before = offset < branches ? offset : branches;
  return apart + ${FIELD} * (before / leaf + (offset - before) / (2 * leaf));
}

// Visits the blocks that the point may be nearest to, and then renews the largest distances from the leaves up.
fn approach(tree, branches, root, width, apart, point, queue, tally) {
  let tail = queue + 16, visited = 0;
  storeInt(queue, root), storeInt(queue + 4, tally + 8);
  for (let head = queue; head != tail; head += 16) {
    let offset = loadInt(head), block = tree + 8 * offset, isLeaf = offset < branches;
    let own = fieldOf(offset, branches, width, apart), near = 0;
    storeInt(head + 8, own);
    ${distancesToBlock(vectors)}
    if (isLeaf) {
      ${each((name, at) => `store(own + ${at}, atMost(loadVec(own + ${at}), ${name}));`)}
      visited += ${LEAF};
    } else {
      ${each((name, at, lane) => `near = near | laneBits(${name} < loadVec(own + ${at})) << ${lane};`)}
    }
    for (; near != 0; near = near & near - 1, tail += 16) {
      let at = 8 * lowestBit(near);
      storeInt(tail, toInt(load(block + at + ${FIELD}))), storeInt(tail + 4, own + at);
    }
  }
  for (; tail != queue; tail -= 16) {
    let own = loadInt(tail - 8), most = loadVec(own);
    ${each((_, at) => at > 0 ? `most = atLeast(most, loadVec(own + ${at}));` : "")}
    ${unroll(Math.log2(vectors.lanes), (bit) => `most = atLeast(most, flip${2 ** bit}(most, most));`)}
    store(loadInt(tail - 12), lane0(most));
  }
  store(tally + 16, load(tally + 16) - toReal(visited));
}

fn takeFurthest(tree, branches, root, width, apart, point, order, tally) {
  for (let offset = root, most = loadSplat(tally + 8); offset >= 0;) {
    let own = fieldOf(offset, branches, width, apart), equal = 0;
    ${each((_, at, lane) => `equal = equal | laneBits(loadVec(own + ${at}) == most) << ${lane};`)}
    let at = 8 * lowestBit(equal), place = tree + 8 * offset + at;
    if (offset >= branches) { offset = toInt(load(place + ${FIELD})); } else {
      for (let j = 0; j < width; j += 1) { store(point + 8 * j, load(place + ${FIELD} * (j + 1))); }
      store(order + 8 * toInt(load(tally)), load(place));
      store(tally, load(tally) + 1.0), store(own + at, -1.0);
      offset = -1;
    }
  }
}

export fn run(args, scratch) {
  ${FURTHEST_ARGUMENTS.read}
  for (; steps > 0; steps -= 1) {
    approach(tree, branches, root, width, apart, point, queue, tally);
    if (load(tally + 8) > 0.0 && load(tally + 16) > 0.0) {
      takeFurthest(tree, branches, root, width, apart, point, order, tally);
    } else { steps = 0; }
  }
}`;
}

/** The routine. */
export const FURTHEST: Recipe = { name: "furthest", source };
