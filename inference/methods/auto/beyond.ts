/** Answers beyond the training data: in the inputs, or in the target. */

import { brief } from "../../../lib/display.ts";
import type { Moments } from "../../../lib/statistics/mixtures.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import type { Layout, Settings } from "./prior.ts";
import { drawnIn } from "./rulers.ts";
import { type Warp, warpingOf } from "./warp.ts";

/** How some rows lie to the training inputs. */
export interface Beyond {
  /** For each, how far it lies outside along a trend, in widths of that input's range. */
  readonly distance: Float64Array;
  /** The variance of what the inputs' lines add on the way out. */
  readonly lever: Float64Array;
  /** The part of that which the posterior does not know of: such inputs are drawn in, and a line may bend. */
  readonly doubt: Float64Array;
  readonly warnings: readonly string[];
}

/** Beyond so many widths of its range, an input adds no more doubt. A warning is given from the second number. */
const MOST_EXCESS = 10;
const FAR_OUT = 1;
/** A line may be off by this share of the way that it is followed beyond the data. */
const BEND = 0.2;
/** A date is a trend to be followed. So is every number if there are no more than this, or if the warp's power is at least the next. */
const MOST_TRENDS = 2;
const LEAST_STRAIGHT_POWER = 0.7;

/** How the rows of the filled constant x lie. */
export function beyondOf({ inputs }: Layout, { lines, smooth, smoothLengths }: Settings, x: Tensor, power = 1): Beyond {
  const allAreTrends = power >= LEAST_STRAIGHT_POWER ||
    inputs.filter(({ kind }) => kind === "number").length <= MOST_TRENDS;
  const lever = new Float64Array(x.shape[0]);
  const distance = new Float64Array(x.shape[0]);
  const doubt = new Float64Array(x.shape[0]);
  const strays: string[] = [];
  for (const [i, input] of inputs.entries()) {
    if (input.kind !== "number") continue;
    const { least, most, low, high, scaling } = input.ruler;
    const outside = columnValues(x, input.column).map((value) => Math.max(least - value, value - most, 0));
    const isTrend = input.dated || allAreTrends;
    // The smooth term has a slope too, which is counted at half its size.
    const slopeVariance = lines.data![i] + Math.min(1, smoothLengths.data![i] ** -2) * Math.min(1, smooth.data![0]) / 4;
    outside.forEach((own, row) => {
      if (isTrend) distance[row] = Math.max(distance[row], own / (most - least));
      const excess = Math.min(MOST_EXCESS, own / (high - low));
      lever[row] += slopeVariance * (excess / scaling.scale[0]) ** 2;
      doubt[row] += slopeVariance * ((BEND * excess + excess - drawnIn(excess)) / scaling.scale[0]) ** 2;
    });
    if (outside.some((own) => own > FAR_OUT * (most - least))) strays.push(input.name);
  }
  const warning = `Some rows lie far beyond the training data in ${strays.join(", ")}: their predictions are guesses.`;
  return { distance, lever, doubt, warnings: strays.length > 0 ? [warning] : [] };
}

/** From about this distance along a trend, a row may well set a record. */
const EXTRAPOLATING = 0.03;
/** With much less variance than this, a model has shown that its lines can be followed, and their lever counts for little. */
const RELIABLE = 0.1;

/**
 * How far to draw back each warped mean that lies beyond all the training targets. A new row seldom sets a record by
 * much, so the usual size of one is weighed against the row's own `variance`, as a prior against a measurement.
 */
export function pullsOf(warp: Warp, { mean, variance }: Moments, { distance, lever }: Beyond): Float64Array {
  const { forward, slope } = warpingOf(warp);
  const ends = [warp.low, warp.high];
  const [least, most] = ends.map(forward);
  const records = ends.map((end, side) => (slope(end) * warp.records[side]) ** 2);
  return mean.map((own, row) => {
    const excess = own - Math.max(least, Math.min(most, own));
    const unsure = variance[row] + lever[row] * Math.min(1, variance[row] / RELIABLE);
    const share = unsure / (unsure + records[Number(excess > 0)]);
    return excess * share * Math.exp(-distance[row] / EXTRAPOLATING);
  });
}

/** A warning if some warped `means`, of rows outside the data, run into a bound that the targets only seemed to have. */
export function boundWarnings(warp: Warp, means: Float64Array, { lever }: Beyond): string[] {
  const { backward, bounded } = warpingOf(warp);
  const held = means.map(backward).find((own, row) => lever[row] > 0 && bounded(own) !== own);
  if (held === undefined) return [];
  return [
    `Some predictions are held at ${brief(bounded(held))}, which no training target went past. ` +
    "If the target can, use the model exact with a linear term.",
  ];
}
