/** Bands: the part of a matrix that can be non-zero, or that somebody reads. */

/** The elements (i, j) with −below ≤ j − i ≤ above. Either bound may be infinite or negative. */
export interface Band {
  readonly below: number;
  readonly above: number;
}

export const FULL: Band = { below: Infinity, above: Infinity };
export const LOWER: Band = { below: Infinity, above: 0 };
export const UPPER: Band = { below: 0, above: Infinity };
export const DIAGONAL: Band = { below: 0, above: 0 };
export const EMPTY: Band = { below: -Infinity, above: -Infinity };

/** The band of the transpose. */
export function flipped({ below, above }: Band): Band {
  return { below: above, above: below };
}

/** The narrowest band that holds both. */
export function union(a: Band, b: Band): Band {
  return { below: Math.max(a.below, b.below), above: Math.max(a.above, b.above) };
}

/** What the two have in common. */
export function intersection(a: Band, b: Band): Band {
  return { below: Math.min(a.below, b.below), above: Math.min(a.above, b.above) };
}

/** Whether `outer` holds all of `inner`. */
export function covers(outer: Band, inner: Band): boolean {
  return outer.below >= inner.below && outer.above >= inner.above;
}

/** A bound as a 32-bit integer that is safe to add an index to. */
export function finite(bound: number): number {
  return Math.max(-(2 ** 29), Math.min(2 ** 29, bound));
}
