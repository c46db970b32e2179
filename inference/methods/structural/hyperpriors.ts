/** The priors that a collection gives its series' hyperparameters, by empirical Bayes. */

import { factorOf, forwardSolve, fromPrecision, gramOf, matrixOf, times } from "../../../lib/dense.ts";
import { dot } from "../../../lib/optimize/vectors.ts";
import type { Candidate } from "./candidate.ts";
import { outlineOf, type Prior } from "./kernel.ts";
import { TUNING } from "./tuning.ts";

/** One series' likelihood of its point, as the normal one that Laplace's approximation implies. */
export interface PointLikelihood {
  readonly names: readonly string[];
  /** The usual priors, which the point is standardised by. */
  readonly priors: readonly Prior[];
  /** The natural parameters: the precision, and that times the mean. */
  readonly precision: Float64Array;
  readonly shift: Float64Array;
}

/** Of a candidate that has the usual priors. */
export function likelihoodOf({ structure, mode: { point, factor } }: Candidate): PointLikelihood {
  const { names, priors } = outlineOf(structure);
  const rowOf = (i: number): Float64Array => factor.subarray(i * names.length, (i + 1) * names.length);
  const information = gramOf(names.map((_, i) => rowOf(i)));
  const precision = matrixOf(names.length, (i, j) => information[i * names.length + j] - Number(i === j));
  return { names, priors, precision, shift: times(information, point) };
}

/** Standardised by the usual prior. */
interface Normal {
  readonly mean: number;
  readonly variance: number;
}

/** The trend's priors rule long horizons, and were set by those. The evidence, which looks one step ahead, would loosen them. */
const OF_TREND = /^slope|drift/;
const STANDARD: Normal = { mean: 0, variance: 1 };

/** The marginal posteriors of one series' coordinates, under these priors. */
function posteriorsOf({ names, precision, shift }: PointLikelihood, priors: ReadonlyMap<string, Normal>): Normal[] {
  const own = names.map((name) => priors.get(name) ?? STANDARD);
  const factor = factorOf(
    names.length,
    (i, j) => precision[i * names.length + j] + (i === j ? 1 / own[i].variance : 0),
  );
  const none = new Float64Array(names.length);
  const means = fromPrecision(factor, shift.map((value, i) => value + own[i].mean / own[i].variance), none);
  return Array.from(means, (mean, i) => {
    const column = forwardSolve(factor, none.with(i, 1));
    return { mean, variance: dot(column, column) };
  });
}

/** The priors that make `likelihoods` most probable, by expectation-maximisation, for those names that enough of them have. */
export function pooledPriors(likelihoods: readonly PointLikelihood[]): Record<string, Prior> {
  const { leastSeries, priorSeries, leastWidth, mostWidth, iterations } = TUNING.pooling;
  const priors = new Map<string, Normal>();
  for (let iteration = 0; likelihoods.length >= leastSeries && iteration < iterations; iteration++) {
    const byName = new Map<string, Normal[]>();
    for (const likelihood of likelihoods) {
      const posteriors = posteriorsOf(likelihood, priors);
      if (!posteriors.every(({ mean, variance }) => Number.isFinite(mean + variance))) continue;
      likelihood.names.forEach((name, i) => byName.set(name, [...byName.get(name) ?? [], posteriors[i]]));
    }
    for (const [name, posteriors] of byName) {
      if (posteriors.length < leastSeries) continue;
      const all = [...posteriors, ...new Array<Normal>(priorSeries).fill(STANDARD)];
      const mean = all.reduce((total, each) => total + each.mean, 0) / all.length;
      const variance = all.reduce((total, each) => total + each.variance + (each.mean - mean) ** 2, 0) / all.length;
      priors.set(name, { mean, variance: Math.max(leastWidth ** 2, variance) });
    }
  }
  const usual = new Map(likelihoods.flatMap(({ names, priors }) => names.map((name, i) => [name, priors[i]])));
  // A prior that comes out wider than the usual one is that of series which are not alike.
  const agreed = [...priors].filter(([name, { variance }]) => variance <= mostWidth ** 2 && !OF_TREND.test(name));
  return Object.fromEntries(agreed.map(([name, { mean, variance }]) => {
    const [centre, deviation] = usual.get(name)!;
    return [name, [centre + deviation * mean, deviation * Math.sqrt(variance)]];
  }));
}
