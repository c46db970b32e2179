/** Sorting rows into groups of uneven size, with shapes that do not depend on the sizes. */

import { arange } from "./create.ts";
import { add, div, equal, floor, less, lessEqual, mul, sub } from "./elementwise.ts";
import { gather, scatterAdd } from "./indexing.ts";
import { matmul } from "./linalg.ts";
import { stopGradient } from "./markers.ts";
import { sum } from "./reduce.ts";
import type { Tensor } from "./tensor.ts";
import { expandDims, pad, reshape, slice } from "./views.ts";

/** Rows in blocks of equal size, each of which holds one group's. Spare places hold row 0. */
export interface Blocks {
  /** [blocks, size]: the rows in each block. */
  readonly rows: Tensor;
  /** [blocks]: the group of each. */
  readonly owners: Tensor;
  /** [n]: the place of each row, counted through all blocks. */
  readonly places: Tensor;
}

/** The spare places come to at most one for this many rows, unless blocks would then be smaller than the second. */
const [ROWS_A_SPARE, LEAST_BLOCK] = [3, 8];

/** The sum of the earlier elements of each row of a matrix. */
function before(x: Tensor): Tensor {
  const positions = arange(x.shape[1]);
  return matmul(x, less(expandDims(positions, 1), positions));
}

/** The blocks for `labels` [n], which are whole numbers below `groups`. */
export function inBlocks(labels: Tensor, groups: number): Blocks {
  const [n] = labels.shape;
  const size = Math.min(n, Math.max(LEAST_BLOCK, Math.ceil(n / (ROWS_A_SPARE * groups))));
  const blocks = Math.min(n, Math.floor((n + groups * (size - 1)) / size));
  const members = equal(expandDims(arange(groups), 1), stopGradient(labels)); // [groups, n]

  // Counting within runs of √n rows, and then across them, takes n √n operations for a group and not n².
  const run = Math.ceil(Math.sqrt(n));
  const runs = reshape(pad(members, 0, run * run - n, 1), [groups * run, run]);
  const earlier = add(before(runs), reshape(before(reshape(sum(runs, 1), [groups, run])), [-1, 1]));
  const ranks = sum(mul(members, slice(reshape(earlier, [groups, -1]), 0, n, 1)), 0);

  const needed = floor(div(add(sum(members, 1), size - 0.5), size));
  const firsts = reshape(before(expandDims(needed, 0)), [groups]);
  const places = stopGradient(add(mul(size, gather(firsts, labels)), ranks));
  return {
    rows: reshape(scatterAdd(arange(n), places, blocks * size), [blocks, size]),
    owners: sub(sum(lessEqual(expandDims(firsts, 1), arange(blocks)), 0), 1),
    places,
  };
}

/** Values [blocks, size, ...] back in the order of the rows: [n, ...]. */
export function fromBlocks(values: Tensor, { places }: Blocks): Tensor {
  return gather(reshape(values, [-1, ...values.shape.slice(2)]), places);
}
