/** Whether the seasons of a series that is stamped in UTC follow a local clock, which changes twice a year. */

import { DAY_MS, HOUR_MS } from "../../../lib/time/calendar.ts";
import { SAVING_ZONES } from "../../../lib/time/daylight_saving.ts";
import type { Calendar } from "../../../lib/time/grid/calendar.ts";
import { localPosition } from "../../../lib/time/grid/groupings.ts";
import { durationOf, type History, rowNear } from "./history.ts";
import { TUNING } from "./tuning.ts";

/**
 * The log Bayes factor for `zone` against no change, less a margin for chance. Each row's change over an hour is predicted by that of `lag` steps before, with
 * Laplace errors: by the local clock, and by the times as they are. Only rows for which those differ have a say.
 */
function logOddsOf({ time, values }: History, calendar: Calendar, lag: number, hour: number): number {
  const savingAt = (position: number): number => localPosition(calendar, position) - position;
  const changeAt = (position: number): number =>
    values[rowNear(time, position) ?? -1] - values[rowNear(time, position - hour) ?? -1];
  let [count, plain, local] = [0, 0, 0];
  for (const at of time.subarray(-hour * TUNING.learning.mostRows).filter((position) => position % hour === 0)) {
    const moved = savingAt(at) - savingAt(at - lag);
    if (moved === 0) continue;
    const errors = [0, moved].map((steps) => Math.abs(changeAt(at) - changeAt(at - lag + steps)));
    if (errors.some(Number.isNaN)) continue;
    count++;
    plain += errors[0];
    local += errors[1];
  }
  // With no change that varies by about the root of the count.
  return count * Math.log(plain / local) - TUNING.clockChange.margin * Math.sqrt(count) || 0;
}

/** `calendar` with the zone whose daylight saving `history` follows, if it follows one. */
export function withZone(calendar: Calendar, history: History): Calendar {
  const { zone: _, ...plain } = calendar;
  const { grid, even } = calendar;
  if (grid.kind !== "fixed" || !even || HOUR_MS % grid.step !== 0) return calendar;
  const day = DAY_MS / grid.step;
  const lag = durationOf(history) > 3 * 7 * day ? 7 * day : day;
  const odds = SAVING_ZONES.map((zone) => logOddsOf(history, { ...plain, zone }, lag, day / 24));
  const best = Math.max(...odds);
  return best > TUNING.clockChange.logOdds ? { ...plain, zone: SAVING_ZONES[odds.indexOf(best)] } : plain;
}
