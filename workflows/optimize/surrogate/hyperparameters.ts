/** Finding the most probable settings of a surrogate. */

import type { Probe } from "../../../lib/optimize/objective.ts";
import { descend } from "../../../lib/optimize/projected.ts";
import { dot } from "../../../lib/optimize/vectors.ts";
import type { ValueAndGradient } from "../../../lib/tensor/grad.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import type { Domain } from "../space/domain.ts";

/** A normal prior within bounds. Learning starts at its mean, unless it has a `start`. */
export interface Hyperprior {
  readonly mean: number;
  readonly sd: number;
  readonly low: number;
  readonly high: number;
  readonly start?: number;
}

/** Settings are learned from at most so many trials. */
export const MOST_LEARNED = 384;

export const fixedAt = (mean: number): Hyperprior => ({ mean, sd: 1, low: mean, high: mean });

/** For log lengthscales. Those that grow with the root of the inputs keep a model useful in many (Hvarfner et al. 2024). */
export function lengthPriors({ axes }: Domain, typical: number): Hyperprior[] {
  return axes.map(() => ({
    mean: Math.log(typical * Math.sqrt(axes.length)),
    sd: 0.8,
    low: -5,
    high: 5,
  }));
}

export function startOf(priors: readonly Hyperprior[]): number[] {
  return priors.map(({ mean, start }) => start ?? mean);
}

/** Where minus the log posterior is least, as far as so many `probes` of minus the log likelihood show. */
export function mostProbable(
  misfit: (settings: Tensor) => ValueAndGradient<Tensor>,
  priors: readonly Hyperprior[],
  start: readonly number[],
  probes: number,
): Probe {
  const project = (point: Float64Array): Float64Array =>
    point.map((value, i) => Math.min(priors[i].high, Math.max(priors[i].low, value)));
  const objective = (point: Float64Array): Probe => {
    const { value, gradient } = misfit(constant(point, [point.length]));
    const off = point.map((own, i) => (own - priors[i].mean) / priors[i].sd);
    return {
      point,
      value: value.data![0] + dot(off, off) / 2,
      gradient: gradient.data!.map((slope, i) => slope + off[i] / priors[i].sd),
    };
  };
  return descend(objective, project(Float64Array.from(start)), {
    project,
    probes,
    tolerance: 0.02,
    longest: 2,
  });
}
