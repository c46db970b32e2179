/** The seasonal naive forecast: each value is what it was one season before. With no season it is the last value. */

import { normalsFrom, type Stream } from "../../lib/random/host.ts";
import { normalCdf, normalQuantile } from "../../lib/statistics/distributions.ts";
import { type History, rowNear, type Rows } from "./history.ts";
import type { Marginal } from "./marginals.ts";
import type { Period } from "./rhythm.ts";

/** The season that people would repeat: the week if the steps can show it, and otherwise the longest that has passed. */
export function naivePeriod({ time }: History, periods: readonly Period[]): number {
  const passed = periods.filter(({ period }) => period >= 2 && period < time.at(-1)! - time[0]);
  return Math.round((passed.find(({ name }) => name === "week") ?? passed.at(-1))?.period ?? 1);
}

/** How much each value differs from that of one `period` before. */
export function seasonalChanges({ time, values }: History, period: number): Float64Array {
  const earlier = (row: number): number | undefined => period === 1 ? row - 1 : rowNear(time, time[row] - period);
  return values.map((value, row) => value - values[earlier(row) ?? -1]).filter(Number.isFinite);
}

/** The standard deviation of one such change. One row shows none, and then its own size stands in. */
function changeSpread(history: History, period: number): number {
  const changes = seasonalChanges(history, period);
  if (changes.length === 0) return Math.abs(history.values.at(-1)!);
  const largest = changes.reduce((most, change) => Math.max(most, Math.abs(change)), 0) || 1;
  return largest * Math.sqrt(changes.reduce((total, change) => total + (change / largest) ** 2, 0) / changes.length);
}

/** Its intervals are those of a random walk from season to season, with changes `widened` times those seen. */
export function naiveMarginals(history: History, future: Rows, period: number, widened = 1): Marginal[] {
  const { time, values } = history;
  const spread = widened * changeSpread(history, period);
  return Array.from(future.time, (at) => {
    const seasons = Math.max(1, Math.ceil((at - time.at(-1)!) / period - 1e-9));
    let row: number | undefined;
    for (let back = at - seasons * period; period > 1 && row === undefined && back > time[0] - 1; back -= period) {
      row = rowNear(time, back);
    }
    const mean = values.at(row ?? -1)!;
    const sd = spread * Math.sqrt(seasons);
    return { mean, sd, quantile: (p) => mean + sd * normalQuantile(p) };
  });
}

/** A path of the random walk whose `marginals` these are, as the level of each one's quantile. */
export function walkLevels(marginals: readonly Marginal[], next: Stream): Float64Array {
  let walked = 0;
  return normalsFrom(next, marginals.length).map((normal, h) => {
    walked += normal * Math.sqrt(marginals[h].sd ** 2 - (marginals[h - 1]?.sd ?? 0) ** 2);
    return normalCdf(walked / marginals[h].sd || 0);
  });
}
