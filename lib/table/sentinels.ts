/** Numbers that mark a missing value, such as −9999. */

/** The lowest and the highest of some numbers. */
export type Range = readonly [low: number, high: number];

/** Fill values of netCDF, GrADS, Surfer and GeoTIFF. */
const FILL_VALUE = /^(1|9\.9+|9\.96921|1\.70141|3\.4(0282)?|1\.79769)e\+([2-9]\d|308)$/;
const NINES_OR_LIMIT = /^(9{2,}(\.9+)?|9+\.9+|999\.25|6999|7999|7{4,}|8{4,}|3276[78]|65535|214748364[78])$/;

/** Whether loggers, archives or file formats write `value` for a missing one. */
export function isSentinel(value: number): boolean {
  const size = Math.abs(value);
  if (size < 9 || size === Infinity) return false;
  if (size >= 1e20) return FILL_VALUE.test(size.toExponential(5).replace(/\.?0*e/, "e"));
  return value === -9 || NINES_OR_LIMIT.test(`${size}`);
}

/** Gaps do not count. */
export function rangeOf(values: Iterable<number>): Range {
  let low = Infinity;
  let high = -Infinity;
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

/** How many times the width of the range `value` lies outside it. */
function distanceFrom([low, high]: Range, value: number): number {
  return Math.max(low - value, value - high, 0) / (high - low || Math.abs(high) || 1);
}

/** Whether `value`, which occurs `count` times, cannot be one of the `ordinary` values. */
function standsApart(value: number, count: number, ordinary: Float64Array): boolean {
  const range = rangeOf(ordinary);
  if (range[0] === range[1]) return value <= -99 && distanceFrom(range, value) > 1;
  const distance = distanceFrom(range, value) / (1 + 10 / ordinary.length); // a few values do not show their range
  if (value < 0) return distance > 1 || (range[0] >= 0 && (count > 1 || value <= -99));
  const arePrices = 2 * ordinary.filter((own) => `${own}`.endsWith("9")).length > ordinary.length;
  return !arePrices && distance > (count > 1 ? 1 : 2);
}

/** The sentinels among a column's `values`: those that look like one, and lie far from all the others. */
export function sentinelsAmong(values: Float64Array): number[] {
  const counts = new Map<number, number>();
  for (const value of values) if (isSentinel(value)) counts.set(value, (counts.get(value) ?? 0) + 1);
  const others = values.filter((value) => Number.isFinite(value) && !(counts.has(value) && Math.abs(value) >= 99));
  return [...counts].flatMap(([value, count]) => {
    const ordinary = others.filter((own) => own !== value);
    return ordinary.length > 0 && standsApart(value, count, ordinary) ? [value] : [];
  }).sort((a, b) => a - b);
}

/**
 * The same for new rows of a column that had the range `trained`. They may be asked for far outside it, so it takes a
 * number that nobody would choose.
 */
export function newSentinelsAmong(values: Float64Array, trained: Range): number[] {
  const isSuspect = (value: number): boolean => (value <= -99 || value >= 999) && isSentinel(value);
  const range = rangeOf([...trained, ...rangeOf(values.filter((value) => !isSuspect(value)))].filter(Number.isFinite));
  const isFar = (value: number): boolean => distanceFrom(range, value) > 3 || (value < 0 && range[0] >= 0);
  return [...new Set(values.filter(isSuspect))].filter(isFar);
}
