/**
 * A k-d tree laid out for vectors. Four of its levels make one, so that a block holds 16 points, or the boxes around 16
 * blocks, and one pass along the axes gives the distances to all of them.
 */

import { cutOf, LEAF, type Tree } from "./tree.ts";

/**
 * Blocks, each a list of fields of 16 numbers. A leaf has its points' rows, and then each coordinate. A branch has each
 * child's lowest row, its offset, and then its least and its greatest coordinate along each axis. An empty place has
 * the row Infinity.
 */
export interface Boxes {
  readonly width: number;
  readonly blocks: Float64Array;
  /** The offsets of the first branch, which follows the last leaf, and of the root, which is the last block. */
  readonly branches: number;
  readonly root: number;
}

const LEVELS = Math.log2(LEAF);

type Range = readonly [low: number, high: number];

/** The nodes that lie so many `levels` below the one of these places. */
function below([low, high]: Range, levels: number): Range[] {
  if (levels === 0 || high - low <= LEAF) return [[low, high]];
  const cut = cutOf(low, high);
  return [...below([low, cut], levels - 1), ...below([cut, high], levels - 1)];
}

/** The children of a branch. It is the root that may have few, as it is alone. */
function childrenOf([low, high]: Range): Range[] {
  const depth = Math.ceil(Math.log2((high - low) / LEAF));
  return below([low, high], depth % LEVELS || LEVELS);
}

function branchesIn(range: Range): number {
  return range[1] - range[0] <= LEAF ? 0 : childrenOf(range).reduce((count, child) => count + branchesIn(child), 1);
}

function sizesFor(width: number): { leafSize: number; branchSize: number } {
  return { leafSize: LEAF * (1 + width), branchSize: LEAF * (2 + 2 * width) };
}

/** The offset of every block, in order. */
export function offsetsOf({ width, blocks, branches }: Boxes): number[] {
  const { leafSize, branchSize } = sizesFor(width);
  const offsets: number[] = [];
  for (let at = 0; at < blocks.length; at += at < branches ? leafSize : branchSize) offsets.push(at);
  return offsets;
}

function build({ width, order, sorted }: Tree): Boxes {
  const rows = order.length;
  const { leafSize, branchSize } = sizesFor(width);
  const branches = Math.max(1, Math.ceil(rows / LEAF)) * leafSize;
  const blocks = new Float64Array(branches + branchesIn([0, rows]) * branchSize);
  let next = branches;

  const leafFor = ([low, high]: Range): number => {
    const offset = low / LEAF * leafSize;
    blocks.fill(Infinity, offset, offset + LEAF);
    for (let at = low; at < high; at++) {
      blocks[offset + at - low] = order[at];
      for (let j = 0; j < width; j++) blocks[offset + LEAF * (1 + j) + at - low] = sorted[at * width + j];
    }
    return offset;
  };
  /** The least of a field of a block, over the places that are not empty. With `sign` −1, the greatest. */
  const extreme = (block: number, field: number, sign = 1): number => {
    let least = Infinity;
    for (let i = 0; i < LEAF && blocks[block + i] < Infinity; i++) {
      least = Math.min(least, sign * blocks[block + LEAF * field + i]);
    }
    return sign * least;
  };
  const blockFor = (range: Range): number => {
    if (range[1] - range[0] <= LEAF) return leafFor(range);
    const children = childrenOf(range).map(blockFor);
    const offset = next;
    next += branchSize;
    blocks.fill(Infinity, offset, offset + LEAF);
    children.forEach((child, i) => {
      const isLeaf = child < branches;
      blocks[offset + i] = extreme(child, 0);
      blocks[offset + LEAF + i] = child;
      for (let j = 0; j < width; j++) {
        blocks[offset + LEAF * (2 + 2 * j) + i] = extreme(child, isLeaf ? 1 + j : 2 + 2 * j);
        blocks[offset + LEAF * (3 + 2 * j) + i] = extreme(child, isLeaf ? 1 + j : 3 + 2 * j, -1);
      }
    });
    return offset;
  };
  return { width, blocks, branches, root: blockFor([0, rows]) };
}

const laidOut = new WeakMap<Tree, Boxes>();

/** The boxes of `tree`. */
export function boxesOf(tree: Tree): Boxes {
  if (!laidOut.has(tree)) laidOut.set(tree, build(tree));
  return laidOut.get(tree)!;
}
