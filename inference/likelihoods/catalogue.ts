/** Every kind of likelihood, and the functions that work on any of them. */

import { lookUp } from "../../lib/check.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { BETA, beta, GAMMA, gamma, LOG_NORMAL, logNormal } from "./bounded.ts";
import { NEGATIVE_BINOMIAL, negativeBinomial, POISSON, poisson } from "./counts.ts";
import { CUSTOM, CUSTOM_OF_SEVERAL } from "./custom.ts";
import { GAUSSIAN, gaussian, HETEROSCEDASTIC, heteroscedastic } from "./gaussian.ts";
import {
  type Draws,
  expectation,
  type Latent,
  type Likelihood,
  type LikelihoodRules,
  logExpectation,
  type Support,
} from "./likelihood.ts";
import { ROBUST_MAX, robustMax, SOFTMAX, softmax } from "./multiclass.ts";
import { BERNOULLI, bernoulli, ORDINAL, ordinal } from "./ordered.ts";
import { LAPLACE, laplace, STUDENT_T, studentT } from "./robust.ts";

/** The constructor and the formulas of each built-in kind. */
export const LIKELIHOODS: Readonly<
  Record<string, readonly [create: (options?: object) => Likelihood, LikelihoodRules]>
> = {
  gaussian: [gaussian, GAUSSIAN],
  heteroscedastic: [heteroscedastic, HETEROSCEDASTIC],
  studentT: [studentT, STUDENT_T],
  laplace: [laplace, LAPLACE],
  poisson: [poisson, POISSON],
  negativeBinomial: [negativeBinomial, NEGATIVE_BINOMIAL],
  gamma: [gamma, GAMMA],
  logNormal: [logNormal, LOG_NORMAL],
  beta: [beta, BETA],
  bernoulli: [bernoulli, BERNOULLI],
  softmax: [softmax, SOFTMAX],
  robustMax: [robustMax, ROBUST_MAX],
  ordinal: [ordinal, ORDINAL],
};

/** The formulas of `likelihood`. */
export function rulesOf({ kind, kernel }: Likelihood): LikelihoodRules {
  if (kind === "custom") return kernel ? CUSTOM_OF_SEVERAL : CUSTOM;
  return lookUp("The kind of likelihood", kind, LIKELIHOODS)[1];
}

/** What targets `likelihood` takes. */
export function supportOf(likelihood: Likelihood): Support {
  return rulesOf(likelihood).support(likelihood);
}

/** The variance of each row's noise, if that is Gaussian: the data's own if it is known, and else the model's. */
export function noiseOf(
  likelihood: Likelihood,
  { x, noiseVariance }: { readonly x: Tensor; readonly noiseVariance?: Tensor },
): Tensor | undefined {
  return noiseVariance ?? rulesOf(likelihood).noise?.(likelihood, x);
}

/** What each row adds to an objective. */
export type RowScore = (likelihood: Likelihood, latent: Latent, y: Tensor, draws: Draws) => Tensor;

/** E log p(y | f), which gives a bound on the evidence. */
export const expectedScore: RowScore = (l, latent, y, draws) =>
  rulesOf(l).expected?.(l, latent, y, draws) ?? expectation(latent, (f) => rulesOf(l).logDensity!(l, f, y));

/** log E p(y | f), the predictive density. */
export const marginalScore: RowScore = (l, latent, y, draws) =>
  rulesOf(l).marginal?.(l, latent, y, draws) ?? logExpectation(latent, (f) => rulesOf(l).logDensity!(l, f, y));
