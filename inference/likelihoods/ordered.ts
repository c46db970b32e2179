/** Classes from one function: two of them, or several in order. */

import type { Hyperparameter } from "../../kernels/hyperparameter.ts";
import { checkChoice, checkOptions, lookUp } from "../../lib/check.ts";
import { normalQuantile } from "../../lib/statistics/distributions.ts";
import { arange, full } from "../../lib/tensor/create.ts";
import { add, div, less, log, minimum, mul, neg, sqrt, sub, where } from "../../lib/tensor/elementwise.ts";
import { gather } from "../../lib/tensor/indexing.ts";
import { matmul } from "../../lib/tensor/linalg.ts";
import { lowerTriangle } from "../../lib/tensor/matrix.ts";
import { positive } from "../../lib/tensor/parameter.ts";
import { mean } from "../../lib/tensor/reduce.ts";
import { expm1, logNormalCdf, normalCdf, softplus } from "../../lib/tensor/special.ts";
import type { Operand, Tensor } from "../../lib/tensor/tensor.ts";
import { concat, expandDims, pad } from "../../lib/tensor/views.ts";
import type { Marginals } from "../process/process.ts";
import { expectation, type Label, type Likelihood, type LikelihoodRules, logExpectation } from "./likelihood.ts";

/** Options of {@linkcode bernoulli}. */
export interface BernoulliOptions {
  /** From f to a probability: Φ(f), which is the default; sigmoid f; or 0.999 where f is positive and 0.001 elsewhere. */
  readonly link?: "probit" | "logit" | "step";
}

/** Two classes. f gives the probability of the later one in sorted order. */
export function bernoulli(options: BernoulliOptions = {}): Likelihood {
  checkOptions("bernoulli", options, ["link"]);
  const { link = "probit" } = options;
  checkChoice("link", link, Object.keys(LINKS));
  return { kind: "bernoulli", ...link !== "probit" && { link } };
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

/** How often the step link takes a label to be wrong. */
const FLIP = 1e-3;

const positiveShare = ({ mean, variance }: Marginals): Tensor => normalCdf(div(mean, sqrt(add(variance, 1e-12))));
const logSigmoid = (f: Tensor): Tensor => neg(softplus(neg(f)));

/** log p, E log p and log E p, for the later class. */
interface Link extends Record<"expected" | "marginal", (f: Marginals) => Tensor> {
  given(f: Tensor): Tensor;
}

const LINKS: Readonly<Record<string, Link>> = {
  probit: {
    given: logNormalCdf,
    expected: (f) => expectation(f, logNormalCdf),
    marginal: ({ mean, variance }) => logNormalCdf(div(mean, sqrt(add(1, variance)))),
  },
  logit: {
    given: logSigmoid,
    expected: (f) => expectation(f, logSigmoid),
    marginal: (f) => logExpectation(f, logSigmoid, 64),
  },
  step: {
    given: (f) => log(where(less(0, f), 1 - FLIP, FLIP)),
    expected: (f) => add(Math.log(FLIP), mul(Math.log(1 / FLIP - 1), positiveShare(f))),
    marginal: (f) => log(add(FLIP, mul(1 - 2 * FLIP, positiveShare(f)))),
  },
};

/** Every link is symmetric, so the earlier class is the later one of −f. */
const linked = (name: "expected" | "marginal") => (l: Likelihood & BernoulliOptions, f: Marginals, y: Tensor): Tensor =>
  lookUp("link", l.link ?? "probit", LINKS)[name]({ mean: mul(sub(mul(2, y), 1), f.mean), variance: f.variance });

export const BERNOULLI: LikelihoodRules<Likelihood & BernoulliOptions> = {
  support: () => "class",
  logDensity: ({ link = "probit" }, f, y) => lookUp("link", link, LINKS).given(mul(sub(mul(2, y), 1), f)),
  expected: linked("expected"),
  marginal: linked("marginal"),
  logProbabilities: (l, f) => linked("marginal")(l, f, expandDims(arange(2), 1)),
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

/** log P(y | f + N(0, deviation²)). Uncertainty about f only adds to that noise. */
function logInterval(likelihood: Ordinal, f: Tensor, deviation: Operand, y: Tensor): Tensor {
  const [low, high] = [y, add(y, 1)].map((at) => div(sub(gather(edgesOf(likelihood), at), f), deviation));
  // Φ(high) − Φ(low), reflected into the lower tail, where its logarithm keeps its digits.
  const reflects = less(0, add(low, high));
  const [more, fewer] = [where(reflects, neg(low), high), where(reflects, neg(high), low)].map(logNormalCdf);
  return add(more, log(neg(expm1(minimum(sub(fewer, more), -1e-30)))));
}

export const ORDINAL: LikelihoodRules<Ordinal> = {
  support: () => "class",
  logDensity: (l, f, y) => logInterval(l, f, 1, y),
  marginal: (l, { mean, variance }, y) => logInterval(l, mean, sqrt(add(1, variance)), y),
  logProbabilities: (l, { mean, variance }) =>
    logInterval(l, mean, sqrt(add(1, variance)), expandDims(arange(l.classes!.length), 1)),
  start: (l) =>
    l.classes!.length > 2 ? { gaps: { ...positive(full([l.classes!.length - 2], 1)), unit: "none" }, ...l } : l,
};
