/** Where experts start. */

import { child, choose, type Key } from "../../../../lib/random/key.ts";
import { nearestRows } from "../../../../lib/spatial/nearest.ts";
import { takeRows } from "../../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import type { Dataset } from "../../../model/data.ts";

export interface Regions {
  /** [T, d]. */
  readonly centres: Tensor;
  /** The rows that each expert's inducing points are spread over. */
  readonly members: readonly (readonly number[])[];
}

/** How many partitions are drawn, and the most rows that they are compared on. */
const DRAWS = 12;
const JUDGED_ROWS = 2000;

/** The rows of x, by their nearest centre. */
export function regionsAbout(centres: Tensor, x: Tensor): Regions {
  const members = Array.from({ length: centres.shape[0] }, () => [] as number[]);
  nearestRows(centres, x, 1).data!.forEach((label, row) => members[label].push(row));
  return { centres, members };
}

/** Twice minus the log likelihood of some `squares`, if each region has a separate variance. */
function misfit({ members }: Regions, squares: readonly number[]): number {
  const typical = squares.reduce((a, b) => a + b) / squares.length || 1;
  // One more typical row in each keeps a tiny region from winning.
  const varianceOf = (rows: readonly number[]): number =>
    rows.reduce((total, row) => total + squares[row], typical) / (rows.length + 1);
  return members.reduce((total, rows) => total + rows.length * Math.log(varianceOf(rows)), 0);
}

/** Regions about `count` random rows. Of a few draws, it takes the one that best parts rough targets from smooth ones. */
export function drawnRegions({ x, y }: Dataset, count: number, inducing: number, key: Key): Regions {
  const [rows] = x.shape;
  const judged = choose(child(key, 0), rows, Math.min(rows, JUDGED_ROWS));
  const some = takeRows(x, judged);
  const pair = Math.min(2, judged.length);
  const neighbors = nearestRows(some, some, pair).data!;
  const squares = Array.from(
    judged,
    (_, i) => (y.data![judged[neighbors[pair * i]]] - y.data![judged[neighbors[pair * (i + 1) - 1]]]) ** 2,
  );
  const draws = Array.from(
    { length: DRAWS },
    (_, i) => takeRows(x, choose(child(key, 1 + i), rows, Math.min(rows, count))),
  );
  const misfits = draws.map((centres) => misfit(regionsAbout(centres, some), squares));
  const { centres, members } = regionsAbout(draws[misfits.indexOf(Math.min(...misfits))], x);

  // The gate follows the mean of each expert's points. To leave that at its centre, they keep to the rows around it.
  const size = Math.min(rows, Math.max(inducing, Math.min(...members.map(({ length }) => length))));
  const around = nearestRows(x, centres, size).data!;
  return { centres, members: members.map((_, k) => [...around.subarray(k * size, (k + 1) * size)]) };
}
