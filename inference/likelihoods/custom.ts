/** Likelihoods that users define. */

import { unitless } from "../../kernels/combine.ts";
import { type Custom, define, hyperparametersOf, valuesOf } from "../../kernels/custom.ts";
import {
  type Declaration,
  type Numbers,
  restored,
  type Scaling,
  unscaled,
  unstandardizedNumber,
} from "../../kernels/hyperparameter.ts";
import { checkKernel, type Kernel } from "../../kernels/kernel.ts";
import { matern52 } from "../../kernels/matern.ts";
import { checkChoice, checkCount, checkOptions } from "../../lib/check.ts";
import { hermite } from "../../lib/statistics/quadrature.ts";
import { add, div, log, mul, sqrt, sub } from "../../lib/tensor/elementwise.ts";
import { logSumExp, sum } from "../../lib/tensor/reduce.ts";
import { rowRange } from "../../lib/tensor/rows.ts";
import { constant, type Operand, type Tensor } from "../../lib/tensor/tensor.ts";
import { mapTensors } from "../../lib/tensor/tree.ts";
import { expandDims, reshape, slice } from "../../lib/tensor/views.ts";
import type { Marginals } from "../process/process.ts";
import {
  expectation,
  type Latent,
  type Likelihood,
  type LikelihoodRules,
  logExpectation,
  numberOf,
} from "./likelihood.ts";

/**
 * The formulas of a likelihood. Each works element by element, in the units of the data. f is the main function, and
 * `others` holds any further ones, which have no units and a prior mean of 0.
 */
export interface LikelihoodFormulas<Name extends string> {
  /** What targets it takes. For `"real"` ones, the default, f is their location. */
  readonly support?: "real" | "positive" | "proportion" | "count";
  /** How many latent functions it depends on, with f. Default: 1. At most 4. */
  readonly functions?: number;
  /** log p(y | f, others). */
  logDensity(values: Record<Name, Tensor>, f: Tensor, y: Tensor, others: readonly Tensor[]): Tensor;
  /** The mean and the variance of y given the functions. */
  moments(
    values: Record<Name, Tensor>,
    f: Tensor,
    others: readonly Tensor[],
  ): { readonly mean: Operand; readonly variance: Operand };
  /** P(target ≤ y | f, others), on plain numbers. Quantiles, coverage, calibration and CRPS need it. */
  cdf?(values: Record<Name, number>, f: number, y: number, others: readonly number[]): number;
}

/** Makes a likelihood from values for any of its hyperparameters, and the prior `kernel` of any further functions. */
export type DefinedLikelihood<Name extends string> = (
  options?: Readonly<Partial<Record<Name, Numbers>>> | { readonly kernel?: Kernel },
) => Likelihood;

/** Gauss–Hermite nodes for each further function, by their number. The rule is their product. */
const NODES_EACH = [16, 8, 5];

/**
 * A new kind of likelihood, from formulas over tensors. Gauss–Hermite quadrature does the rest.
 *
 * @example
 * ```ts
 * import { defineLikelihood, fit, svgp } from "@covary/gp";
 * import { abs, add, div, exp, log, mul, neg, square, sub } from "@covary/gp/tensor";
 *
 * // Laplace noise whose log scale is a second function of the inputs.
 * const varyingLaplace = defineLikelihood("varyingLaplace", { scale: { unit: "amplitude", initial: 0.3 } }, {
 *   functions: 2,
 *   logDensity: ({ scale }, f, y, [g]) => neg(add(div(abs(sub(y, f)), mul(scale, exp(g))), log(mul(2, scale)), g)),
 *   moments: ({ scale }, f, [g]) => ({ mean: f, variance: mul(2, square(mul(scale, exp(g)))) }),
 * });
 * const x = Array.from({ length: 60 }, (_, i) => i / 10);
 * const y = x.map((t, i) => Math.sin(t) + 0.05 * t * Math.cos(i * i));
 * const fitted = await fit(svgp({ likelihood: varyingLaplace(), inducing: 8 }), { x, y }, { epochs: 50 });
 * ```
 */
