/**
 * The function of a target that is often 0. A normal one that is cut off at 0 would have too high a mean, so it is
 * log-normal, with the same mean, and as much of the same variance as so small a mean allows.
 */

import type { Moments } from "../../../lib/statistics/predictive.ts";
import { add, div, exp, log, maximum, minimum, mul, sqrt, square, sub } from "../../../lib/tensor/elementwise.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { censoredInverse, linearSlope, targetsFrom, type TargetTransform } from "../../methods/additive/target.ts";
import { TUNING } from "../../methods/additive/tuning.ts";
import type { Marginals } from "../../process/process.ts";
import type { Auto } from "./model.ts";

/** The most variance, over the squared mean. */
const MOST_RATIO = Math.expm1(TUNING.amounts.mostLogVariance);
const TINY = 1e-30;

/** Whether the model's function is of this form. Its transform is then a line. */
export function isPositive({ amounts, transform }: NonNullable<Auto["regression"]>): boolean {
  return amounts !== undefined && !transform.learnsPower;
}

/** Its moments in the target's units, from those on the transformed scale. */
export function positiveMoments(transform: TargetTransform, latent: Moments): Moments {
  const mean = latent.mean.map(censoredInverse(transform));
  const variance = latent.variance.map((own) => own / linearSlope(transform) ** 2);
  return { mean, variance: variance.map((own, row) => Math.min(own, MOST_RATIO * mean[row] ** 2)) };
}

/** Its draws, from the `departures` [count, n] of normal ones from their marginals' means. */
export function positiveDraws(transform: TargetTransform, latent: Marginals, departures: Tensor): Tensor {
  const mean = targetsFrom(transform, latent.mean);
  const variance = maximum(latent.variance, TINY);
  const ratio = minimum(div(variance, maximum(square(mul(linearSlope(transform), mean)), TINY)), MOST_RATIO);
  const logVariance = log(add(1, ratio));
  return mul(mean, exp(sub(mul(departures, sqrt(div(logVariance, variance))), mul(0.5, logVariance))));
}
