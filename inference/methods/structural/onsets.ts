/** Where a series may have changed, by its innovations and by the smoother's evidence for shifts of the level. */

import { dot, tabulated } from "../../../lib/optimize/vectors.ts";
import type { Candidate } from "./candidate.ts";
import { rowNear } from "./history.ts";
import { canSwitch } from "./kernel.ts";
import { type Residuals, universalThreshold } from "./residuals.ts";
import { TUNING } from "./tuning.ts";

/** The first row of the run of large `scores` that holds the largest, if that is large enough to matter. */
export function suddenOnset(scores: Float64Array, examined: readonly number[]): number | undefined {
  const { margin, large, leastShare, reach } = TUNING.changes;
  const open = scores.map((score, row) => examined.some((onset) => onset <= row && row <= onset + reach) ? 0 : score);
  const peak = open.reduce((best, score, row) => Math.abs(score) > Math.abs(open[best]) ? row : best, 0);
  if (!(Math.abs(open[peak]) > universalThreshold(scores.length) + margin)) return undefined;
  let onset = peak;
  while (Math.abs(open[onset - 1]) > large) onset--;
  const run = scores.subarray(onset, peak + reach);
  return dot(run, run) > leastShare * dot(scores, scores) ? onset : undefined;
}

/** The first of the two clearest shifts that go opposite ways, if both are clear and they are near enough to be one's ends. */
export function pairedOnset(
  { shiftScore, shiftInformation, seen }: Residuals,
  deviation: number,
  examined: readonly number[],
): number | undefined {
  const { pairedShift, longestShare, reach } = TUNING.changes;
  const scores = tabulated(seen.length, (row) => {
    const isOpen = row > 1 && seen[row] && seen[row - 1] && examined.every((onset) => Math.abs(row - onset) > reach);
    return isOpen ? shiftScore[row] / Math.sqrt(shiftInformation[row]) / deviation || 0 : 0;
  });
  const [up, down] = [1, -1].map((sign) =>
    scores.reduce((best, score, row) => sign * score > sign * scores[best] ? row : best, 0)
  );
  const apart = Math.abs(up - down);
  const isClear = Math.min(scores[up], -scores[down]) > pairedShift;
  return isClear && apart > reach && apart < longestShare * seen.length ? Math.min(up, down) : undefined;
}

/**
 * The row from which the seasons may have a new shape. Its errors come again a period later. Or the season has taken up
 * several at once, of both signs, and they are not reversed then, as those of anything passing would be.
 */
export function switchNear(
  { history: { time }, structure }: Candidate,
  scores: Float64Array,
  onset: number,
): number | undefined {
  const { large, repetition } = TUNING.changes;
  for (const { period } of structure.seasons.filter((season) => canSwitch(season, structure))) {
    const after = (row: number, cycles: number): number => rowNear(time, time[row] + cycles * period) ?? -1;
    let first = scores.findIndex((score, row) => row > onset - period && Math.abs(score) > 2 * large || row === onset);
    while (scores[after(first, -1)] * Math.sign(scores[first]) > large) first = after(first, -1);
    const cycle = scores.subarray(first, first + Math.ceil(period));
    const next = tabulated(cycle.length, (i) => scores[after(first + i, 1)] ?? 0);
    const hasBegun = time[first] - 2 * period >= time[0];
    const again = dot(cycle, next) / Math.sqrt(dot(cycle, cycle));
    const hasBothSigns = [1, -1].every((sign) => cycle.some((score) => sign * score > 2 * large));
    const isTakenUp = hasBothSigns && after(first, 2) >= 0 && again > -repetition;
    if (hasBegun && (again > repetition || isTakenUp)) return first;
  }
  return undefined;
}
