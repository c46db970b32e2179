/** Which seasons a series may have, and which harmonics stand for each. */

import { type Periodogram, prominenceAt } from "../../../lib/statistics/periodogram.ts";
import type { Period } from "../../../lib/time/grid/calendar.ts";
import type { Season } from "./kernel.ts";
import { TUNING } from "./tuning.ts";

/** What a season is called if the caller has given its period, and if it was found in the data. */
export const SEASON = "season";
export const CYCLE = "cycle";

/** Whether a season of this `period` has few harmonics in all. */
export function isShortPeriod(period: number): boolean {
  return period <= 2 * TUNING.seasons.fewHarmonics + 1;
}

/** Those of a calendar's `periods` that a record of this `duration` can show. A long one must be seen nearly twice. */
export function visiblePeriods(periods: readonly Period[], duration: number): Period[] {
  const { longSeasonCycles } = TUNING.seasons;
  const cyclesNeeded = (period: number): number => isShortPeriod(period) ? 1 : longSeasonCycles;
  return periods.filter(({ period }) => period >= 2 && duration >= cyclesNeeded(period) * period);
}

function isHarmonic(frequency: number, { period }: Period, tolerance: number): boolean {
  const harmonic = Math.round(frequency * period);
  return harmonic >= 1 && Math.abs(frequency - harmonic / period) < tolerance;
}

/** The seasons of `periods`. A frequency that two of them share goes to the shorter. */
export function seasonsOf(periods: readonly Period[], periodogram: Periodogram, duration: number): Season[] {
  const { fewHarmonics, firstHarmonics, mostExamined, prominence, mostProminent, aliasCycles } = TUNING.seasons;
  const { transientCycles, transientSteps, wholeHarmonics } = TUNING.seasons;
  const rising = periods.toSorted((a, b) => a.period - b.period);
  const candidates = rising.flatMap(({ period }, season) => {
    const count = Math.min(mostExamined, Math.floor(period / 2 + 1e-9));
    const ofShortest = count > fewHarmonics ? firstHarmonics : Number.isInteger(period) ? wholeHarmonics : count;
    const isSure = (harmonic: number): boolean => harmonic <= (season === 0 ? ofShortest : firstHarmonics);
    return Array.from({ length: count }, (_, i) => i + 1)
      .filter((harmonic) =>
        !rising.slice(0, season).some((shorter) => isHarmonic(harmonic / period, shorter, aliasCycles / duration))
      )
      .filter((harmonic) => isSure(harmonic) || periodogram.harmonicProminence(harmonic, period) > prominence)
      .map((harmonic) => (
        { season, harmonic, power: isSure(harmonic) ? Number.MAX_VALUE : periodogram.power(harmonic / period) }
      ));
  });
  const most = candidates.filter(({ power }) => power === Number.MAX_VALUE).length + mostProminent;
  const strongest = new Set(candidates.toSorted((a, b) => b.power - a.power).slice(0, most));
  const best = candidates.filter((entry) => strongest.has(entry));
  const seasons = rising.map(({ name, period }, season) => ({
    name,
    period,
    harmonicNumbers: best.filter((entry) => entry.season === season).map(({ harmonic }) => harmonic),
    hasTransient: name === CYCLE || duration >= Math.max(transientSteps, transientCycles * period),
  }));
  return seasons.filter(({ harmonicNumbers }) => harmonicNumbers.length > 0);
}

/** `period`, or the whole number of steps that the record cannot tell from it. */
function snapped(period: number, resolution: number): number {
  return Math.abs(1 / period - 1 / Math.round(period)) < resolution / 4 ? Math.round(period) : period;
}

/**
 * Periods that may explain the strongest peak that the `known` ones do not, for the evidence to judge. With no calendar
 * to go by, a fainter peak is worth the trial.
 */
export function suggestedPeriods(periodogram: Periodogram, known: readonly Season[]): Period[] {
  const { leastCycles, sideband, resolutions, logOdds, leastPowerShare, highestHarmonic, leastScore } = TUNING.cycles;
  const { resolution } = periodogram;
  const byChance = Math.log(0.5 / resolution);
  const isNew = (frequency: number): boolean =>
    frequency >= leastCycles * resolution &&
    !known.some((season) =>
      frequency * season.period < TUNING.seasons.mostExamined &&
      isHarmonic(frequency, season, Math.max(resolutions * resolution, sideband / season.period))
    );
  const greatest = Math.max(
    0,
    ...known.flatMap(({ period, harmonicNumbers }) => harmonicNumbers.map((j) => periodogram.power(j / period))),
  );
  const peaks = periodogram.peaks(known.length > 0 ? prominenceAt(byChance + logOdds) : byChance)
    .filter((frequency) => isNew(frequency) && periodogram.power(frequency) >= leastPowerShare * greatest);
  if (peaks.length === 0) return [];
  const strength = (frequency: number): number =>
    Math.sqrt(periodogram.power(frequency)) * periodogram.prominence(frequency);
  const strongest = peaks.reduce((best, frequency) => strength(frequency) > strength(best) ? frequency : best);

  // How much a longer period's further harmonics stand out, less what each costs.
  const score = (times: number): number => {
    let total = 0;
    for (let harmonic = 1; harmonic <= 3 * times && strongest * harmonic / times <= 0.5 + resolution; harmonic++) {
      const frequency = Math.min(0.5, strongest * harmonic / times);
      if (harmonic % times > 0) total += Math.log1p(periodogram.prominence(frequency)) - 1;
    }
    return total;
  };
  const longer = Array.from({ length: highestHarmonic - 1 }, (_, i) => i + 2)
    .filter((times) => isNew(strongest / times) && score(times) > leastScore)
    .sort((a, b) => score(b) - score(a));
  return [1, ...longer.slice(0, 2)].map((times) => (
    { name: CYCLE, period: snapped(times / strongest, resolution / times) }
  ));
}
