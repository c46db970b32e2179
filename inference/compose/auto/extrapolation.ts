/** Extrapolation beyond the training data: in the inputs, or in the target. */

import { brief } from "../../../lib/display.ts";
import { tabulated } from "../../../lib/optimize/vectors.ts";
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
  const { data, shape: [rows, width] } = x;
  const trends = trendsOf(model);
  const outside: number[] = [];
  let nearest: Float64Array | undefined;
  for (let row = 0; row < rows; row++) {
    for (const { column, transforms: { least, most } } of trends) {
      const value = data![row * width + column];
      if (value >= least && value <= most) continue;
      nearest ??= data!.slice();
      nearest[row * width + column] = Math.max(least, Math.min(most, value));
      if (outside.at(-1) !== row) outside.push(row);
    }
  }
  return { x: nearest ? constant(nearest, x.shape) : x, outside };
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
  const { data, shape: [rows, width] } = x;
  inputs.forEach((input, i) => {
    if (input.kind !== "number") return;
    const { column, transforms: { least, most, low, high, scaling } } = input;
    const isTrend = trends.includes(input);
    // The smooth term has a slope too, which is counted at half its size.
    const slopeVariance = lines.data![i] + Math.min(1, smoothLengths.data![i] ** -2) * Math.min(1, smooth.data![0]) / 4;
    let widest = 0;
    for (let row = 0; row < rows; row++) {
      const value = data![row * width + column];
      if (value >= least && value <= most) continue;
      const gap = Math.max(least - value, value - most);
      widest = Math.max(widest, gap);
      if (isTrend) distance[row] = Math.max(distance[row], gap / (most - least));
      const excess = Math.min(LIMITS.mostExcess, gap / (high - low));
      leverage[row] += slopeVariance * (excess / scaling.scale[0]) ** 2;
      inflation[row] += slopeVariance *
        ((LIMITS.curvature * excess + excess - saturated(excess)) / scaling.scale[0]) ** 2;
    }
    if (widest > LIMITS.warningExcess * (most - least)) distant.push(input.name);
  });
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
  return tabulated(mean.length, (row) => {
    const excess = mean[row] - Math.max(least, Math.min(most, mean[row]));
    if (excess === 0) return 0;
    const uncertainty = variance[row] + leverage[row] * Math.min(1, variance[row] / LIMITS.reliableVariance);
    const share = uncertainty / (uncertainty + records[Number(excess > 0)]);
    return excess * share * Math.exp(-distance[row] / LIMITS.recordDistance);
  });
}

/** A warning if some transformed `means`, of rows outside the data, run into a bound that the targets only seemed to have. */
export function boundWarnings(transform: TargetTransform, means: Float64Array, { leverage }: Extrapolation): string[] {
  const target = targetScale(transform);
  const isBeyond = (y: number): boolean => censored(target, y) !== y;
  const held = means.find((mean, row) => leverage[row] > 0 && isBeyond(target.inverse(mean)));
  if (held === undefined) return [];
  return [
    `Some predictions are held at ${
      brief(censored(target, target.inverse(held)))
    }, which no training target went past. ` +
    "If the target can, use the model exact with a linear term.",
  ];
}
