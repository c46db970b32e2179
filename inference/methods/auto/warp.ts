/** The warp of a target of numbers: a power (Box and Cox 1964) within the range of the data, and a line beyond it. */

import { quantileIn, winsorized } from "../../../lib/statistics/robust.ts";
import { add, div, exp, maximum, minimum, mul, sub } from "../../../lib/tensor/elementwise.ts";
import { expm1, log1p } from "../../../lib/tensor/special.ts";
import { constant, lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { scalingOf } from "../../model/units.ts";
import { originBelow, RESIDUE } from "./rulers.ts";

/** t = gain × (u^power − 1) / power, where u = (y − origin) / unit. */
export interface Warp {
  readonly origin: number;
  readonly unit: number;
  readonly gain: number;
  readonly power: number;
  /** The range of the training targets. Beyond it the warp goes on along its tangent, so that no tail explodes. */
  readonly low: number;
  readonly high: number;
  /** How far a new record would typically lie below `low`, and above `high`. */
  readonly records: readonly [below: number, above: number];
  /** The bounds of the target's support, where it has any. */
  readonly floor?: number;
  readonly ceiling?: number;
  /** Whether the power is to be learned. Where many targets pile up on a bound, their density would decide it, and they have none. */
  readonly bends: boolean;
}

/** An extreme is a bound if at least so many targets, and this share of them, pile up on it. */
const PILE = { rows: 10, share: 0.02 };

const MOST_PILED = 0.2;
/** So many targets that come close to 1 and never pass it are taken for shares. */
const LEAST_SHARE_ROWS = 30;

const RECORD_ROWS = 10;

/** The mean distance of the first few `values` from the next. In an exponential tail a new record beats the last by that. */
function meanExcess(values: Float64Array): number {
  const count = Math.min(RECORD_ROWS, values.length - 1);
  return values.subarray(0, count).reduce((total, value) => total + Math.abs(value - values[count]) / count, 0);
}

/** A warp of the targets `y` that is still a line. */
export function warpOf(y: Float64Array): Warp {
  const exact = y.toSorted();
  const [low, high] = [exact[0], exact.at(-1)!];
  const residue = RESIDUE * (quantileIn(exact, 0.9) - low);
  const sorted = exact.map((value) => value - low < residue ? low : value);
  const origin = originBelow(sorted);
  const logs = winsorized(sorted.map((value) => Math.log(value - origin)));
  const { offset: [centre], scale: [spread] } = scalingOf(constant(logs, [logs.length]));
  // On a coarse scale every value is shared by many, so a pile must also be higher than its neighbour.
  const isPile = (values: Float64Array): boolean => {
    const count = values.lastIndexOf(values[0]) + 1;
    const next = values.lastIndexOf(values[count]) + 1 - count;
    return count < y.length && count >= Math.max(PILE.rows, PILE.share * y.length, next);
  };
  const natural = low >= -residue ? Math.min(0, low) : undefined;
  const floor = isPile(sorted) ? low : natural;
  const records = [sorted, sorted.toReversed()].map(meanExcess) as [number, number];
  const isShare = natural !== undefined && high <= 1 && high + records[1] > 1 && y.length >= LEAST_SHARE_ROWS;
  const naturalCeiling = high <= 0 && low < 0 ? 0 : isShare ? 1 : undefined;
  const ceiling = isPile(sorted.toReversed()) ? high : naturalCeiling;
  const piled = sorted.filter((value) => Math.abs(value - floor!) <= residue || value === ceiling).length;
  const bends = low < high && piled < MOST_PILED * y.length;
  return { records, origin, unit: Math.exp(centre), gain: 1 / spread, power: 1, low, high, floor, ceiling, bends };
}

/** A power of exactly 0 is taken to be this. */
const LEAST_POWER = 1e-9;

/** log u of a target within the range. */
export function logOf({ origin, unit }: Warp, y: number): number {
  return Math.log((y - origin) / unit);
}

/** The warped targets whose log u are `logs`, under a `power` that is being learned. */
export function warpedLogs({ gain }: Warp, logs: Tensor, power: Tensor): Tensor {
  return div(mul(gain, expm1(mul(power, logs))), power);
}

/** A warp as functions on the host. */
export interface Warping {
  forward(y: number): number;
  slope(y: number): number;
  /** The target whose warp is t. */
  backward(t: number): number;
  /** The nearest value to y within the support. */
  bounded(y: number): number;
}

export function warpingOf(warp: Warp): Warping {
  const { origin, unit, gain, low, high, floor = -Infinity, ceiling = Infinity } = warp;
  const power = warp.power || LEAST_POWER;
  const within = (y: number): number => Math.max(low, Math.min(high, y));
  const slope = (y: number): number => gain / unit * Math.exp((power - 1) * logOf(warp, within(y)));
  const forward = (y: number): number =>
    gain * Math.expm1(power * logOf(warp, within(y))) / power + (y - within(y)) * slope(y);
  const [least, most, lowSlope, highSlope] = [forward(low), forward(high), slope(low), slope(high)];
  const backward = (t: number): number => {
    if (t <= least) return low + (t - least) / lowSlope;
    if (t >= most) return high + (t - most) / highSlope;
    return origin + unit * Math.exp(Math.log1p(Math.max(-1, power * t / gain)) / power);
  };
  return { forward, slope, backward, bounded: (y) => Math.max(floor, Math.min(ceiling, y)) };
}

/** `backward` and then `bounded`, for a tensor, under a `power` that may be being learned. */
export function unwarped(warp: Warp, t: Tensor, power: Tensor = lift(warp.power || LEAST_POWER)): Tensor {
  const { origin, unit, gain, low, high, floor, ceiling } = warp;
  const [least, most] = [low, high].map((end) => warpedLogs(warp, lift(logOf(warp, end)), power));
  const near = maximum(least, minimum(most, t));
  const logs = div(log1p(maximum(div(mul(power, near), gain), Number.EPSILON - 1)), power);
  const beyond = mul(sub(t, near), exp(mul(sub(1, power), logs)), 1 / gain);
  const y = add(origin, mul(unit, add(exp(logs), beyond)));
  const above = floor === undefined ? y : maximum(y, floor);
  return ceiling === undefined ? above : minimum(above, ceiling);
}
