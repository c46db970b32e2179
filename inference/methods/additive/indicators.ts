/**
 * Classification by regression on the classes' indicators. It takes one factorisation for all classes, where Laplace's
 * method takes several for each.
 */

import { interleave, type Moments } from "../../../lib/statistics/predictive.ts";
import { tensor } from "../../../lib/tensor/create.ts";
import { add, div, neg } from "../../../lib/tensor/elementwise.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { concat } from "../../../lib/tensor/views.ts";
import { TUNING } from "./tuning.ts";

const { leastGain, leastVariance, softness, overshoot } = TUNING.classes;

/** What indicators are multiplied by. Those of many classes would vary too little beside the hyperpriors and the least noise. */
export function indicatorGain({ length: classes }: readonly number[]): number {
  return Math.max(leastGain, Math.sqrt(leastVariance * classes));
}

/** [n, functions]: the centred indicators of the classes `y`. Two classes need only the second's. */
export function indicatorTargets(y: Float64Array, shares: readonly number[]): Tensor {
  const gain = indicatorGain(shares);
  const all = shares.map((share, k) => y.map((label) => gain * (Number(label === k) - share)));
  const columns = shares.length === 2 ? all.slice(1) : all;
  return constant(interleave(columns), [y.length, columns.length]);
}

/** [..., classes]: the indicators that such targets [..., functions] stand for. */
export function indicatorsFrom(targets: Tensor, shares: readonly number[]): Tensor {
  return add(
    tensor(shares),
    div(shares.length === 2 ? concat([neg(targets), targets], -1) : targets, indicatorGain(shares)),
  );
}

/** What turns the regressions into features of each class. */
export interface IndicatorScale {
  /** The share of each class among the training rows. */
  readonly shares: readonly number[];
  /** What their indicators were multiplied by. */
  readonly gain: number;
  /** The logarithm of the median predictive variance. */
  readonly logVariance: number;
}

/** [n, classes, features]. A regression's value is near a probability, so soft logarithms of it are near a logit. */
export function indicatorFeatures(
  { shares, gain, logVariance }: IndicatorScale,
  { mean, variance }: Moments,
): Float64Array {
  const classes = shares.length;
  const features = new Float64Array(variance.length * classes * (2 + softness.length));
  for (let row = 0, at = 0; row < variance.length; row++) {
    const uncertainty = Math.tanh(Math.log(variance[row]) - logVariance);
    for (let k = 0; k < classes; k++) {
      const raw = shares[k] + (classes === 2 ? (2 * k - 1) * mean[row] : mean[row * classes + k]) / gain;
      const value = Math.max(-overshoot, Math.min(1 + overshoot, raw));
      features[at++] = value;
      for (const width of softness) features[at++] = Math.asinh(value / width);
      features[at++] = value * uncertainty;
    }
  }
  return features;
}
