/** Some rows of a table, with their times. */

import { tabulated } from "../../lib/optimize/vectors.ts";
import { ascendingOrder, isAscending } from "../../lib/sort.ts";
import type { Columns } from "./table.ts";

export interface Timed {
  readonly rows: Int32Array;
  readonly times: Float64Array;
}

function placed({ rows, times }: Timed, places: ArrayLike<number>): Timed {
  return {
    rows: new Int32Array(tabulated(places.length, (i) => rows[places[i]])),
    times: tabulated(places.length, (i) => times[places[i]]),
  };
}

export function where(all: Timed, holds: (row: number, time: number, i: number) => boolean): Timed {
  const kept: number[] = [];
  for (let i = 0; i < all.rows.length; i++) if (holds(all.rows[i], all.times[i], i)) kept.push(i);
  return kept.length === all.rows.length ? all : placed(all, kept);
}

/** Those of `rows` that have a time, in its order. Without times they count on from `first`. */
export function inOrder({ times }: Columns, rows: Int32Array, first = 1): Timed {
  const all = tabulated(rows.length, (i) => times ? times[rows[i]] : first + i);
  const timed = where({ rows, times: all }, (_, time) => !Number.isNaN(time));
  return isAscending(timed.times) ? timed : placed(timed, ascendingOrder(timed.times));
}
