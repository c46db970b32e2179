/** Several classes, each with a function of its own. The functions share one prior. */

import { checkNoOptions, checkOptions } from "../../lib/check.ts";
import { normal } from "../../lib/random/draws.ts";
import { key } from "../../lib/random/key.ts";
import { arange } from "../../lib/tensor/create.ts";
import { add, div, equal, exp, log, mul, neg, sqrt, square, sub, where } from "../../lib/tensor/elementwise.ts";
import { logSumExp, mean, sum } from "../../lib/tensor/reduce.ts";
import { logNormalCdf } from "../../lib/tensor/special.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { concat, expandDims } from "../../lib/tensor/views.ts";
import type { Marginals } from "../process/process.ts";
import { type Draws, expectation, type Likelihood, type LikelihoodRules } from "./likelihood.ts";

/** Options of {@linkcode robustMax}. */
export interface RobustMaxOptions {
  /** The probability that a label is wrong. It is not learned. Default: 0.001. */
  readonly errorRate?: number;
}

/** Classes with probabilities in proportion to exp f. */
export function softmax(): Likelihood {
  checkNoOptions("softmax", arguments[0]);
  return { kind: "softmax" };
}

/** The class whose function is largest, except for a few wrong labels (Hernández-Lobato et al. 2011). */
export function robustMax(options: RobustMaxOptions = {}): Likelihood {
  checkOptions("robustMax", options, ["errorRate"]);
  const { errorRate = 1e-3 } = options;
  if (!(errorRate > 0 && errorRate < 0.5)) {
    throw new RangeError(`errorRate is ${errorRate}: use a number between 0 and 0.5`);
  }
  return { kind: "robustMax", errorRate } as Likelihood;
}

/** [classes, n]: 1 in each row's class. */
function marks({ classes }: Likelihood, y: Tensor): Tensor {
  return equal(expandDims(arange(classes!.length), 1), y);
}

/** Softmax has no quadrature rule, so it is averaged over this many pairs of opposite draws. */
const TRAINING_PAIRS = 4;
const PREDICTION_PAIRS = 1024;

/** log softmax of the functions at `noise` and at its opposite: [2 × pairs, classes, n]. */
function logSoftmax({ mean, variance }: Marginals, noise: Tensor): Tensor {
  const f = add(mean, mul(sqrt(variance), concat([noise, neg(noise)])));
  return sub(f, expandDims(logSumExp(f, 1), 1));
}

function ofLabel(l: Likelihood, latent: Marginals, y: Tensor, draws: Draws): Tensor {
  return sum(mul(marks(l, y), logSoftmax(latent, draws([TRAINING_PAIRS, ...latent.mean.shape]))), 1);
}

function logMean(logs: Tensor): Tensor {
  return sub(logSumExp(logs, 0), Math.log(logs.shape[0]));
}

export const SOFTMAX: LikelihoodRules = {
  support: () => "class",
  perClass: true,
  logDensity: (l, f, y) => sub(sum(mul(marks(l, y), f), 0), logSumExp(f, 0)),
  expected: (l, latent, y, draws) => mean(ofLabel(l, latent, y, draws), 0),
  marginal: (l, latent, y, draws) => logMean(ofLabel(l, latent, y, draws)),
  logProbabilities({ classes }, latent) {
    const noise = normal(key(0), [PREDICTION_PAIRS, classes!.length, 1]); // the same for all rows and all calls
    return logMean(logSoftmax(latent, div(noise, sqrt(mean(square(noise), 0)))));
  },
};

/** The probability that the function which `chosen` [..., classes, n] marks is the largest: [..., n]. */
function wins({ mean, variance }: Marginals, chosen: Tensor, nodes?: number): Tensor {
  const own = { mean: sum(mul(chosen, mean), -2), variance: sum(mul(chosen, variance), -2) };
  const beats = (f: Tensor): Tensor => logNormalCdf(div(sub(expandDims(f, -2), mean), sqrt(add(variance, 1e-12))));
  return expectation(own, (f) => exp(sum(where(chosen, 0, beats(f)), -2)), nodes);
}

interface RobustMax extends Likelihood {
  readonly errorRate: number;
}

/** g of the probability of the label, averaged over whether its function wins. */
function either({ errorRate, classes }: RobustMax, winning: Tensor, g: (probability: number) => number): Tensor {
  return add(mul(winning, g(1 - errorRate)), mul(sub(1, winning), g(errorRate / (classes!.length - 1))));
}

export const ROBUST_MAX: LikelihoodRules<RobustMax> = {
  support: () => "class",
  perClass: true,
  expected: (l, latent, y) => either(l, wins(latent, marks(l, y)), Math.log),
  marginal: (l, latent, y) => log(either(l, wins(latent, marks(l, y)), Number)),
  logProbabilities(l, latent) {
    const winning = wins(latent, expandDims(marks(l, arange(l.classes!.length)), -1), 64);
    return log(either(l, div(winning, sum(winning, 0)), Number));
  },
};
