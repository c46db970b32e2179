/** The Box-Cox transform of a target of numbers, and the bounds of its support. */

import type { Interval } from "../../../lib/options.ts";
import type { Bijection } from "../../../lib/statistics/predictive.ts";
import { quantileIn, winsorized } from "../../../lib/statistics/robust.ts";
import { isNamedPercentage } from "../../../lib/table/meanings.ts";
import type { Column } from "../../../lib/table/schema.ts";
import { maximum, minimum } from "../../../lib/tensor/elementwise.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { settledBound } from "../../model/bounds.ts";
import { scalingOf } from "../../model/units.ts";
import { type BoxCox, boxCox, inverseBoxCox, originBelow, RESIDUE } from "../../transforms/box_cox.ts";
import { TUNING } from "./tuning.ts";

/** `low` and `high` are the range of the training targets. */
export interface TargetTransform extends BoxCox {
  /** How far a new record would typically lie below `low`, and above `high`. */
  readonly records: readonly [below: number, above: number];
  /** The bounds of the target's support, where it has any. */
  readonly floor?: number;
  readonly ceiling?: number;
  /** Whether the power is to be learned. Where many targets are tied at a bound, their density would decide it, and they have none. */
  readonly learnsPower: boolean;
}

const { ties, mostTied, proportionRows, recordRows } = TUNING.target;

/** The mean distance of the first few `values` from the next. In an exponential tail a new record beats the last by that. */
function meanExcess(values: Float64Array): number {
  const count = Math.min(recordRows, values.length - 1);
  return values.subarray(0, count).reduce((total, value) => total + Math.abs(value - values[count]) / count, 0);
}

/** What is known of a target besides its values. */
export interface TargetFacts {
  /** The caller's. They replace those that the values suggest, and an infinite one says that there is none. */
  readonly bounds?: Interval;
  readonly column?: Column;
}

/** The number that stands for 100%, if the column is written or named as a percentage. */
function wholeOf(column?: Column): number | undefined {
  if (column?.percent === "fraction") return 1;
  return column && (column.percent || isNamedPercentage(column.name)) ? 100 : undefined;
}

/** The transform of the targets `y`, with a power of 1. */
export function targetTransformOf(y: Float64Array, { bounds, column }: TargetFacts = {}): TargetTransform {
  const exact = y.toSorted();
  const [low, high] = [exact[0], exact.at(-1)!];
  const residue = RESIDUE * (quantileIn(exact, 0.9) - low);
  const sorted = exact.map((value) => value - low < residue ? low : value);
  const origin = originBelow(sorted);
  const logs = winsorized(sorted.map((value) => Math.log(value - origin)));
  const { offset: [centre], scale: [deviation] } = scalingOf(constant(logs, [logs.length]));
  // On a coarse scale every value is shared by many, so the ties at a bound must also outnumber those next to it.
  const isBound = (values: Float64Array): boolean => {
    const count = values.lastIndexOf(values[0]) + 1;
    const next = values.lastIndexOf(values[count]) + 1 - count;
    return count < y.length && count >= Math.max(ties.rows, ties.share * y.length, next);
  };
  const natural = low >= -residue ? Math.min(0, low) : undefined;
  const floor = isBound(sorted) ? low : natural;
  const records = [sorted, sorted.toReversed()].map(meanExcess) as [number, number];
  const isProportion = natural !== undefined && high <= 1 && high + records[1] > 1 && y.length >= proportionRows;
  const whole = isProportion ? 1 : wholeOf(column);
  const isShare = natural !== undefined && whole !== undefined && high <= whole;
  const naturalCeiling = high <= 0 && low < 0 ? 0 : isShare ? whole : undefined;
  const ceiling = isBound(sorted.toReversed()) ? high : naturalCeiling;
  const tied = sorted.filter((value) => Math.abs(value - floor!) <= residue || value === ceiling).length;
  const learnsPower = low < high && tied < mostTied * y.length;
  return {
    records,
    origin,
    unit: Math.exp(centre),
    gain: 1 / deviation,
    power: 1,
    low,
    high,
    floor: settledBound(bounds?.[0], floor),
    ceiling: settledBound(bounds?.[1], ceiling),
    learnsPower,
  };
}

/** The transform as functions on the host, with its bounds. */
export function targetScale(transform: TargetTransform): Bijection & Pick<TargetTransform, "floor" | "ceiling"> {
  return { ...boxCox(transform), floor: transform.floor, ceiling: transform.ceiling };
}

/** The slope of a transform whose power is 1. */
export function linearSlope({ gain, unit }: TargetTransform): number {
  return gain / unit;
}

/** The function that gives the target whose transform is t, censored at the bounds. */
export function censoredInverse(transform: TargetTransform): (t: number) => number {
  const { floor = -Infinity, ceiling = Infinity } = transform;
  const { inverse } = boxCox(transform);
  return (t) => Math.max(floor, Math.min(ceiling, inverse(t)));
}

/** The same for a tensor, under a `power` that may be being learned. */
export function targetsFrom(transform: TargetTransform, t: Tensor, power?: Tensor): Tensor {
  const { floor, ceiling } = transform;
  const y = inverseBoxCox(transform, t, power);
  const above = floor === undefined ? y : maximum(y, floor);
  return ceiling === undefined ? above : minimum(above, ceiling);
}
