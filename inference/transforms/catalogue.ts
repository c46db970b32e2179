/** The transforms of one column of numbers that a model can be given. Each is learned from the training values. */

import { checkChoice, checkOptions, lookUp } from "../../lib/check.ts";
import { brief } from "../../lib/display.ts";
import { normalQuantile } from "../../lib/statistics/distributions.ts";
import type { Bijection } from "../../lib/statistics/predictive.ts";
import { describe } from "../../lib/tensor/describe.ts";
import { add, exp, maximum, mul, sub } from "../../lib/tensor/elementwise.ts";
import { sigmoid } from "../../lib/tensor/special.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { affine } from "./affine.ts";
import { type BoxCox, boxCox, inverseBoxCox, originBelow } from "./box_cox.ts";
import { piecewiseLinear } from "./piecewise_linear.ts";

/** A transform by its name, or Box-Cox with a given λ. */
export type TransformChoice = "standardize" | "log" | "logit" | "boxCox" | "quantile" | { readonly boxCox: number };

/** A transform with what it has learned, as plain data. */
export interface ColumnTransform {
  readonly name: Exclude<TransformChoice, object>;
}

interface TransformRules<T> {
  /** The values that it takes, if not all. */
  readonly domain?: readonly [holds: (value: number) => boolean, wanted: string];
  fit(values: Float64Array, power?: number): T;
  bijection(learned: T): Bijection;
  /** The inverse, for a tensor. */
  inverse(learned: T, t: Tensor): Tensor;
}

function momentsOf(values: Float64Array): Record<"mean" | "deviation", number> {
  const mean = values.reduce((total, value) => total + (value - values[0]) / values.length, 0) + values[0];
  const variance = values.reduce((total, value) => total + (value - mean) ** 2 / values.length, 0);
  return { mean, deviation: Math.sqrt(variance) || 1 };
}

const STANDARDIZE: TransformRules<Record<"mean" | "deviation", number>> = {
  fit: momentsOf,
  bijection: ({ mean, deviation }) => affine(mean, deviation),
  inverse: ({ mean, deviation }, t) => add(mean, mul(deviation, t)),
};

const LOG: TransformRules<object> = {
  domain: [(y) => y > 0, "numbers above 0"],
  fit: () => ({}),
  bijection: () => ({
    forward: (y) => Math.log(Math.max(0, y)),
    inverse: Math.exp,
    logJacobian: (y) => -Math.log(y),
    moments({ mean: logMean, variance }, isNormal) {
      const mean = logMean.map((t, row) => Math.exp(t + variance[row] / 2));
      return isNormal ? { mean, variance: mean.map((y, row) => y * y * Math.expm1(variance[row])) } : undefined;
    },
  }),
  inverse: (_, t) => exp(t),
};

const LOGIT: TransformRules<object> = {
  domain: [(y) => y > 0 && y < 1, "numbers strictly between 0 and 1"],
  fit: () => ({}),
  bijection: () => ({
    forward: (y) => Math.log(Math.max(0, y)) - Math.log(Math.max(0, 1 - y)),
    inverse: (t) => 1 / (1 + Math.exp(-t)),
    logJacobian: (y) => -Math.log(y * (1 - y)),
  }),
  inverse: (_, t) => sigmoid(t),
};

/** The powers among which Box-Cox takes the likeliest. */
const POWERS = Array.from({ length: 61 }, (_, i) => (i - 20) / 20);

const BOX_COX: TransformRules<BoxCox> = {
  fit(values, given) {
    const sorted = values.toSorted();
    const origin = sorted[0] > 0 ? 0 : originBelow(sorted);
    const { mean } = momentsOf(values.map((value) => Math.log(value - origin)));
    const at = (power: number): BoxCox => ({
      origin,
      unit: Math.exp(mean),
      gain: 1,
      power,
      low: sorted[0],
      high: sorted.at(-1)!,
    });
    const deviationAt = (power: number): number => momentsOf(values.map(boxCox(at(power)).forward)).deviation;
    // About the geometric mean the log Jacobians add up to a constant, so the likeliest power has the least variance.
    const deviations = given === undefined ? POWERS.map(deviationAt) : [];
    const power = given ?? (sorted[0] < sorted.at(-1)! ? POWERS[deviations.indexOf(Math.min(...deviations))] : 1);
    return { ...at(power), gain: 1 / deviationAt(power) };
  },
  bijection: boxCox,
  inverse: inverseBoxCox,
};

