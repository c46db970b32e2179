/** Summaries that a few wild values do not move. */

/** The value that a `share` of the `sorted` ones lie below. */
export function quantileIn(sorted: Float64Array, share: number): number {
  const place = share * (sorted.length - 1);
  const below = sorted[Math.floor(place)];
  return below + (place % 1) * (sorted[Math.ceil(place)] - below);
}

export function median(values: Float64Array): number {
  return quantileIn(values.toSorted(), 0.5);
}

/** In interquartile ranges beyond the quartiles. For normal values that is over seven standard deviations out. */
const FENCE = 5;

/** `values`, with any that lie very far from the middle half moved in. If that half is one value, none are moved. */
export function winsorized(values: Float64Array): Float64Array {
  const sorted = values.toSorted();
  const [low, high] = [0.25, 0.75].map((share) => quantileIn(sorted, share));
  const reach = FENCE * (high - low) || Infinity;
  return values.map((value) => Math.max(low - reach, Math.min(high + reach, value)));
}

/**
 * The standard deviation that `values` would have with their great gaps closed up: none is left wider than the
 * narrowest nine tenths together. Far outliers and distant groups then count for no more than the bulk does.
 */
export function closedDeviation(values: Float64Array): number {
  const sorted = values.toSorted();
  const gaps = sorted.subarray(1).map((value, i) => value - sorted[i]);
  const distinct = gaps.filter((gap) => gap > 0).sort();
  const widest = distinct.subarray(0, Math.max(1, Math.floor(0.9 * distinct.length))).reduce((a, b) => a + b, 0);
  const closed = new Float64Array(sorted.length);
  gaps.forEach((gap, i) => closed[i + 1] = closed[i] + Math.min(gap, widest));
  const mean = closed.reduce((a, b) => a + b) / closed.length;
  return Math.sqrt(closed.reduce((total, value) => total + (value - mean) ** 2, 0) / closed.length);
}