export function defineLikelihood<Name extends string>(
  name: string,
  hyperparameters: Readonly<Record<Name, Declaration>>,
  formulas: LikelihoodFormulas<Name>,
): DefinedLikelihood<Name> {
  checkOptions("defineLikelihood", formulas, ["support", "functions", "logDensity", "moments", "cdf"]);
  const { support = "real", functions = 1 } = formulas;
  checkChoice("support", support, ["real", "positive", "proportion", "count"]);
  checkCount("functions", functions, 1, 1 + NODES_EACH.length);
  if (!formulas.logDensity || !formulas.moments) {
    throw new TypeError("defineLikelihood() needs both logDensity and moments");
  }
  const kernel = (given: unknown = matern52()): object => {
    checkKernel("kernel", given);
    return { kernel: unitless(given as Kernel), ...functions > 2 && { extraFunctions: functions - 1 } };
  };
  return define(name, hyperparameters, formulas, functions > 1 ? { kernel } : {}) as DefinedLikelihood<Name>;
}

/** The product rule over `count` independent standard normal variables: the nodes of each, and their weights. */
export function productRule(count: number): { nodes: Float64Array[]; weights: Float64Array } {
  const rule = hermite(NODES_EACH[count - 1]);
  const { length } = rule.nodes;
  const digit = (at: number, axis: number): number => Math.floor(at / length ** axis) % length;
  const all = new Float64Array(length ** count);
  const axes = [...new Array(count).keys()];
  return {
    nodes: axes.map((axis) => all.map((_, at) => rule.nodes[digit(at, axis)])),
    weights: all.map((_, at) => axes.reduce((weight, axis) => weight * rule.weights[digit(at, axis)], 1)),
  };
}

/** The marginals [n] of each further function. */
export function furtherFunctions({ second }: Latent): Marginals[] {
  if (!second) return [];
  if (second.mean.shape.length === 1) return [second];
  return Array.from(
    { length: second.mean.shape[0] },
    (_, k) =>
      mapTensors(
        second,
        (all) =>
          all.data ? constant(rowRange(all, k, k + 1).data!, [all.shape[1]]) : reshape(slice(all, k, k + 1), [-1]),
      ),
  );
}

/** The further functions at the nodes of their rule, each [nodes, n], and the weights [nodes, 1]. */
function atNodes(latent: Latent): { others: Tensor[]; weights: Tensor } {
  const further = furtherFunctions(latent);
  const { nodes, weights } = productRule(further.length);
  const column = (values: Float64Array): Tensor => constant(values, [values.length, 1]);
  return {
    others: further.map(({ mean, variance }, k) => add(mean, mul(sqrt(variance), column(nodes[k])))),
    weights: column(weights),
  };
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
  logDensity(l, f, y, others = []) {
    const scaling = targetScaling(l);
    const logDensity = l.definition.formulas.logDensity(
      valuesOf(l),
      restored(f, scaling),
      restored(y, scaling),
      others,
    );
    return add(logDensity, Math.log(scaling.scale[0]));
  },
  moments(l, f, others = []) {
    const scaling = targetScaling(l);
    const { offset: [offset], scale: [scale] } = scaling;
    const { mean, variance } = l.definition.formulas.moments(valuesOf(l), restored(f, scaling), others);
    return { mean: div(sub(mean, offset), scale), variance: div(variance, scale ** 2) };
  },
  cdf(l, f, y, others = []) {
    const { offset: [offset], scale: [scale] } = targetScaling(l);
    if (!knownNumbers.has(l)) knownNumbers.set(l, numbersOf(l));
    return l.definition.formulas.cdf?.(knownNumbers.get(l)!, offset + scale * f, offset + scale * y, others) ?? NaN;
  },
  // A guess, which costs only accuracy: the usual link for the support, and a narrow peak.
  peak(l, y) {
    const centres = { real: y, positive: Math.log(y), count: Math.log(y + 0.5), proportion: Math.log(y / (1 - y)) };
    return [centres[l.definition.formulas.support ?? "real"], 0.05];
  },
};

/** The rules of one that has further functions. Those are independent of f and of each other. */
export const CUSTOM_OF_SEVERAL: LikelihoodRules<CustomLikelihood> = {
  ...CUSTOM,
  expected(l, latent, y) {
    const { others, weights } = atNodes(latent);
    const main = mapTensors({ mean: latent.mean, variance: latent.variance }, (values) => expandDims(values, 0));
    return sum(mul(weights, expectation(main, (f) => CUSTOM.logDensity!(l, f, y, others))), 0);
  },
  marginal(l, latent, y) {
    const { others, weights } = atNodes(latent);
    const main = mapTensors({ mean: latent.mean, variance: latent.variance }, (values) => expandDims(values, 0));
    return logSumExp(add(log(weights), logExpectation(main, (f) => CUSTOM.logDensity!(l, f, y, others))), 0);
  },
};
