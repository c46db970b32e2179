/** The trust region of TuRBO (Eriksson et al. 2019), in the unit cube. */

import type { Stream } from "../../../lib/random/host.ts";
import type { Tuning } from "../tuning.ts";

/** A box about the best point since the last restart. */
export interface TrustRegion {
  /** The geometric mean of its sides, as a fraction of the bounds. */
  readonly length: number;
  /** Batches in a row that improved on the best value, or if negative, points in a row that did not. */
  readonly streak: number;
  /** The number of the first observation since the last restart. */
  readonly first: number;
}

/** The region of a search that starts at observation number `first`. */
export function newRegion(first: number, tuning: Tuning): TrustRegion {
  return { length: tuning.trustRegion.length.start, streak: 0, first };
}

/** The region after a batch of `losses`: doubled after a few successes, halved after enough failures, and at last restarted. */
export function updatedRegion(
  region: TrustRegion,
  earlier: readonly number[],
  losses: readonly number[],
  dimension: number,
  tuning: Tuning,
): TrustRegion {
  const { length, successes, failures, relativeImprovement } = tuning.trustRegion;
  const best = earlier.slice(region.first).reduce((a, b) => Math.min(a, b));
  const improved = Math.min(...losses) < best - relativeImprovement * Math.abs(best);
  const streak = improved ? Math.max(region.streak, 0) + 1 : Math.min(region.streak, 0) - losses.length;
  if (streak >= successes) return { ...region, length: Math.min(2 * region.length, length.most), streak: 0 };
  if (-streak < Math.max(failures, dimension)) return { ...region, streak };
  if (region.length / 2 < length.least) return newRegion(earlier.length + losses.length, tuning);
  return { ...region, length: region.length / 2, streak: 0 };
}

/** Random points of the region about `centre`, enough for a `batch`. Its sides are in proportion to the lengthscales. */
export function regionCandidates(
  { length }: TrustRegion,
  centre: readonly number[],
  lengthscales: readonly number[],
  batch: number,
  next: Stream,
  { trustRegion: { candidates, perturbedInputs }, multistart: { longestLengthscale } }: Tuning,
): number[][] {
  const dimension = centre.length;
  const count = Math.max(candidates.least, 2 * batch, Math.min(candidates.most, candidates.perInput * dimension));
  const sides = lengthscales.map((lengthscale) => Math.min(longestLengthscale, lengthscale));
  const geometricMean = Math.exp(sides.reduce((total, side) => total + Math.log(side), 0) / dimension);
  return Array.from({ length: count }, () => {
    const forced = Math.floor(next() * dimension);
    return centre.map((at, j) => {
      const radius = length / 2 * sides[j] / geometricMean;
      const low = Math.max(0, at - radius);
      const high = Math.min(1, at + radius);
      return j === forced || next() * dimension < perturbedInputs ? low + (high - low) * next() : at;
    });
  });
}
