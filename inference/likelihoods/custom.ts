/** Likelihoods that users define. */

import { type Custom, define, type Defined, hyperparametersOf, valuesOf } from "../../kernels/custom.ts";
import {
  type Declaration,
  restored,
  type Scaling,
  unscaled,
  unstandardizedNumber,
} from "../../kernels/hyperparameter.ts";
import { checkChoice, checkOptions } from "../../lib/check.ts";
import { add, div, sub } from "../../lib/tensor/elementwise.ts";
import type { Operand, Tensor } from "../../lib/tensor/tensor.ts";
import { type Likelihood, type LikelihoodRules, numberOf } from "./likelihood.ts";

/** The formulas of a likelihood with one function f. Each works element by element, in the units of the data. */
export interface LikelihoodFormulas<Name extends string> {
  /** What targets it takes. For `"real"` ones, the default, f is their location. */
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

type CustomLikelihood = Custom<LikelihoodFormulas<string>>;

const targetScaling = ({ standardizedBy }: CustomLikelihood): Scaling => standardizedBy?.y ?? unscaled(1);

/** The values of a fitted likelihood's hyperparameters, as numbers. */
function numbersOf(likelihood: CustomLikelihood): Record<string, number> {
  const entries = hyperparametersOf(likelihood).map(([name, parameter]) => {
    const { standardizedBy: units } = likelihood;
    return [name, units ? unstandardizedNumber(parameter, units, name) : numberOf(parameter)];
  });
  return Object.fromEntries(entries);
}

/** Those of each likelihood that has been asked, since its cdf needs them at every quadrature node. */
const knownNumbers = new WeakMap<CustomLikelihood, Record<string, number>>();

export const CUSTOM: LikelihoodRules<CustomLikelihood> = {
  support: ({ definition }) => definition.formulas.support ?? "real",
  logDensity(l, f, y) {
    const scaling = targetScaling(l);
    const logDensity = l.definition.formulas.logDensity(valuesOf(l), restored(f, scaling), restored(y, scaling));
    return add(logDensity, Math.log(scaling.scale[0]));
  },
  moments(l, f) {
    const scaling = targetScaling(l);
    const { offset: [offset], scale: [scale] } = scaling;
    const { mean, variance } = l.definition.formulas.moments(valuesOf(l), restored(f, scaling));
    return { mean: div(sub(mean, offset), scale), variance: div(variance, scale ** 2) };
  },
  cdf(l, f, y) {
    const { offset: [offset], scale: [scale] } = targetScaling(l);
    if (!knownNumbers.has(l)) knownNumbers.set(l, numbersOf(l));
    return l.definition.formulas.cdf?.(knownNumbers.get(l)!, offset + scale * f, offset + scale * y) ?? NaN;
  },
  // A guess, which costs only accuracy: the usual link for the support, and a narrow peak.
  peak(l, y) {
    const centres = { real: y, positive: Math.log(y), count: Math.log(y + 0.5), proportion: Math.log(y / (1 - y)) };
    return [centres[l.definition.formulas.support ?? "real"], 0.05];
  },
};
