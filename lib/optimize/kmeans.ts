/** k-means, for spreading a few points over many. */

import { materialize } from "../backend/evaluate.ts";
import { choose, type Key, split, uniformStream } from "../random/key.ts";
import { full } from "../tensor/create.ts";
import { div, equal, maximum, neg, where } from "../tensor/elementwise.ts";
import { scatterAdd } from "../tensor/indexing.ts";
import { squaredDistances } from "../tensor/linalg.ts";
import { argmax } from "../tensor/reduce.ts";
import { takeRows } from "../tensor/rows.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** More rows than this for each centre, or more distances than this in all, barely move the centres. */
const [ROWS_A_CENTRE, MAX_DISTANCES] = [20, 4e6];
const ITERATIONS = 8;

/** `count` centres for the rows of the constant x, or as many as it has different rows. Always on the CPU. */
export async function kMeans(x: Tensor, count: number, key: Key): Promise<Tensor> {
  const [sampling, seeding] = split(key);
  const wanted = Math.max(
    2 * count,
    Math.min(Math.max(1000, ROWS_A_CENTRE * count), Math.floor(MAX_DISTANCES / count)),
  );
  const rows = x.shape[0] > wanted ? takeRows(x, choose(sampling, x.shape[0], wanted)) : x;
  let centres = spreadRows(rows, count, seeding);
  if (centres.shape[0] < count || count === x.shape[0]) return centres;
  for (let i = 0; i < ITERATIONS; i++) {
    const nearest = argmax(neg(squaredDistances(rows, centres)));
    const members = scatterAdd(full([rows.shape[0], 1], 1), nearest, count);
    centres = where(equal(members, 0), centres, div(scatterAdd(rows, nearest, count), maximum(members, 1)));
  }
  return (await materialize(centres, { device: "cpu" })).value;
}

/** Up to `count` different rows of the constant x, each likelier the further it is from those before (k-means++). */
export function spreadRows(x: Tensor, count: number, key: Key): Tensor {
  const [[rows, width], data, next] = [x.shape, x.data!, uniformStream(key)];
  const nearest = new Float64Array(rows).fill(Infinity);
  const chosen = [Math.floor(next() * rows)];
  while (chosen.length < count) {
    const centre = chosen.at(-1)! * width;
    let total = 0;
    for (let i = 0; i < rows; i++) {
      let squared = 0;
      for (let j = 0; j < width; j++) {
        const gap = data[i * width + j] - data[centre + j];
        squared += gap * gap;
      }
      total += nearest[i] = Math.min(nearest[i], squared);
    }
    if (total === 0) break;
    let [row, left] = [0, next() * total];
    while (row < rows - 1 && (left -= nearest[row]) > 0) row++;
    chosen.push(row);
  }
  return takeRows(x, chosen);
}
