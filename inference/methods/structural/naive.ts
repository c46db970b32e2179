/** The seasonal naive forecast: each value is what it was one season before. With no season it is the last value. */

import { normalsFrom, type Stream } from "../../../lib/random/host.ts";
import { ascendingOrder } from "../../../lib/sort.ts";
import type { Moments } from "../../../lib/statistics/predictive.ts";
import { type History, rowNear, type Rows } from "./history.ts";

/** How much each value differs from that of one `period` before. */
export function seasonalChanges({ time, values }: History, period: number): Float64Array {
  const earlier = (row: number): number | undefined => period === 1 ? row - 1 : rowNear(time, time[row] - period);
  return values.map((value, row) => value - values[earlier(row) ?? -1]).filter(Number.isFinite);
}

/** The mean square of those changes. One row shows none, and then its value stands in. */
function changeVariance(history: History, period: number): number {
  const changes = seasonalChanges(history, period);
  if (changes.length === 0) return history.values.at(-1)! ** 2;
  return changes.reduce((total, change) => total + change ** 2, 0) / changes.length;
}

/** The moments of a random walk from season to season, whose changes are `widening` times those seen. */
export function naiveMoments(history: History, rows: Rows, period: number, widening = 1): Moments {
  const { time, values } = history;
  const seasons = rows.time.map((at) => Math.max(1, Math.ceil(Math.abs(at - time.at(-1)!) / period - 1e-9)));
  const mean = rows.time.map((at, h) => {
    let row: number | undefined;
    for (let back = at - seasons[h] * period; period > 1 && row === undefined && back > time[0] - 1; back -= period) {
      row = rowNear(time, back);
    }
    return values.at(row ?? -1)!;
  });
  const variance = widening ** 2 * changeVariance(history, period);
  return { mean, variance: seasons.map((count) => variance * count) };
}

/** A path of the random walk that has these moments. */
export function naivePath({ mean, variance }: Moments, next: Stream): Float64Array {
  const normals = normalsFrom(next, mean.length);
  const path = mean.slice();
  let walked = 0;
  let covered = 0;
  ascendingOrder(variance).forEach((row, i) => {
    walked += normals[i] * Math.sqrt(variance[row] - covered);
    covered = variance[row];
    path[row] += walked;
  });
  return path;
}
