/** Positive amounts and proportions. */

import { type Hyperparameter, hyperparameter, type Numbers } from "../../kernels/hyperparameter.ts";
import { checkOptions } from "../../lib/check.ts";
import { betaCdf, gammaCdf } from "../../lib/statistics/distributions.ts";
import { normals } from "../../lib/statistics/predictive.ts";
import { normalLogDensity } from "../../lib/statistics/priors.ts";
import { add, div, exp, log, maximum, mul, neg, square, sub } from "../../lib/tensor/elementwise.ts";
import { log1p, logGamma, sigmoid } from "../../lib/tensor/special.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { type Concentrated, concentrated, type ConcentrationOptions } from "./counts.ts";
import { expectedLogDensity } from "./gaussian.ts";
import { type Likelihood, type LikelihoodRules, numberOf } from "./likelihood.ts";

/** Positive targets with the mean μ = exp f and the variance μ² / concentration. */
export function gamma(options: ConcentrationOptions = {}): Likelihood {
  return concentrated("gamma", options);
}

/** Targets strictly between 0 and 1, with the mean μ = sigmoid f and the variance μ (1 − μ) / (1 + concentration). */
export function beta(options: ConcentrationOptions = {}): Likelihood {
  return concentrated("beta", options);
}

/** Options of {@linkcode logNormal}. */
export interface LogNormalOptions {
  /** Where the variance of the logarithm's noise starts. Default: 0.1. */
  readonly logVariance?: Numbers;
}

interface LogNormal extends Likelihood {
  readonly logVariance: Hyperparameter;
}

/** Positive targets whose logarithm is f plus normal noise. */
export function logNormal(options: LogNormalOptions = {}): Likelihood {
  checkOptions("logNormal", options, ["logVariance"]);
  const logVariance = hyperparameter("logVariance", options.logVariance, { initial: 0.1, floor: 1e-6 });
  return { kind: "logNormal", logVariance } as LogNormal;
}

export const LOG_NORMAL: LikelihoodRules<LogNormal> = {
  support: () => "positive",
  link: Math.log,
  logDensity: ({ logVariance }, f, y) => sub(normalLogDensity(log(y), f, logVariance.value), log(y)),
  expected: ({ logVariance }, latent, y) => sub(expectedLogDensity(latent, log(y), logVariance.value), log(y)),
  marginal: ({ logVariance }, { mean, variance }, y) =>
    sub(normalLogDensity(log(y), mean, add(variance, logVariance.value)), log(y)),
  predictive({ logVariance }, { mean, variance }) {
    const logs = normals(mean.data!, variance.data!.map((value) => value + numberOf(logVariance)));
    const centre = logs.mean.map((value, row) => Math.exp(value + logs.variance[row] / 2));
    return {
      mean: centre,
      variance: centre.map((value, row) => value ** 2 * Math.expm1(logs.variance[row])),
      shape: "continuous",
      cdf: (row, y) => y > 0 ? logs.cdf(row, Math.log(y)) : 0,
      logDensity: async (y) => (await logs.logDensity(y.map(Math.log))).map((value, row) => value - Math.log(y[row])),
    };
  },
};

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
