/** Three ways to measure a column of numbers: as it is, by its logarithm, and by its rank. The evidence mixes them. */

import type { Scaling } from "../../../kernels/hyperparameter.ts";
import { interleave } from "../../../lib/statistics/predictive.ts";
import { quantileIn, winsorized } from "../../../lib/statistics/robust.ts";
import { constant } from "../../../lib/tensor/tensor.ts";
import { scalingOf } from "../../model/units.ts";

/** What they need to know of the training values. */
export interface Ruler {
  readonly least: number;
  readonly most: number;
  /** The range of the values, less any wild ones. Beyond it they are drawn in. */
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

export const MEASURES: readonly string[] = ["value", "logarithm", "rank"];

/** Values that differ by less than this share of their range may differ only by rounding. */
export const RESIDUE = 1e-10;
const QUANTILES = 16;
/** The width of a step, as a share of the gap that it spans. */
const SOFTNESS = 0.8;
/** Wild training values grow as a logarithm from about this share of the range. New values level off at so many ranges. */
const REACH = 0.2;
const FARTHEST = 3;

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

function stepsOf(sorted: Float64Array): number[] {
  const last = sorted.length - 1;
  const count = Math.min(QUANTILES, Math.ceil(last / 4));
  const knots = [...new Set(Array.from({ length: count + 1 }, (_, k) => sorted[Math.round(k * last / count)]))];
  const ranks = knots.map((knot) => (sorted.indexOf(knot) + sorted.lastIndexOf(knot)) / (2 * last));
  return knots.slice(1).flatMap((knot, k) => {
    const gap = knot - knots[k];
    return [knot - gap / 2, SOFTNESS * gap, ranks[k + 1] - ranks[k]];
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
export function drawnIn(excess: number): number {
  return FARTHEST * Math.tanh(excess / FARTHEST);
}

/** How far `value` counts as lying beyond the range, with its sign, in widths of the range. */
function excessOf({ least, most, low, high }: Pick<Ruler, "least" | "most" | "low" | "high">, value: number): number {
  const seen = Math.max(least, Math.min(most, value));
  const wild = (seen - Math.max(low, Math.min(high, seen))) / (high - low) / REACH;
  return REACH * Math.asinh(wild) + drawnIn((value - seen) / (high - low) / Math.hypot(1, wild));
}

function rawMeasures(ruler: Omit<Ruler, "scaling" | "ends">, values: Float64Array): Float64Array[] {
  const { low, high, origin, unit, steps } = ruler;
  const near = values.map((value) => Math.max(low, Math.min(high, value)));
  const beyond = values.map((value) => excessOf(ruler, value));
  const logOf = (value: number): number => Math.log((value - origin) / unit) * Math.sign(unit);
  const logRange = logOf(high) - logOf(low);
  return [
    near.map((value, i) => (value - low) / (high - low) + beyond[i]),
    // Beyond the range it goes on along its tangent, or along its chord where that is flatter.
    near.map((value, i) => logOf(value) + beyond[i] * Math.min(logRange, (high - low) / Math.abs(value - origin))),
    values.map((value) => rankOf(steps, value)),
  ];
}

/** The ruler of `values`, of which at least two differ. */
export function rulerOf(values: Float64Array): Ruler {
  const sorted = values.toSorted();
  const bulk = winsorized(sorted);
  const middle = quantileIn(bulk, 0.5);
  const leansLeft = bulk.reduce((total, value) => total + (value - middle) / bulk.length, 0) < 0;
  const below = originBelow(bulk);
  const origin = leansLeft && below !== 0 ? -originBelow(bulk.map((value) => -value).reverse()) : below;
  const partial = {
    least: sorted[0],
    most: sorted.at(-1)!,
    low: bulk[0],
    high: bulk.at(-1)!,
    origin,
    unit: bulk[0] - origin,
    steps: stepsOf(sorted),
  };
  const stride = Math.ceil(sorted.length / 1024);
  const measures = rawMeasures(partial, bulk.filter((_, i) => i % stride === 0 || i === bulk.length - 1));
  return {
    ...partial,
    scaling: scalingOf(constant(interleave(measures), [measures[0].length, MEASURES.length])),
    ends: [partial.least, partial.most].map((end) => rankOf(partial.steps, end)),
  };
}

/** The three measures of `values`, standardised, and their ranks from 0 to 1. */
export function measured(ruler: Ruler, values: Float64Array): { measures: Float64Array[]; ranks: Float64Array } {
  const { scaling: { offset, scale }, ends: [first, last] } = ruler;
  const raw = rawMeasures(ruler, values);
  return {
    measures: raw.map((own, k) => own.map((value) => (value - offset[k]) / scale[k])),
    ranks: raw[2].map((rank) => (rank - first) / (last - first)),
  };
}
