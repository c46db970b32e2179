/**
 * A passing rise of some weeks, at a time of the year that daily data has had only once. It is taken for a peak season,
 * with a variance that allows for its not coming again. Falls and shorter rises stay disturbances.
 */

import { median } from "../../../lib/statistics/robust.ts";
import { DAY_MS } from "../../../lib/time/calendar.ts";
import { FAMILIES } from "../../../lib/time/events.ts";
import { type Calendar, daysInWeek, timeAt } from "../../../lib/time/grid/calendar.ts";
import type { Candidate } from "./candidate.ts";
import { isSeenOnce } from "./changes.ts";
import { type FixedEffect, withoutEffects } from "./fixed_effects.ts";
import { rowNear } from "./history.ts";
import { residualsOf, workingErrors } from "./residuals.ts";
import type { Span } from "./track.ts";
import { TUNING } from "./tuning.ts";

/** The peak seasons among the disturbances of `candidate`, as effects of their dates, and `candidate` without them. */
export async function peakSeasons(candidate: Candidate, calendar: Calendar): Promise<[FixedEffect[], Candidate]> {
  const { history, structure, anomalies } = candidate;
  const { disturbances = [] } = anomalies;
  const week = daysInWeek(calendar);
  if (!week || structure.seasons.at(-1)?.name !== "year") return [[], candidate];
  const isLong = ({ from, to }: Span): boolean => to - from >= TUNING.changes.peakWeeks * week;
  const unrepeated = disturbances.filter((span) => isLong(span) && isSeenOnce(candidate, span));
  if (unrepeated.length === 0) return [[], candidate];

  const { errors, deviations } = workingErrors(candidate, await residualsOf(candidate));
  const sizes: Record<number, number> = {};
  const variances: Record<number, number> = {};
  const peaks = unrepeated.filter(({ from, to }) => {
    const [first, last] = [from, to].map((time) => rowNear(history.time, time)!);
    const own = errors.subarray(first, last + 1);
    if (median(own) <= 0) return false;
    // Every date between has its size, also one that had no row.
    const [start, end] = [from, to].map((position) => Math.floor(timeAt(calendar.grid, position) / DAY_MS));
    for (let day = start; day <= end; day++) {
      const middle = Math.round((day - start) / (end - start) * (last - first));
      const date = FAMILIES.dayOfYear.eventOn(day)!;
      sizes[date] = median(own.subarray(Math.max(0, middle - (week >> 1)), middle + (week >> 1) + 1));
      variances[date] = (TUNING.changes.peakDeviation * sizes[date] / deviations[first + middle]) ** 2;
    }
    return true;
  });
  if (peaks.length === 0) return [[], candidate];
  const effects = [{ name: "year", by: "dayOfYear", sizes, variances } as const];
  const rest = { ...anomalies, disturbances: disturbances.filter((span) => !peaks.includes(span)) };
  return [effects, { ...candidate, history: withoutEffects(history, calendar, effects), anomalies: rest }];
}
