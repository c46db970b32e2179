/** A kernel matrix times some vectors, one tile at a time, so that the matrix is never held. */

import { arange } from "../lib/tensor/create.ts";
import { add, less, minimum, sub, where } from "../lib/tensor/elementwise.ts";
import { gather } from "../lib/tensor/indexing.ts";
import { matmul } from "../lib/tensor/linalg.ts";
import { loopOver, mapOver } from "../lib/tensor/scan.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { pad, reshape, slice, transpose } from "../lib/tensor/views.ts";
import { COVARIANCE } from "./catalogue.ts";
import type { Kernel } from "./kernel.ts";

/** The side of a tile whose values stay in a processor's cache between being computed and being used. */
export const CACHED_TILE = 512;

/** K v, where K is the covariance of x [n, d] with itself and v is [n, c]. Each pair of rows is met once. */
export function kernelTimes(kernel: Kernel, x: Tensor, v: Tensor, side = CACHED_TILE): Tensor {
  const [rows] = x.shape;
  if (rows <= side) return matmul(COVARIANCE.matrix(kernel, x), v);

  // With an odd number of bands, pairing each with the next, the next but one, and so on half-way round meets all.
  const bands = 2 * Math.ceil((rows / side - 1) / 2) + 1;
  const height = 16 * Math.ceil(rows / bands / 16);
  const filled = reshape(minimum(arange(bands * height), rows - 1), [bands, height]);
  const points = gather(x, filled);
  const vectors = reshape(pad(v, 0, bands * height - rows), [bands, height, -1]);
  const around = (shift: Tensor): Tensor => {
    const ahead = add(arange(bands), shift);
    return where(less(ahead, bands), ahead, sub(ahead, bands));
  };
  const bothWays = ([left, right, atLeft, atRight]: readonly Tensor[]): Tensor[] => {
    const K = COVARIANCE.matrix(kernel, left, right);
    return [matmul(K, atRight), matmul(transpose(K), atLeft)];
  };
  const step = (total: Tensor, shift: Tensor): [Tensor, []] => {
    const partners = around(shift);
    const [own, theirs] = mapOver(bothWays, [points, gather(points, partners), vectors, gather(vectors, partners)]);
    return [add(total, own, gather(theirs, around(sub(bands, shift)))), []];
  };
  const within = mapOver(([own, at]) => matmul(COVARIANCE.matrix(kernel, own), at), [points, vectors]);
  const [total] = loopOver(step, within, add(arange((bands - 1) / 2), 1), { wide: true });
  return slice(reshape(total, [bands * height, -1]), 0, rows);
}
