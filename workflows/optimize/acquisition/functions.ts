/** The acquisition functions, as formulas. Lower targets are better, and higher acquisition values. */

import { logExpectedImprovement } from "../../../inference/process/improvement.ts";
import { isProcess, type Marginals, marginalsOf, type Process } from "../../../inference/process/process.ts";
import { add, div, log, maximum, minimum, mul, neg, sqrt, square, sub } from "../../../lib/tensor/elementwise.ts";
import { logSumExp } from "../../../lib/tensor/reduce.ts";
import { expm1, logNormalCdf } from "../../../lib/tensor/special.ts";
import { lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { expandDims } from "../../../lib/tensor/views.ts";
import type { Feasibility } from "../surrogate/feasibility.ts";

/** What would be an improvement in one metric, on the scale of its targets. */
export interface ImprovementRegion {
  readonly noiseVariance: Tensor;
  /** For an objective: its side of each box of the region. A single objective's has no lower end. */
  readonly upper?: Tensor;
  readonly lower?: Tensor;
  /** The metric's limits. */
  readonly least?: Tensor;
  readonly most?: Tensor;
}

/** What the acquisition functions are given. */
export interface AcquisitionState {
  /** For each metric: a process, or its marginals at the rows in question. */
  readonly posteriors: readonly (Process | Marginals)[];
  readonly regions: readonly ImprovementRegion[];
  readonly feasibility?: Feasibility;
}

const TINY = 1e-30;

function marginalsFrom(posterior: Process | Marginals, x: Tensor): Marginals {
  return isProcess(posterior) ? marginalsOf(posterior, x) : posterior;
}

/** log(eᵃ − eᵇ), for a ≥ b. */
function logDifference(a: Tensor, b: Tensor): Tensor {
  return add(a, log(maximum(neg(expm1(minimum(sub(b, a), 0))), TINY)));
}

/** The log probability of being within the limits. */
function logWithinLimits({ mean, variance }: Marginals, { least, most }: ImprovementRegion): Tensor {
  const deviation = sqrt(maximum(variance, TINY));
  const below = most && div(sub(most, mean), deviation);
  const above = least && div(sub(mean, least), deviation);
  if (!below || !above) return below || above ? logNormalCdf((below ?? above)!) : lift(0);
  // Measured from the nearer limit, so that two probabilities near 1 are never subtracted.
  return logDifference(logNormalCdf(minimum(below, above)), logNormalCdf(neg(maximum(below, above))));
}

/** The log probability that a trial at each row of x gives a result, times its exponent. */
export function logSuccess(feasibility: Feasibility | undefined, x: Tensor): Tensor {
  if (!feasibility) return lift(0);
  const { mean, variance } = marginalsOf(feasibility.process, x);
  return mul(feasibility.exponent, logNormalCdf(div(neg(mean), sqrt(add(1, variance)))));
}

/** [n, boxes]: the log expected improvement in one objective, along its side of each box. */
function logSides({ mean, variance }: Marginals, { upper, lower, noiseVariance }: ImprovementRegion): Tensor {
  // This is the variance of the posterior mean after a noisy trial, so repeats have diminishing returns.
  const preposterior = div(square(variance), add(variance, noiseVariance));
  const marginals = { mean: expandDims(mean, -1), variance: expandDims(preposterior, -1) };
  const below = logExpectedImprovement(marginals, upper!);
  return lower ? logDifference(below, logExpectedImprovement(marginals, lower)) : below;
}

/**
 * The log of the expected hypervolume improvement, times the probability that the trial succeeds and meets the limits
 * (Gardner et al. 2014). With independent metrics the improvement in a box is a product over its sides (Yang et al.
 * 2019). With one objective this is the log expected improvement, and with no boxes, the probability alone.
 */
export function logConstrainedImprovement({ posteriors, regions, feasibility }: AcquisitionState, x: Tensor): Tensor {
  const marginals = posteriors.map((posterior) => marginalsFrom(posterior, x));
  const sides = regions.flatMap((region, k) => region.upper ? [logSides(marginals[k], region)] : []);
  const improvement = sides.length > 0 ? logSumExp(add(0, ...sides), -1) : 0;
  const limits = regions.map((region, k) => logWithinLimits(marginals[k], region));
  return add(improvement, logSuccess(feasibility, x), ...limits);
}

/** Minus the lower confidence bound at `exploration` standard deviations, over the `scale` of the targets. */
export function confidenceBound(
  { posteriors: [posterior], feasibility, exploration, scale }:
    & AcquisitionState
    & Record<"exploration" | "scale", Tensor>,
  x: Tensor,
): Tensor {
  const { mean, variance } = marginalsFrom(posterior, x);
  const bound = sub(mul(exploration, sqrt(maximum(variance, TINY))), mean);
  return add(div(bound, scale), logSuccess(feasibility, x));
}
