/** Likelihoods that users define. */

import { type Custom, define, type Defined, valuesOf } from "../../kernels/custom.ts";
import type { Declaration } from "../../kernels/hyperparameter.ts";
import { checkChoice, checkOptions } from "../../lib/check.ts";
import { lift, type Operand, type Tensor } from "../../lib/tensor/tensor.ts";
import type { Likelihood, LikelihoodRules } from "./likelihood.ts";

/** The formulas of a likelihood with one function f. Each works element by element. */
export interface LikelihoodFormulas<Name extends string> {
  /** What targets it takes. `"real"` ones, the default, are standardised, so f must be their location. */
  readonly support?: "real" | "positive" | "proportion" | "count";
  /** log p(y | f). */
  logDensity(values: Record<Name, Tensor>, f: Tensor, y: Tensor): Tensor;
  /** The mean and the variance of y given f. */
  moments(values: Record<Name, Tensor>, f: Tensor): { readonly mean: Operand; readonly variance: Operand };
  /** P(target ≤ y | f), on plain numbers. Quantiles, coverage, calibration and CRPS need it. */
  cdf?(values: Record<Name, number>, f: number, y: number): number;
}

/** A new kind of likelihood, from formulas over tensors. Gauss–Hermite quadrature does the rest. */
export function defineLikelihood<Name extends string>(
  name: string,
  hyperparameters: Readonly<Record<Name, Declaration>>,
  formulas: LikelihoodFormulas<Name>,
): Defined<Name, Likelihood> {
  checkOptions("defineLikelihood", formulas, ["support", "logDensity", "moments", "cdf"]);
  checkChoice("support", formulas.support ?? "real", ["real", "positive", "proportion", "count"]);
  if (!formulas.logDensity || !formulas.moments) {
    throw new TypeError("defineLikelihood() needs both logDensity and moments");
  }
  return define(name, hyperparameters, formulas);
}

export const CUSTOM: LikelihoodRules<Custom<LikelihoodFormulas<string>>> = {
  support: ({ definition }) => definition.formulas.support ?? "real",
  logDensity: (l, f, y) => l.definition.formulas.logDensity(valuesOf(l), f, y),
  moments(l, f) {
    const { mean, variance } = l.definition.formulas.moments(valuesOf(l), f);
    return { mean: lift(mean), variance: lift(variance) };
  },
  cdf(l, f, y) {
    const numbers = Object.fromEntries(Object.entries(valuesOf(l)).map(([name, { data }]) => [name, data![0]]));
    return l.definition.formulas.cdf?.(numbers, f, y) ?? NaN;
  },
  // A guess, which costs only accuracy: the usual link for the support, and a narrow peak.
  peak(l, y) {
    const centres = { real: y, positive: Math.log(y), count: Math.log(y + 0.5), proportion: Math.log(y / (1 - y)) };
    return [centres[l.definition.formulas.support ?? "real"], 0.05];
  },
};
