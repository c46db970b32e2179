/** Which values a series can take, and the transform between them and the Gaussian process. */

import type { Bijection } from "../../../lib/statistics/predictive.ts";
import { median } from "../../../lib/statistics/robust.ts";
import { boxCox } from "../../transforms/box_cox.ts";
import { TUNING } from "./tuning.ts";

export interface Support {
  /** Whether it is never below 0, and whether it is always a whole number. */
  readonly bounded: boolean;
  readonly whole: boolean;
  /** If it is often 0: how often, and its mean. The process then gives only its moments, as no transform makes it normal. */
  readonly intermittent?: { readonly share: number; readonly mean: number };
  /** Whether the process is its Box-Cox transform. */
  readonly boxCox: boolean;
  /** Its working values are (y − offset) / scale, or under Box-Cox, their logarithms. */
  readonly offset: number;
  readonly scale: number;
  /** The greatest working value. */
  readonly top: number;
}

/** The median of this many first values is the level that the process starts from. */
const OPENING = 3;

/** The support of `values`, which are not all equal. It keeps the working values of any `earlier` one. */
export function supportOf(values: Float64Array, earlier?: Support): Support {
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const zeros = values.filter((value) => value === 0).length;
  const bounded = low >= 0;
  const isIntermittent = bounded && zeros >= Math.max(2, TUNING.support.intermittentShare * values.length);
  const mean = values.reduce((a, b) => a + b) / values.length;
  const first = median(values.subarray(0, OPENING));
  const isPositive = bounded && !isIntermittent && high - low > TUNING.support.leastVariation * high;
  const shift = zeros > 0 ? values.reduce((least, value) => value > 0 ? Math.min(least, value) : least, high) : 0;
  const { boxCox, offset, scale } = earlier ??
    (isPositive
      ? { boxCox: true, offset: 0 - shift, scale: first + shift }
      : { boxCox: false, offset: first, scale: high - low });
  return {
    bounded,
    whole: values.every(Number.isSafeInteger),
    ...isIntermittent && !boxCox && { intermittent: { share: zeros / values.length, mean } },
    boxCox,
    offset,
    scale,
    top: workingValue({ boxCox, offset, scale }, high),
  };
}

/** What the filter takes for y. */
export function workingValue(
  { boxCox, offset, scale }: Pick<Support, "boxCox" | "offset" | "scale">,
  y: number,
): number {
  return boxCox ? Math.log((y - offset) / scale) : (y - offset) / scale;
}

/** `support`, where `effect` has been subtracted from the working values. */
export function withEffect(support: Support, effect: number): Support {
  const { offset, scale } = support;
  return support.boxCox
    ? { ...support, scale: scale * Math.exp(effect) }
    : { ...support, offset: offset + scale * effect };
}

/**
 * From y to the process, for a distribution whose median there is `centre`. Box-Cox has a linear tail, since under a
 * logarithm alone the mean of a volatile series would be ruled by values far above any that it has had.
 */
export function transformAt(support: Support, power: number, centre: number): Bijection {
  const { offset, scale, top } = support;
  if (!support.boxCox) {
    return {
      forward: (y) => (y - offset) / scale,
      inverse: (z) => offset + scale * z,
      logJacobian: () => -Math.log(scale),
    };
  }
  const logMedian = Math.log1p(Math.max(-1, power * centre)) / power;
  const high = offset + scale * TUNING.support.tail * Math.exp(Math.max(top, logMedian));
  return boxCox({ origin: offset, unit: scale, gain: 1, power, low: offset, high });
}
