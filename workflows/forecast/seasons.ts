/** Which seasons a series may have, and which harmonics stand for each. */

import type { Season } from "./prior.ts";
import type { Period } from "./rhythm.ts";
import { prominenceAt, type Spectrum } from "./spectrum.ts";

/** What a season is called if the calendar does not have it. */
export const CYCLE = "cycle";

/** A season with no more harmonics than this takes them all. */
const FEW = 26;
/** A longer one takes its first few, and those others that stand out. */
const FIRST = 5;
const PROMINENT = 6;
const MOST_LOOKED_AT = 200;
/** In all. A row costs the square of their number. */
const MOST_HARMONICS = 40;
/** A season can waver once there are so many of its cycles to tell that from. */
const CYCLES_TO_WAVER = 20;
const LEAST_TO_WAVER = 300;
/** The cycles that it takes to find a period. */
const CYCLES_TO_FIND = 2.8;
/** A season that changes slowly has peaks this near to its harmonics, as a share of their spacing. */
const SIDEBAND = 0.05;
/** Beside a calendar, a peak is tried only if the odds against it are the exponential of this. */
const UNLIKELY = 7;
/** It must also have this share of the power of the greatest harmonic so far. */
const LEAST_SHARE = 0.005;
/** The strongest peak may be up to this harmonic of a season. */
const HIGHEST_STRONGEST = 7;

/** Those of a calendar's `periods` that a record of this `span` can show. A long one must be seen nearly twice. */
export function visible(periods: readonly Period[], span: number): Period[] {
  return periods.filter(({ period }) => period >= 2 && span >= (period <= 2 * FEW + 1 ? 1 : 1.5) * period);
}

function isHarmonic(frequency: number, { period }: Period, tolerance: number): boolean {
  const harmonic = Math.round(frequency * period);
  return harmonic >= 1 && Math.abs(frequency - harmonic / period) < tolerance;
}

/** The seasons of `periods`. A frequency that two of them share goes to the shorter. */
export function seasonsOf(periods: readonly Period[], spectrum: Spectrum, span: number): Season[] {
  const rising = periods.toSorted((a, b) => a.period - b.period);
  const candidates = rising.flatMap(({ period }, season) => {
    const count = Math.min(MOST_LOOKED_AT, Math.floor(period / 2 + 1e-9));
    const isSure = (harmonic: number): boolean => harmonic <= FIRST || (count <= FEW && season === 0);
    return Array.from({ length: count }, (_, i) => i + 1)
      .filter((harmonic) => !rising.slice(0, season).some((own) => isHarmonic(harmonic / period, own, 1.4 / span)))
      .filter((harmonic) => isSure(harmonic) || spectrum.harmonicProminence(harmonic, period) > PROMINENT)
      .map((harmonic) => (
        { season, harmonic, worth: isSure(harmonic) ? Number.MAX_VALUE : spectrum.power(harmonic / period) }
      ));
  });
  const best = new Set(candidates.toSorted((a, b) => b.worth - a.worth).slice(0, MOST_HARMONICS));
  const seasons = rising.map(({ name, period }, season) => ({
    name,
    period,
    harmonics: candidates.filter((own) => own.season === season && best.has(own)).map(({ harmonic }) => harmonic),
    wavers: name === CYCLE || span >= Math.max(LEAST_TO_WAVER, CYCLES_TO_WAVER * period),
  }));
  return seasons.filter(({ harmonics }) => harmonics.length > 0);
}

/** `period`, or the whole number of steps that the record cannot tell from it. */
function snapped(period: number, resolution: number): number {
  return Math.abs(1 / period - 1 / Math.round(period)) < resolution / 4 ? Math.round(period) : period;
}

/**
 * Periods that may explain the strongest peak that the `known` ones do not, for the evidence to judge. With no calendar
 * to go by, a fainter peak is worth the trial.
 */
export function suggestedPeriods(spectrum: Spectrum, known: readonly Season[]): Period[] {
  const { resolution } = spectrum;
  const byChance = Math.log(0.5 / resolution);
  const isNew = (frequency: number): boolean =>
    frequency >= CYCLES_TO_FIND * resolution &&
    !known.some((own) =>
      frequency * own.period < MOST_LOOKED_AT &&
      isHarmonic(frequency, own, Math.max(1.5 * resolution, SIDEBAND / own.period))
    );
  const greatest = Math.max(
    0,
    ...known.flatMap(({ period, harmonics }) => harmonics.map((j) => spectrum.power(j / period))),
  );
  const peaks = spectrum.peaks(known.length > 0 ? prominenceAt(byChance + UNLIKELY) : byChance)
    .filter((frequency) => isNew(frequency) && spectrum.power(frequency) >= LEAST_SHARE * greatest);
  if (peaks.length === 0) return [];
  const worth = (frequency: number): number => Math.sqrt(spectrum.power(frequency)) * spectrum.prominence(frequency);
  const strongest = peaks.reduce((best, frequency) => worth(frequency) > worth(best) ? frequency : best);

  // How much a longer period's further harmonics stand out, less what each costs.
  const gain = (times: number): number => {
    let total = 0;
    for (let harmonic = 1; harmonic <= 3 * times && strongest * harmonic / times <= 0.5 + resolution; harmonic++) {
      const frequency = Math.min(0.5, strongest * harmonic / times);
      if (harmonic % times > 0) total += Math.log1p(spectrum.prominence(frequency)) - 1;
    }
    return total;
  };
  const longer = Array.from({ length: HIGHEST_STRONGEST - 1 }, (_, i) => i + 2)
    .filter((times) => isNew(strongest / times) && gain(times) > -0.5)
    .sort((a, b) => gain(b) - gain(a));
  return [1, ...longer.slice(0, 2)].map((times) => (
    { name: CYCLE, period: snapped(times / strongest, resolution / times) }
  ));
}
