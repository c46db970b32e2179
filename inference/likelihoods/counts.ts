/** Counts, whose mean is exp f. */

import { type Hyperparameter, hyperparameter, type Numbers } from "../../kernels/hyperparameter.ts";
import { checkNoOptions, checkOptions } from "../../lib/check.ts";
import { betaCdf, gammaCdf } from "../../lib/statistics/distributions.ts";
import { add, div, exp, log, mul, square, sub } from "../../lib/tensor/elementwise.ts";
import { logGamma, softplus } from "../../lib/tensor/special.ts";
import { type Likelihood, type LikelihoodRules, numberOf } from "./likelihood.ts";

/** Options of a likelihood whose targets gather more tightly about their mean as one number grows. */
export interface ConcentrationOptions {
  /** Where training starts. Default: 5. */
  readonly concentration?: Numbers;
}

export interface Concentrated extends Likelihood {
  readonly concentration: Hyperparameter;
}

/** Such a likelihood, of `kind`. */
export function concentrated(kind: string, options: ConcentrationOptions): Concentrated {
  checkOptions(kind, options, ["concentration"]);
  return { kind, concentration: hyperparameter("concentration", options.concentration, { initial: 5 }) };
}

/** Counts whose mean and variance are exp f. */
export function poisson(): Likelihood {
  checkNoOptions("poisson", arguments[0]);
  return { kind: "poisson" };
}

/** Counts with the mean μ = exp f and the variance μ + μ² / concentration. */
export function negativeBinomial(options: ConcentrationOptions = {}): Likelihood {
  return concentrated("negativeBinomial", options);
}

const COUNTS = { support: () => "count", link: (mean) => Math.log(mean + 1e-3) } as const satisfies LikelihoodRules;

export const POISSON: LikelihoodRules = {
  ...COUNTS,
  logDensity: (_, f, y) => sub(mul(y, f), add(exp(f), logGamma(add(y, 1)))),
  expected: (_, { mean, variance }, y) =>
    sub(mul(y, mean), add(exp(add(mean, mul(0.5, variance))), logGamma(add(y, 1)))),
  moments: (_, f) => ({ mean: exp(f), variance: exp(f) }),
  cdf: (_, f, y) => y < 0 ? 0 : 1 - gammaCdf(Math.exp(f), Math.floor(y) + 1),
  peak: (_, y) => [Math.log(y + 0.5), 1 / Math.sqrt(y + 1)],
};

export const NEGATIVE_BINOMIAL: LikelihoodRules<Concentrated> = {
  ...COUNTS,
  logDensity({ concentration: { value: r } }, f, y) {
    const odds = sub(f, log(r));
    const ways = sub(logGamma(add(y, r)), add(logGamma(r), logGamma(add(y, 1))));
    return add(ways, sub(mul(y, odds), mul(add(y, r), softplus(odds))));
  },
  moments: ({ concentration }, f) => ({
    mean: exp(f),
    variance: add(exp(f), div(square(exp(f)), concentration.value)),
  }),
  cdf: ({ concentration }, f, y) =>
    y < 0 ? 0 : betaCdf(1 / (1 + Math.exp(f) / numberOf(concentration)), numberOf(concentration), Math.floor(y) + 1),
  peak: ({ concentration }, y) => [Math.log(y + 0.5), Math.sqrt(1 / (y + 1) + 1 / numberOf(concentration))],
};
