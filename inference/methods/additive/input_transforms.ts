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

function rankOf(steps: readonly number[], value: number): number {
  let rank = 0;
  for (let at = 0; at < steps.length; at += 3) {
    const t = Math.max(-1e6, Math.min(1e6, (value - steps[at]) / steps[at + 1]));
    rank += steps[at + 2] * t / Math.sqrt(1 + t * t);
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
  const seen = Math.max(least, Math.min(most, value));
  const outlying = (seen - Math.max(low, Math.min(high, seen))) / (high - low) / outlierScale;
  return outlierScale * Math.asinh(outlying) + saturated((value - seen) / (high - low) / Math.hypot(1, outlying));
}

function rawTransforms(transforms: Omit<InputTransforms, "scaling" | "ends">, values: Float64Array): Float64Array[] {
  const { low, high, origin, unit, steps } = transforms;
  const near = values.map((value) => Math.max(low, Math.min(high, value)));
  const beyond = values.map((value) => excessOf(transforms, value));
  const logRatio = (value: number): number => Math.log((value - origin) / unit) * Math.sign(unit);
  const logRange = logRatio(high) - logRatio(low);
  return [
    near.map((value, i) => (value - low) / (high - low) + beyond[i]),
    // Beyond the range it goes on along its tangent, or along its chord where that is flatter.
    near.map((value, i) => logRatio(value) + beyond[i] * Math.min(logRange, (high - low) / Math.abs(value - origin))),
    values.map((value) => rankOf(steps, value)),
  ];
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
  const forms = rawTransforms(partial, robust.filter((_, i) => i % stride === 0 || i === robust.length - 1));
  return {
    ...partial,
    scaling: scalingOf(constant(interleave(forms), [forms[0].length, TRANSFORMS.length])),
    ends: [partial.least, partial.most].map((end) => rankOf(partial.steps, end)),
  };
}

/** The three transforms of `values`, standardised, and their ranks from 0 to 1. */
export function transformedInput(
  transforms: InputTransforms,
  values: Float64Array,
): { forms: Float64Array[]; ranks: Float64Array } {
  const { scaling: { offset, scale }, ends: [first, last] } = transforms;
  const raw = rawTransforms(transforms, values);
  return {
    forms: raw.map((column, k) => column.map((value) => (value - offset[k]) / scale[k])),
    ranks: raw[2].map((rank) => (rank - first) / (last - first)),
  };
}
