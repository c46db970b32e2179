/** Classes from one function: two of them, or several in order. */

import type { Hyperparameter } from "../../kernels/hyperparameter.ts";
import { checkOptions } from "../../lib/check.ts";
import { normalQuantile } from "../../lib/statistics/distributions.ts";
import { arange, full } from "../../lib/tensor/create.ts";
import { add, div, less, log, minimum, mul, neg, sqrt, sub, where } from "../../lib/tensor/elementwise.ts";
import { gather } from "../../lib/tensor/indexing.ts";
import { matmul } from "../../lib/tensor/linalg.ts";
import { lowerTriangle } from "../../lib/tensor/matrix.ts";
import { positive } from "../../lib/tensor/parameter.ts";
import { mean } from "../../lib/tensor/reduce.ts";
import { expm1, logNormalCdf } from "../../lib/tensor/special.ts";
import type { Operand, Tensor } from "../../lib/tensor/tensor.ts";
import { concat, expandDims, pad } from "../../lib/tensor/views.ts";
import type { Label, Likelihood, LikelihoodRules } from "./likelihood.ts";

/** Two classes. The later one in sorted order has the probability Φ(f). */
export function bernoulli(): Likelihood {
  return { kind: "bernoulli" };
}

/** Options of {@linkcode ordinal}. */
export interface OrdinalOptions {
  /** From the lowest to the highest. Default: the numbers in the data, sorted. */
  readonly classes?: readonly Label[];
}

/** Classes in an order: the one seen is the interval, between learned thresholds, that f + N(0, 1) falls in. */
export function ordinal(options: OrdinalOptions = {}): Likelihood {
  checkOptions("ordinal", options, ["classes"]);
  const { classes } = options;
  if (
    classes !== undefined &&
    !(Array.isArray(classes) && classes.length >= 2 && new Set(classes).size === classes.length)
  ) {
    throw new RangeError("classes needs two or more different labels, in a list from the lowest to the highest");
  }
  return { kind: "ordinal", ...classes && { classes: [...classes] } };
}

interface Ordinal extends Likelihood {
  /** The distances between neighbouring thresholds, if there are several. */
  readonly gaps?: Hyperparameter;
}

/** The rules of a probit model, from log P(y | f + N(0, deviation²)). Uncertainty about f only adds to that noise. */
function probit<L extends Likelihood>(
  logProbability: (likelihood: L, f: Tensor, deviation: Operand, y: Tensor) => Tensor,
): LikelihoodRules<L> {
  const marginal: NonNullable<LikelihoodRules<L>["marginal"]> = (l, { mean, variance }, y) =>
    logProbability(l, mean, sqrt(add(1, variance)), y);
  return {
    support: () => "class",
    logDensity: (l, f, y) => logProbability(l, f, 1, y),
    marginal,
    logProbabilities: (l, { mean, variance }) =>
      logProbability(l, mean, sqrt(add(1, variance)), expandDims(arange(l.classes!.length), 1)),
  };
}

export const BERNOULLI: LikelihoodRules = {
  ...probit((_, f, deviation, y) => logNormalCdf(div(mul(sub(mul(2, y), 1), f), deviation))),
  start(likelihood) {
    if (likelihood.classes!.length === 2) return likelihood;
    throw new RangeError(
      `bernoulli takes two classes, and y has ${likelihood.classes!.length}: use softmax or ordinal`,
    );
  },
  link: normalQuantile,
};

/** Stands for infinity, which would make gradients NaN. */
const FAR = 1e4;

/** The thresholds, centred on 0, with one far out at each end. */
function edgesOf({ gaps }: Ordinal): Tensor {
  const count = gaps?.value.shape[0];
  const rising = count ? pad(matmul(lowerTriangle(full([count, count], 1)), gaps.value), 1, 0) : full([1], 0);
  return concat([full([1], -FAR), sub(rising, mean(rising)), full([1], FAR)]);
}

export const ORDINAL: LikelihoodRules<Ordinal> = {
  ...probit<Ordinal>((likelihood, f, deviation, y) => {
    const [low, high] = [y, add(y, 1)].map((at) => div(sub(gather(edgesOf(likelihood), at), f), deviation));
    // Φ(high) − Φ(low), reflected into the lower tail, where its logarithm keeps its digits.
    const reflects = less(0, add(low, high));
    const [more, fewer] = [where(reflects, neg(low), high), where(reflects, neg(high), low)].map(logNormalCdf);
    return add(more, log(neg(expm1(minimum(sub(fewer, more), -1e-30)))));
  }),
  start: (l) =>
    l.classes!.length > 2 ? { gaps: { ...positive(full([l.classes!.length - 2], 1)), unit: "none" }, ...l } : l,
};
