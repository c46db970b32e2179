/** A damped harmonic oscillator that is driven by white noise (Foreman-Mackey et al. 2017). */

import { checkOptions } from "../lib/check.ts";
import {
  abs,
  add,
  cos,
  div,
  exp,
  less,
  minimum,
  mul,
  neg,
  sin,
  sqrt,
  square,
  sub,
  where,
} from "../lib/tensor/elementwise.ts";
import { polynomialAt } from "../lib/tensor/special.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { broadcastTo, slice } from "../lib/tensor/views.ts";
import { forColumns, type Hyperparameter, hyperparameter, type Numbers } from "./hyperparameter.ts";
import type { Kernel, KernelRules } from "./kernel.ts";
import { featureDistances } from "./stationary.ts";

/** Options of {@linkcode oscillator}. */
export interface OscillatorOptions {
  /** Without damping: one for all columns, or one a column. Left out, it is 1, and `fit` starts from the strongest cycle. */
  readonly period?: Numbers;
  /** It rings for about quality / π periods. At 1/2 it is a Matérn 3/2 kernel, and below that rougher. Default: 2. */
  readonly quality?: Numbers;
  /** The kernel's value at zero distance. Left out, it is 1, and `fit` starts from the targets' variance. */
  readonly variance?: Numbers;
}

export interface Oscillator extends Kernel {
  readonly period: Hyperparameter;
  readonly quality: Hyperparameter;
  readonly variance: Hyperparameter;
}

/** A cycle that drifts in phase and size. With several columns it is the product of one for each. */
export function oscillator(options: OscillatorOptions = {}): Kernel {
  checkOptions("oscillator", options, ["period", "quality", "variance"]);
  return {
    kind: "oscillator",
    period: hyperparameter("period", options.period, { unit: "length", columns: "default" }),
    quality: hyperparameter("quality", options.quality, { initial: 2 }),
    variance: hyperparameter("variance", options.variance, { unit: "variance" }),
  } as Oscillator;
}

/** Below this size of u, the series take over from formulas that divide by its root. */
const SMALL = 1e-2;

/**
 * With the damping γ = 1 / (2 quality) and η² = 1 − γ²: e^(−γs) cos ηs and e^(−γs) sin(ηs) / η, after the phase s ≥ 0.
 * Both are smooth in u = η² s², and turn into their hyperbolic twins where it is negative.
 */
export function ringing(s: Tensor, damping: Tensor): { cosine: Tensor; sine: Tensor } {
  const u = mul(sub(1, square(damping)), square(s));
  const near = less(abs(u), SMALL);
  const root = sqrt(where(near, 1, abs(u)));
  const decay = mul(damping, s);
  const fading = exp(neg(decay));
  const slow = exp(minimum(sub(root, decay), 0));
  const fast = exp(neg(add(root, decay)));
  const series = (coefficients: readonly number[]): Tensor =>
    mul(fading, polynomialAt(where(near, u, 0), coefficients));
  const either = (swinging: Tensor, creeping: Tensor): Tensor =>
    where(less(0, u), mul(fading, swinging), div(creeping, 2));
  return {
    cosine: where(near, series([1, -1 / 2, 1 / 24, -1 / 720, 1 / 40320]), either(cos(root), add(slow, fast))),
    sine: mul(
      s,
      where(near, series([1, -1 / 6, 1 / 120, -1 / 5040, 1 / 362880]), div(either(sin(root), sub(slow, fast)), root)),
    ),
  };
}

export const OSCILLATOR: KernelRules<Oscillator> = {
  matrix({ period, quality, variance }, x, z) {
    const columns = x.shape.at(-1)!;
    const frequencies = broadcastTo(div(2 * Math.PI, forColumns(period, columns, "period")), [columns]);
    const damping = div(0.5, quality.value);
    const each = Array.from({ length: columns }, (_, j) => {
      const phases = (rows: Tensor): Tensor => slice(mul(rows, frequencies), j, j + 1, -1);
      const { cosine, sine } = ringing(sqrt(featureDistances(phases, x, z)), damping);
      return add(cosine, mul(damping, sine));
    });
    return mul(variance.value, ...each);
  },
  diagonal: ({ variance }) => variance.value,
  rough: true, // its draws have a derivative, but this formula has no second one at zero distance
};
