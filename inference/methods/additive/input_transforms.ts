/** Three transforms of a column of numbers: its value, its logarithm and its rank. The evidence learns their mixture. */

import type { Scaling } from "../../../kernels/hyperparameter.ts";
import { interleave } from "../../../lib/statistics/predictive.ts";
import { quantileIn, winsorized } from "../../../lib/statistics/robust.ts";
import { constant } from "../../../lib/tensor/tensor.ts";
import { scalingOf } from "../../model/units.ts";
import { originBelow } from "../../transforms/box_cox.ts";
import { TUNING } from "./tuning.ts";

/** What they need to know of the training values. */
export interface InputTransforms {
  readonly least: number;
  readonly most: number;
  /** The range of the values, winsorised. Beyond it they are compressed. */
  readonly low: number;
  readonly high: number;
  /** The logarithm is of the distance from `origin`, in this `unit`. */
  readonly origin: number;
  readonly unit: number;
  /** The rank rises by a soft step between each two of some quantiles: centres, widths and heights, in turn. */
  readonly steps: readonly number[];
  /** What standardises the three. */
  readonly scaling: Scaling;
  /** The rank of the least and of the greatest value. */
  readonly ends: readonly number[];
}

export const TRANSFORMS: readonly string[] = ["value", "logarithm", "rank"];

const { rankQuantiles, rankSoftness, outlierScale, saturation } = TUNING.inputs;

/** So many widths from its centre, a step is flat to the last bit. */
const FLAT = 1e8;

function stepsOf(sorted: Float64Array): number[] {
  const last = sorted.length - 1;
  const count = Math.min(rankQuantiles, Math.ceil(last / 4));
  const knots = [...new Set(Array.from({ length: count + 1 }, (_, k) => sorted[Math.round(k * last / count)]))];
  const ranks = knots.map((knot) => (sorted.indexOf(knot) + sorted.lastIndexOf(knot)) / (2 * last));
  return knots.slice(1).flatMap((knot, k) => {
    const gap = knot - knots[k];
    return [knot - gap / 2, rankSoftness * gap, ranks[k + 1] - ranks[k]];
  });
}

/** The smoothed rank of `value`, on no particular scale. */
export function rankOf(steps: readonly number[], value: number): number {
  let rank = 0;
  for (let at = 0; at < steps.length; at += 3) {
    const t = (value - steps[at]) / steps[at + 1];
    rank += Math.abs(t) > FLAT ? steps[at + 2] * Math.sign(t) : steps[at + 2] * t / Math.sqrt(1 + t * t);
  }
  return rank;
}

/** How far a value counts as lying beyond all the training values, if it is `excess` widths of the range beyond. */
export function saturated(excess: number): number {
  return saturation * Math.tanh(excess / saturation);
}

/** How far `value` counts as lying beyond the range, with its sign, in widths of the range. */
function excessOf(
  { least, most, low, high }: Pick<InputTransforms, "least" | "most" | "low" | "high">,
  value: number,
): number {
  if (value >= low && value <= high) return 0;
  const seen = Math.max(least, Math.min(most, value));
  const outlying = (seen - Math.max(low, Math.min(high, seen))) / (high - low) / outlierScale;
  return outlierScale * Math.asinh(outlying) + saturated((value - seen) / (high - low) / Math.hypot(1, outlying));
}

type Unscaled = Omit<InputTransforms, "scaling" | "ends">;

function plainValue(transforms: Unscaled, value: number): number {
  const { low, high } = transforms;
  return (Math.max(low, Math.min(high, value)) - low) / (high - low) + excessOf(transforms, value);
}

function logRatio({ origin, unit }: Unscaled, value: number): number {
  return Math.log((value - origin) / unit) * Math.sign(unit);
}

function logarithm(transforms: Unscaled, value: number): number {
  const { low, high, origin } = transforms;
  const near = Math.max(low, Math.min(high, value));
  if (near === value) return logRatio(transforms, value);
  // Beyond the range it goes on along its tangent, or along its chord where that is flatter.
  const chord = logRatio(transforms, high) - logRatio(transforms, low);
  return logRatio(transforms, near) +
    excessOf(transforms, value) * Math.min(chord, (high - low) / Math.abs(near - origin));
}

/** The transforms that suit `values`, of which at least two differ. */
export function inputTransformsOf(values: Float64Array): InputTransforms {
  const sorted = values.toSorted();
  const robust = winsorized(sorted);
  const middle = quantileIn(robust, 0.5);
  const leansLeft = robust.reduce((total, value) => total + (value - middle) / robust.length, 0) < 0;
  const below = originBelow(robust);
  const origin = leansLeft && below !== 0 ? -originBelow(robust.map((value) => -value).reverse()) : below;
  const partial = {
    least: sorted[0],
    most: sorted.at(-1)!,
    low: robust[0],
    high: robust.at(-1)!,
    origin,
    unit: robust[0] - origin,
    steps: stepsOf(sorted),
  };
  const stride = Math.ceil(sorted.length / 1024);
  const some = robust.filter((_, i) => i % stride === 0 || i === robust.length - 1);
  const forms = [
    some.map((value) => plainValue(partial, value)),
    some.map((value) => logarithm(partial, value)),
    some.map((value) => rankOf(partial.steps, value)),
  ];
  return {
    ...partial,
    scaling: scalingOf(constant(interleave(forms), [forms[0].length, TRANSFORMS.length])),
    ends: [partial.least, partial.most].map((end) => rankOf(partial.steps, end)),
  };
}

/** The three transforms of a `value` with this `rank`, standardised, and added in some `shares`. */
export function mixedTransforms(
  transforms: InputTransforms,
  shares: readonly number[],
  value: number,
  rank: number,
): number {
  const { offset, scale } = transforms.scaling;
  let total = 0;
  if (shares[0] !== 0) total += shares[0] * ((plainValue(transforms, value) - offset[0]) / scale[0]);
  if (shares[1] !== 0) total += shares[1] * ((logarithm(transforms, value) - offset[1]) / scale[1]);
  return total + shares[2] * ((rank - offset[2]) / scale[2]);
}

/** A `rank`, on the scale from 0 at the least training value to 1 at the greatest. */
export function unitRank({ ends }: InputTransforms, rank: number): number {
  return (rank - ends[0]) / (ends[1] - ends[0]);
}
