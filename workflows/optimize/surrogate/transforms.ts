/** The target transforms that make a metric's losses suit a Gaussian process. */

import { affine } from "../../../inference/transforms/affine.ts";
import { gapClosing } from "../../../inference/transforms/gap_closing.ts";
import { johnsonBounded } from "../../../inference/transforms/johnson.ts";
import { composed } from "../../../lib/statistics/forms.ts";
import type { Bijection } from "../../../lib/statistics/predictive.ts";
import { quantileIn } from "../../../lib/statistics/robust.ts";
import type { TrainingSet } from "../history.ts";

/** Applied first, so that no difference of two losses overflows. */
const QUARTER = affine(0, 4);

/** Closes the gaps among the losses and their limits, and scales them to [0, 1]. `median` is where their median goes. */
export function toUnitInterval(set: TrainingSet): { transform: Bijection; median: number } {
  const quarters = [...set.losses, ...set.limits].map(QUARTER.forward);
  const closing = gapClosing(quarters, set.tuning.outliers.widestGaps, set.reference.map(QUARTER.forward));
  const closed = Float64Array.from(new Set(quarters), closing.forward).sort();
  const low = closed[0];
  const scaling = affine(low, closed.at(-1)! - low || Math.abs(low) || 1);
  return {
    transform: [QUARTER, closing, scaling].reduce(composed),
    median: scaling.forward(quantileIn(closed, 0.5)) || 0.5,
  };
}

/** The same, followed by Johnson's transform with these relative margins, and by standardisation. */
export function targetTransform(set: TrainingSet, logMarginBelow: number, logMarginAbove: number): Bijection {
  const { transform, median } = toUnitInterval(set);
  const johnson = johnsonBounded(median * Math.exp(logMarginBelow), (1 - median) * Math.exp(logMarginAbove));
  const warping = composed(transform, johnson);
  const warped = set.losses.map(warping.forward);
  const mean = warped.reduce((a, b) => a + b) / warped.length;
  const deviation = Math.sqrt(warped.reduce((total, value) => total + (value - mean) ** 2, 0) / warped.length);
  const isConstant = warped.every((value) => value === warped[0]);
  return composed(warping, affine(mean, isConstant ? johnson.forward(1) - johnson.forward(0) : deviation));
}
