/** Blocks of rows, whose evidences stand for that of all the rows at a small part of its cost. */

import { dot, moved } from "../../../lib/optimize/vectors.ts";
import { ascendingOrder } from "../../../lib/sort.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";

/** Equally long lists of rows, one after another. Where one is a row short, it has −1. */
export interface Blocks {
  readonly rows: Int32Array;
  readonly size: number;
}

function packed(lists: readonly Int32Array[], size = Math.max(...lists.map(({ length }) => length))): Blocks {
  const rows = new Int32Array(lists.length * size).fill(-1);
  lists.forEach((list, i) => rows.set(list, i * size));
  return { rows, size };
}

/** One block of the first of some shuffled rows. It sees the broad shape of the function. */
export function globalBlock(size: number): Blocks {
  return packed([new Int32Array(size).map((_, row) => row)]);
}

/** This many rows of a part show which way it is longest. */
const SAMPLE = 64;

/** `rows`, sorted along the way that they spread most. */
function sortedAlong({ data, shape: [, width] }: Tensor, rows: Int32Array): Int32Array {
  const at = (row: number): Float64Array => data!.subarray(row * width, (row + 1) * width);
  const some = Array.from(rows.filter((_, i) => i % Math.ceil(rows.length / SAMPLE) === 0), at);
  const centre = some.reduce((total, point) => moved(total, 1 / some.length, point), new Float64Array(width));
  const offsets = some.map((point) => moved(point, -1, centre));
  let direction = offsets[0];
  for (let step = 0; step < 4; step++) { // the power method, towards their first principal axis
    const length = Math.sqrt(dot(direction, direction)) || 1;
    const last = direction;
    direction = offsets.reduce(
      (total, offset) => moved(total, dot(offset, last) / length, offset),
      new Float64Array(width),
    );
  }
  const keys = new Float64Array(rows.length);
  rows.forEach((row, i) => {
    for (let j = 0; j < width; j++) keys[i] += data![row * width + j] * direction[j];
  });
  return ascendingOrder(keys).map((i) => rows[i]);
}

function clusters(places: Tensor, rows: Int32Array, count: number): Int32Array[] {
  if (count === 1) return [rows];
  const sorted = sortedAlong(places, rows);
  const first = count >> 1;
  const cut = Math.round(rows.length * first / count);
  return [
    ...clusters(places, sorted.subarray(0, cut), first),
    ...clusters(places, sorted.subarray(cut), count - first),
  ];
}

/** All the rows of `places`, in blocks of at most `size` that lie close together. They see its finest detail. */
export function localBlocks(places: Tensor, size: number): Blocks {
  const [rows] = places.shape;
  const count = Math.ceil(rows / size);
  return packed(clusters(places, new Int32Array(rows).map((_, row) => row), count));
}

/** At most `count` of the blocks, spread evenly among them. */
export function someBlocks({ rows, size }: Blocks, count: number): Blocks {
  const all = rows.length / size;
  const kept = Math.min(all, count);
  const chosen = Array.from({ length: kept }, (_, i) => Math.floor((i + 0.5) * all / kept));
  return packed(chosen.map((block) => rows.subarray(block * size, (block + 1) * size)), size);
}
