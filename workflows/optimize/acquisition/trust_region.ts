/** The trust region of TuRBO (Eriksson et al. 2019), in the unit cube. */

/** A box about the best point since the last restart. */
export interface TrustRegion {
  /** The geometric mean of its sides, as a share of the bounds. */
  readonly length: number;
  /** Batches in a row that improved on the best value, or if negative, points in a row that did not. */
  readonly streak: number;
  /** The number of the first observation since the last restart. */
  readonly first: number;
}

const START = 0.8;
const LEAST = 2 ** -7;
const MOST = 1.6;
const SUCCESSES = 3;

/** The region of a search that starts at observation number `first`. */
export function newRegion(first: number): TrustRegion {
  return { length: START, streak: 0, first };
}

/** The region after a batch of `values`: doubled after a few successes, halved after enough failures, and at last begun anew. */
export function updatedRegion(
  region: TrustRegion,
  earlier: readonly number[],
  values: readonly number[],
  dimension: number,
): TrustRegion {
  const best = earlier.slice(region.first).reduce((a, b) => Math.min(a, b));
  const improved = Math.min(...values) < best - 1e-3 * Math.abs(best);
  const streak = improved ? Math.max(region.streak, 0) + 1 : Math.min(region.streak, 0) - values.length;
  if (streak >= SUCCESSES) return { ...region, length: Math.min(2 * region.length, MOST), streak: 0 };
  if (-streak < Math.max(4, dimension)) return { ...region, streak };
  return region.length / 2 < LEAST
    ? newRegion(earlier.length + values.length)
    : { ...region, length: region.length / 2, streak: 0 };
}

/** Points of the region, whose sides are in proportion to the lengthscales. Each differs from `centre` in about 20 coordinates at most. */
export function regionCandidates(
  { length }: TrustRegion,
  centre: readonly number[],
  lengthscales: readonly number[],
  count: number,
  next: () => number,
): number[][] {
  const dimension = centre.length;
  const typical = Math.exp(lengthscales.reduce((total, value) => total + Math.log(value), 0) / dimension);
  return Array.from({ length: count }, () => {
    const sure = Math.floor(next() * dimension);
    return centre.map((at, j) => {
      const reach = length / 2 * lengthscales[j] / typical;
      const low = Math.max(0, at - reach);
      const high = Math.min(1, at + reach);
      return j === sure || next() * dimension < 20 ? low + (high - low) * next() : at;
    });
  });
}
