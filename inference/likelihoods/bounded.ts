/** Positive amounts and proportions. */

import { betaCdf, gammaCdf } from "../../lib/statistics/distributions.ts";
import { add, div, exp, log, maximum, mul, neg, square, sub } from "../../lib/tensor/elementwise.ts";
import { log1p, logGamma, sigmoid } from "../../lib/tensor/special.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { type Concentrated, concentrated, type ConcentrationOptions } from "./counts.ts";
import { type Likelihood, type LikelihoodRules, numberOf } from "./likelihood.ts";

/** Positive targets with the mean μ = exp f and the variance μ² / concentration. */
export function gamma(options: ConcentrationOptions = {}): Likelihood {
  return concentrated("gamma", options);
}

/** Targets strictly between 0 and 1, with the mean μ = sigmoid f and the variance μ (1 − μ) / (1 + concentration). */
export function beta(options: ConcentrationOptions = {}): Likelihood {
  return concentrated("beta", options);
}

export const GAMMA: LikelihoodRules<Concentrated> = {
  support: () => "positive",
  link: Math.log,
  logDensity({ concentration: { value: k } }, f, y) {
    const relative = sub(log(y), f);
    return sub(mul(k, sub(add(log(k), relative), exp(relative))), add(log(y), logGamma(k)));
  },
  moments: ({ concentration }, f) => ({ mean: exp(f), variance: div(square(exp(f)), concentration.value) }),
  cdf: ({ concentration }, f, y) => gammaCdf(y * numberOf(concentration) * Math.exp(-f), numberOf(concentration)),
  peak: ({ concentration }, y) => [Math.log(y), 1 / Math.sqrt(numberOf(concentration))],
};

const logit = (p: number): number => Math.log(p / (1 - p));

export const BETA: LikelihoodRules<Concentrated> = {
  support: () => "proportion",
  link: logit,
  logDensity({ concentration: { value: c } }, f, y) {
    const [a, b] = [f, neg(f)].map((side: Tensor) => maximum(mul(c, sigmoid(side)), 1e-30));
    return sub(add(logGamma(c), mul(sub(a, 1), log(y)), mul(sub(b, 1), log1p(neg(y)))), add(logGamma(a), logGamma(b)));
  },
  moments: ({ concentration }, f) => ({
    mean: sigmoid(f),
    variance: div(mul(sigmoid(f), sigmoid(neg(f))), add(1, concentration.value)),
  }),
  cdf: ({ concentration }, f, y) =>
    betaCdf(y, numberOf(concentration) / (1 + Math.exp(-f)), numberOf(concentration) / (1 + Math.exp(f))),
  peak: ({ concentration }, y) => [logit(y), Math.min(1, 1 / Math.sqrt(numberOf(concentration) * y * (1 - y)))],
};