/** There is a knot for every this many values, up to the second number. */
const [VALUES_A_KNOT, MOST_KNOTS] = [20, 32];

/** To normal scores, piecewise linearly between some quantiles, and along the outermost segments beyond them. */
const QUANTILE: TransformRules<Record<"knots" | "scores", readonly number[]>> = {
  fit(values) {
    const sorted = values.toSorted();
    const last = sorted.length - 1;
    const count = Math.max(2, Math.min(MOST_KNOTS, Math.round(sorted.length / VALUES_A_KNOT)));
    const knots = [...new Set(Array.from({ length: count + 1 }, (_, k) => sorted[Math.round(k * last / count)]))];
    if (knots.length === 1) return { knots: [knots[0], knots[0] + (Math.abs(knots[0]) || 1)], scores: [0, 1] };
    const rankOf = (knot: number): number => (sorted.indexOf(knot) + sorted.lastIndexOf(knot) + 1) / 2;
    return { knots, scores: knots.map((knot) => normalQuantile(rankOf(knot) / sorted.length)) };
  },
  bijection: ({ knots, scores }) => piecewiseLinear(knots, scores),
  inverse({ knots, scores }, t) {
    const slopes = scores.slice(1).map((score, k) => (knots[k + 1] - knots[k]) / (score - scores[k]));
    const bends = slopes.slice(1).map((slope, k) => mul(slope - slopes[k], maximum(sub(t, scores[k + 1]), 0)));
    return add(knots[0], mul(slopes[0], sub(t, scores[0])), ...bends);
  },
};

const RULES: Readonly<Record<ColumnTransform["name"], TransformRules<object>>> = {
  standardize: STANDARDIZE,
  log: LOG,
  logit: LOGIT,
  boxCox: BOX_COX,
  quantile: QUANTILE,
};

const rulesOf = ({ name }: ColumnTransform): TransformRules<object> => lookUp("The transform", name, RULES);

/** Refuses what is no transform. */
export function checkTransform(choice: TransformChoice): void {
  if (typeof choice !== "object" || choice === null) return checkChoice("The transform", choice, Object.keys(RULES));
  checkOptions("The transform", choice, ["boxCox"]);
  if (!Number.isFinite(choice.boxCox)) throw new TypeError(`boxCox is ${describe(choice.boxCox)}: pass the power λ`);
}

function checkDomain(transform: ColumnTransform, values: Float64Array, what: string): void {
  const [holds, wanted] = rulesOf(transform).domain ?? [];
  const row = holds ? values.findIndex((value) => !holds(value)) : -1;
  if (row < 0) return;
  throw new RangeError(
    `Row ${row} of ${what} is ${
      values[row]
    }, and the transform ${transform.name} takes ${wanted}: use boxCox or quantile`,
  );
}

/** The transform that `choice` makes of some training `values`. */
export function fitTransform(choice: TransformChoice, values: Float64Array): ColumnTransform {
  const name = typeof choice === "object" ? "boxCox" : choice;
  return { name, ...RULES[name].fit(values, typeof choice === "object" ? choice.boxCox : undefined) };
}

/** The transform as functions on the host. */
export function bijectionOf(transform: ColumnTransform): Bijection {
  return rulesOf(transform).bijection(transform);
}

/** The transforms of `values`, which errors call `what`. */
export function transformValues(transform: ColumnTransform, values: Float64Array, what: string): Float64Array {
  checkDomain(transform, values, what);
  return values.map(bijectionOf(transform).forward);
}

/** The values whose transforms are t. */
export function inverseOf(transform: ColumnTransform, t: Tensor): Tensor {
  return rulesOf(transform).inverse(transform, t);
}

/** A transform in a few words. */
export function describeTransform(transform: ColumnTransform): string {
  return transform.name === "boxCox"
    ? `Box-Cox, λ = ${brief((transform as ColumnTransform & BoxCox).power)}`
    : transform.name;
}
