/** What a trial at a point is worth, as formulas. Lower levels are better. */

import { logExpectedImprovement } from "../../../inference/process/improvement.ts";
import { type Marginals, marginalsOf, type Process } from "../../../inference/process/process.ts";
import { add, div, log, maximum, minimum, mul, neg, sqrt, square, sub } from "../../../lib/tensor/elementwise.ts";
import { logSumExp } from "../../../lib/tensor/reduce.ts";
import { expm1, logNormalCdf } from "../../../lib/tensor/special.ts";
import { lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { expandDims } from "../../../lib/tensor/views.ts";

/** An outcome's process, and what is wanted of it. */
export interface Prospect {
  readonly process: Process;
  /** The variance of its noise. */
  readonly noise: Tensor;
  /** For an objective: its side of each box that would be an improvement. A single objective's has no lower end. */
  readonly upper?: Tensor;
  readonly lower?: Tensor;
  /** Its limits. */
  readonly least?: Tensor;
  readonly most?: Tensor;
}

/** A trial fails where this process, with a noise of variance 1, is above 0. */
export interface Failure {
  readonly process: Process;
  /** The power that the probability of success is raised to. */
  readonly caution: Tensor;
}

export interface Prospects {
  readonly outcomes: readonly Prospect[];
  readonly failure?: Failure;
}

const TINY = 1e-30;

/** log(eᵃ − eᵇ), for a ≥ b. */
function logDifference(a: Tensor, b: Tensor): Tensor {
  return add(a, log(maximum(neg(expm1(minimum(sub(b, a), 0))), TINY)));
}

/** The log probability of being within the limits. */
function logWithin({ mean, variance }: Marginals, { least, most }: Prospect): Tensor {
  const sd = sqrt(maximum(variance, TINY));
  const below = most && div(sub(most, mean), sd);
  const above = least && div(sub(mean, least), sd);
  if (!below || !above) return below || above ? logNormalCdf((below ?? above)!) : lift(0);
  // Measured from the nearer limit, so that two probabilities near 1 are never subtracted.
  return logDifference(logNormalCdf(minimum(below, above)), logNormalCdf(neg(maximum(below, above))));
}

/** The log probability that a trial at each row of x gives a result, weighted. */
export function logSuccess(failure: Failure | undefined, x: Tensor): Tensor {
  if (!failure) return lift(0);
  const { mean, variance } = marginalsOf(failure.process, x);
  return mul(failure.caution, logNormalCdf(div(neg(mean), sqrt(add(1, variance)))));
}

/** [n, boxes]: the log of the expected length of each box's side that a trial would gain. */
function logSides({ mean, variance }: Marginals, { upper, lower, noise }: Prospect): Tensor {
  // A noisy trial moves the expected level by less than the doubt about it, so repeats are worth less and less.
  const moved = div(square(variance), add(variance, noise));
  const each = { mean: expandDims(mean, -1), variance: expandDims(moved, -1) };
  const below = logExpectedImprovement(each, upper!);
  return lower ? logDifference(below, logExpectedImprovement(each, lower)) : below;
}

/**
 * The log of the expected gain in hypervolume, times the probability that the trial succeeds and meets the limits
 * (Gardner et al. 2014). With independent outcomes the gain in a box is a product over its sides (Yang et al. 2019).
 * With one objective this is the log expected improvement, and with no boxes, the probability alone.
 */
export function logGain({ outcomes, failure }: Prospects, x: Tensor): Tensor {
  const marginals = outcomes.map(({ process }) => marginalsOf(process, x));
  const sides = outcomes.flatMap((own, k) => own.upper ? [logSides(marginals[k], own)] : []);
  const gain = sides.length > 0 ? logSumExp(add(0, ...sides), -1) : 0;
  return add(gain, logSuccess(failure, x), ...outcomes.map((own, k) => logWithin(marginals[k], own)));
}

/** The confidence bound that is `exploration` standard deviations on the hopeful side, over the `scale` of the levels. */
export function confidenceBound(
  { outcomes: [{ process }], failure, exploration, scale }: Prospects & Record<"exploration" | "scale", Tensor>,
  x: Tensor,
): Tensor {
  const { mean, variance } = marginalsOf(process, x);
  return add(div(sub(mul(exploration, sqrt(maximum(variance, TINY))), mean), scale), logSuccess(failure, x));
}
