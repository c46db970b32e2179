/** The power transform of Box and Cox (1964) within a range, continued along its tangents so that no tail explodes. */

import type { Bijection } from "../../lib/statistics/predictive.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import { add, div, exp, maximum, minimum, mul, sub } from "../../lib/tensor/elementwise.ts";
import { expm1, log1p } from "../../lib/tensor/special.ts";
import { lift, type Tensor } from "../../lib/tensor/tensor.ts";

/** t = gain × (u^power − 1) / power, where u = (y − origin) / unit. */
export interface BoxCox {
  readonly origin: number;
  readonly unit: number;
  readonly gain: number;
  /** λ. At 0 it is the logarithm. */
  readonly power: number;
  /** The linear tails start here. With `low` at the origin there is no lower one. */
  readonly low: number;
  readonly high: number;
}

/** A power of exactly 0 is taken to be this, so that one formula serves all. */
const LEAST_POWER = 1e-9;
/** A greater exponent would magnify the rounding of its base. */
const MOST_EXPONENT = 1000;

/** log u of a value within the range. */
export function logRatio({ origin, unit }: BoxCox, y: number): number {
  return Math.log((y - origin) / unit);
}

/** The transform as functions on the host. */
export function boxCox(transform: BoxCox): Bijection {
  const { origin, unit, gain, low, high } = transform;
  const power = transform.power || LEAST_POWER;
  const within = (y: number): number => Math.max(low, Math.min(high, y));
  const slope = (y: number): number => gain / unit * Math.exp((power - 1) * logRatio(transform, within(y)));
  const forward = (y: number): number => {
    const near = within(y);
    const t = gain * Math.expm1(power * logRatio(transform, near)) / power;
    return y === near ? t : t + (y - near) * slope(y);
  };
  const [least, most, lowSlope, highSlope] = [forward(low), forward(high), slope(low), slope(high)];
  const exponent = 1 / power;
  const isSteep = Math.abs(exponent) > MOST_EXPONENT;
  const inverse = (t: number): number => {
    if (t > most) return high + (t - most) / highSlope;
    if (t < least) return low === origin ? low : low + (t - least) / lowSlope;
    const step = Math.max(-1, power * t / gain);
    return origin + unit * (isSteep ? Math.exp(Math.log1p(step) / power) : (1 + step) ** exponent);
  };
  return { forward, inverse, logJacobian: (y) => Math.log(slope(y)) };
}

/** The transform of the values whose log u are `logs`, under a `power` that may be being learned. */
export function boxCoxOfLogs({ gain }: Pick<BoxCox, "gain">, logs: Tensor, power: Tensor): Tensor {
  return div(mul(gain, expm1(mul(power, logs))), power);
}

/** The inverse, for a tensor. Its power, and the log u at which its upper tail starts, may be tensors too. */
export function inverseBoxCox(
  transform: BoxCox,
  t: Tensor,
  power: Tensor = lift(transform.power || LEAST_POWER),
  logHigh: Tensor = lift(logRatio(transform, transform.high)),
): Tensor {
  const { origin, unit, gain, low } = transform;
  const [least, most] = [lift(logRatio(transform, low)), logHigh].map((end) => boxCoxOfLogs(transform, end, power));
  const near = maximum(least, minimum(most, t));
  const logs = div(log1p(maximum(div(mul(power, near), gain), Number.EPSILON - 1)), power);
  const tail = mul(sub(t, near), exp(mul(sub(1, power), logs)), 1 / gain);
  return add(origin, mul(unit, add(exp(logs), tail)));
}

/** Values that differ by less than this share of their range may differ only by rounding. */
export const RESIDUE = 1e-10;

/**
 * Where the logarithm of the `sorted` values is measured from: 0 if that lies near below them, and else as far below
 * the least as their lower tail is long.
 */
export function originBelow(sorted: Float64Array): number {
  const [least] = sorted;
  const residue = RESIDUE * (quantileIn(sorted, 0.9) - least);
  const above = sorted.subarray(sorted.findIndex((value) => value > least + residue));
  const tail = quantileIn(above, 0.05) - least || Math.max(1, Math.abs(least));
  return least > residue && least < 4 * tail ? 0 : least - Math.max(tail, RESIDUE * Math.abs(least));
}
