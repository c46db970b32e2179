/** Which values a series can take, and the way between them and the Gaussian process. */

import { median } from "../../lib/statistics/robust.ts";

export interface Support {
  /** Whether it is never below 0, and whether it is always a whole number. */
  readonly bounded: boolean;
  readonly whole: boolean;
  /** If it is often 0: how often, and its mean. The process then gives only its moments, as no power makes it normal. */
  readonly sparse?: { readonly share: number; readonly mean: number };
  /** Whether the process is a power of it (Box and Cox 1964). */
  readonly warped: boolean;
  /** The filter's values are (y − offset) / scale, or if it is warped, their logarithms. */
  readonly offset: number;
  readonly scale: number;
  /** The greatest of those values. */
  readonly top: number;
}

/** A series is sparse from this share of zeros. */
const SPARSE = 0.03;
/** A power makes no difference to values that vary by less than this share of their size. */
const LEAST_VARIATION = 1e-3;
/** The first few values set the level that the process starts from. */
const OPENING = 3;

/** The support of `values`, which are not all equal. */
export function supportOf(values: Float64Array): Support {
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const zeros = values.filter((value) => value === 0).length;
  const bounded = low >= 0;
  const whole = values.every(Number.isSafeInteger);
  const isSparse = bounded && zeros >= Math.max(2, SPARSE * values.length);
  const sparse = isSparse
    ? { share: zeros / values.length, mean: values.reduce((a, b) => a + b) / values.length }
    : undefined;
  const warped = bounded && !sparse && high - low > LEAST_VARIATION * high;
  const first = median(values.subarray(0, OPENING));
  if (!warped) {
    return { bounded, whole, sparse, warped, offset: first, scale: high - low, top: (high - first) / (high - low) };
  }
  const offset = zeros > 0 ? -values.reduce((least, value) => value > 0 ? Math.min(least, value) : least, high) : 0;
  return {
    bounded,
    whole,
    sparse,
    warped,
    offset,
    scale: first - offset,
    top: Math.log((high - offset) / (first - offset)),
  };
}

/** What the filter takes for y. */
export function valueOf({ warped, offset, scale }: Support, y: number): number {
  return warped ? Math.log((y - offset) / scale) : (y - offset) / scale;
}

/** `support`, where the filter's values have had `effect` taken out of them. */
export function withEffect(support: Support, effect: number): Support {
  const { warped, offset, scale } = support;
  return warped ? { ...support, scale: scale * Math.exp(effect) } : { ...support, offset: offset + scale * effect };
}

/** A power, which goes on as a straight line above its `knee`. That is one of the filter's values. */
export interface Warp {
  readonly bend: number;
  readonly knee: number;
}

/** The knee is this many times the greatest value so far, or the median if that is more. */
const KNEE = 1.5;

const valueAt = (bend: number, z: number): number => Math.log1p(Math.max(-1, bend * z)) / bend;

/**
 * The warp of a distribution whose median is at `centre`. Under a logarithm alone, the mean of a wild series would be
 * ruled by values far above any that it has had.
 */
export function warpAbout({ top }: Support, bend: number, centre: number): Warp {
  return { bend, knee: Math.max(top, valueAt(bend, centre)) + Math.log(KNEE) };
}

/** The process where the filter has `value`. */
export function processOf({ warped }: Support, { bend, knee }: Warp, value: number): number {
  if (!warped) return value;
  if (value <= knee) return Math.expm1(bend * value) / bend;
  return Math.expm1(bend * knee) / bend + Math.exp(bend * knee) * Math.expm1(value - knee);
}

/** The y at which the process is z. Where there is none, it is as low as it can be. */
export function amountOf({ warped, offset, scale }: Support, { bend, knee }: Warp, z: number): number {
  if (!warped) return offset + scale * z;
  const value = valueAt(bend, z);
  const beyond = value <= knee ? 0 : Math.expm1(bend * (value - knee)) / bend;
  return offset + scale * Math.exp(Math.min(value, knee)) * (1 + beyond);
}
