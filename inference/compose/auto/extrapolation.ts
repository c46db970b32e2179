/** Extrapolation beyond the training data: in the inputs, or in the target. */

import { brief } from "../../../lib/display.ts";
import type { Moments } from "../../../lib/statistics/predictive.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { saturated } from "../../methods/additive/input_transforms.ts";
import type { Quantity } from "../../methods/additive/inputs.ts";
import { targetScale, type TargetTransform } from "../../methods/additive/target.ts";
import { TUNING } from "../../methods/additive/tuning.ts";
import { boxCox } from "../../transforms/box_cox.ts";
import { censored } from "../calibration/regression.ts";
import type { Auto, Drift } from "./model.ts";

/** How some rows lie to the training inputs. */
export interface Extrapolation {
  /** For each, how far it lies outside along a trend, in widths of that input's range. */
  readonly distance: Float64Array;
  /** The variance of what the inputs' lines add on the way out. */
  readonly leverage: Float64Array;
  /** What the posterior does not know of: such inputs are compressed, a line may bend, and the function may drift. */
  readonly inflation: Float64Array;
  readonly warnings: readonly string[];
}

const LIMITS = TUNING.extrapolation;

/** The inputs whose trend is followed beyond the data. */
function trendsOf({ layout: { inputs }, regression }: Auto): Quantity[] {
  const numbers = inputs.filter((input) => input.kind === "number");
  const power = regression?.transform.power ?? 1;
  const allAreTrends = power >= LIMITS.leastLinearPower || numbers.length <= LIMITS.mostTrends;
  return numbers.filter(({ dated }) => dated || allAreTrends);
}

/** The nearest rows to those of x within the range of each trend, and which those have moved. Only stacks of numbers need any to. */
export function withinRange(model: Auto, x: Tensor): { x: Tensor; outside: number[] } {
  if (!model.regression || !(model.stack ?? model.newGroups?.stack)) return { x, outside: [] };
  const [, width] = x.shape;
  const data = x.data!.slice();
  const outside = new Set<number>();
  for (const { column, transforms: { least, most } } of trendsOf(model)) {
    for (let at = column; at < data.length; at += width) {
      data[at] = Math.max(least, Math.min(most, data[at]));
      if (data[at] !== x.data![at]) outside.add(Math.floor(at / width));
    }
  }
  return { x: constant(data, x.shape), outside: [...outside] };
}

/** The variance that each row of x has from lying after the data. */
function driftAt(drift: Drift | undefined, x: Tensor): Float64Array {
  if (!drift) return new Float64Array(x.shape[0]);
  const { column, last, duration, variance, exponent } = drift;
  const durations = columnValues(x, column).map((time) => Math.min(LIMITS.mostExcess, (time - last) / duration));
  return durations.map((since) => since > 0 ? variance * since ** exponent : 0);
}

/** How the rows of the filled constant x lie. */
export function extrapolationOf(model: Auto, x: Tensor): Extrapolation {
  const { layout: { inputs }, hyperparameters: { lines, smooth, smoothLengths }, drift } = model;
  const trends = trendsOf(model);
  const leverage = new Float64Array(x.shape[0]);
  const distance = new Float64Array(x.shape[0]);
  const inflation = driftAt(drift, x);
  const distant: string[] = [];
  for (const [i, input] of inputs.entries()) {
    if (input.kind !== "number") continue;
    const { least, most, low, high, scaling } = input.transforms;
    const outside = columnValues(x, input.column).map((value) => Math.max(least - value, value - most, 0));
    const isTrend = trends.includes(input);
    // The smooth term has a slope too, which is counted at half its size.
    const slopeVariance = lines.data![i] + Math.min(1, smoothLengths.data![i] ** -2) * Math.min(1, smooth.data![0]) / 4;
    outside.forEach((gap, row) => {
      if (isTrend) distance[row] = Math.max(distance[row], gap / (most - least));
      const excess = Math.min(LIMITS.mostExcess, gap / (high - low));
      leverage[row] += slopeVariance * (excess / scaling.scale[0]) ** 2;
      inflation[row] += slopeVariance *
        ((LIMITS.curvature * excess + excess - saturated(excess)) / scaling.scale[0]) ** 2;
    });
    if (outside.some((gap) => gap > LIMITS.warningExcess * (most - least))) distant.push(input.name);
  }
  const warning = `Some rows lie far beyond the training data in ${
    distant.join(", ")
  }: their predictions are extrapolations.`;
  return { distance, leverage, inflation, warnings: distant.length > 0 ? [warning] : [] };
}

/**
 * How far to shrink each transformed mean that lies beyond all the training targets. A new row seldom sets a record by
 * much, so the usual size of one is weighed against the row's `variance`, as a prior against a measurement.
 */
export function shrinkageOf(
  transform: TargetTransform,
  { mean, variance }: Moments,
  { distance, leverage }: Extrapolation,
): Float64Array {
  const { forward, logJacobian } = boxCox(transform);
  const ends = [transform.low, transform.high];
  const [least, most] = ends.map(forward);
  const records = ends.map((end, side) => (Math.exp(logJacobian(end)) * transform.records[side]) ** 2);
  return mean.map((value, row) => {
    const excess = value - Math.max(least, Math.min(most, value));
    const uncertainty = variance[row] + leverage[row] * Math.min(1, variance[row] / LIMITS.reliableVariance);
    const share = uncertainty / (uncertainty + records[Number(excess > 0)]);
    return excess * share * Math.exp(-distance[row] / LIMITS.recordDistance);
  });
}

/** A warning if some transformed `means`, of rows outside the data, run into a bound that the targets only seemed to have. */
export function boundWarnings(transform: TargetTransform, means: Float64Array, { leverage }: Extrapolation): string[] {
  const target = targetScale(transform);
  const held = means.map(target.inverse).find((y, row) => leverage[row] > 0 && censored(target, y) !== y);
  if (held === undefined) return [];
  return [
    `Some predictions are held at ${brief(censored(target, held))}, which no training target went past. ` +
    "If the target can, use the model exact with a linear term.",
  ];
}
