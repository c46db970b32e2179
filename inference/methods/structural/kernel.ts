/**
 * The structural kernel: a trend, seasons, autoregressive terms and regression effects (Harvey 1989). Time counts in
 * steps of the calendar. Variances matter only in their ratios, as the overall scale is integrated out. A `point` holds
 * the hyperparameters, transformed so that each is standard normal under its prior.
 */

import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import type { Period } from "../../../lib/time/grid/calendar.ts";
import type { System } from "./system.ts";
import { TUNING } from "./tuning.ts";

/** A season, as some of the harmonics of its period. */
export interface Season extends Period {
  readonly harmonicNumbers: readonly number[];
  /** Whether it may also depart from its shape for a few cycles, and come back. */
  readonly hasTransient: boolean;
}

/** The terms that one series has. */
export interface Structure {
  readonly seasons: readonly Season[];
  /** How many regressors stand for linear effects, and how many for nonlinear ones. */
  readonly linearCount: number;
  readonly nonlinearCount: number;
  /** Whether a Box-Cox transform of the values is modelled. */
  readonly boxCox: boolean;
  /** Whether there are rows enough for the slow and the second-order terms. */
  readonly long: boolean;
  /** Whether it is one of the few series that are little else than a drift. */
  readonly steady?: boolean;
  /** The time from the first row to the last, when the hyperparameters were learned. */
  readonly duration: number;
  readonly monthsPerStep: number;
  /** Priors that a collection has given in place of the usual ones, by the names of `outlineOf`. */
  readonly priors?: Readonly<Record<string, Prior>>;
}

/** The mean and the standard deviation of a hyperparameter's logarithm. */
export type Prior = readonly number[];

/** Gives the next hyperparameter, which has this prior. Those of a season say which. */
type Next = (prior: keyof typeof TUNING.priors, season?: Season) => number;

/** One number of the state, as in system.ts, and the component that it belongs to. */
interface Term {
  readonly component: string;
  readonly start: number;
  readonly growth: number;
  readonly rate: number;
  /** Left out for an input. */
  readonly wave?: readonly [frequency: number, phase: number];
  /** The variance that it gains where the seasons switch. */
  readonly switching?: number;
}

/** The kernel under one setting of its hyperparameters. Its first term is the level. */
export interface Kernel {
  readonly terms: readonly Term[];
  readonly noise: number;
  /** The Box-Cox λ, or 0 if there is no transform. */
  readonly power: number;
}

/** An Ornstein-Uhlenbeck kernel. */
interface Exponential {
  readonly variance: number;
  readonly lengthscale: number;
}

/** The names of components. Those of seasons come from the calendar. */
export const TREND = "trend";
export const AUTOREGRESSION = "memory";
export const FEATURES = "features";

const FLAT = [0, 0] as const;
/** No prior variance is more than this many times that of one step, or rounding would swamp the latter. */
const MOST_VARIANCE = 1e9;
/** The first level has a diffuse prior: its variance is this many times that of all else. */
const DIFFUSE = 1e3;
/** The λ that stands for the logarithm. */
const LEAST_POWER = 1e-3;
/** A coordinate that frees its term to have any size. */
const WIDE_OPEN = 4;

/** Whether a record can tell that a season has switched to another shape. The year's outlasts a switch of shorter ones. */
export function canSwitch(season: Season, { seasons, duration }: Structure): boolean {
  return duration >= TUNING.changes.switchCycles * season.period && (season.name !== "year" || season === seasons[0]);
}

/** Each harmonic takes a random walk, whose prior is for a twelfth of the period. Higher ones are smaller, by a power law. */
function seasonTerms(season: Season, next: Next, unit: number, structure: Structure): Term[] {
  const { duration } = structure;
  const { name, period, harmonicNumbers: harmonics } = season;
  const size = Math.min(next("season", season) / unit, MOST_VARIANCE / DIFFUSE);
  const change = Math.min(next("seasonChange", season) / unit * 12 / period, MOST_VARIANCE / duration);
  const falloff = next("seasonFalloff", season);
  const weights = harmonics.map((harmonic) => harmonic ** -falloff);
  const total = weights.reduce((a, b) => a + b, 0);
  const termsOf = (count: number, variance: number, steps: number, rate: number): Term[] => {
    const terms: Term[] = [];
    harmonics.slice(0, count).forEach((harmonic, i) => {
      const start = variance * weights[i] / total;
      const growth = steps * weights[i] / total;
      const switching = rate === 0 && canSwitch(season, structure) ? start : 0;
      const frequency = 2 * Math.PI * harmonic / period;
      const hasSine = Math.abs(2 * harmonic - period) >= 1e-9; // at the Nyquist frequency it is 0 on every step
      for (const phase of hasSine ? [0, Math.PI / 2] : [0]) {
        terms.push({ component: name, start, growth, rate, wave: [frequency, phase], switching });
      }
    });
    return terms;
  };
  const permanent = termsOf(harmonics.length, size, change, 0);
  if (!season.hasTransient) return permanent;
  const transient = Math.min(next("transientSeason", season) / unit, MOST_VARIANCE / DIFFUSE);
  const rate = 1 / (period * next("transientSeasonLengthscale", season));
  return [...permanent, ...termsOf(TUNING.kernel.transientHarmonics, transient, 0, rate)];
}

/** The kernel `secondOrderOU`, as the difference of two exponential ones. */
function secondOrder(next: Next): Exponential[] {
  const variance = next("secondOrder");
  const shorter = next("secondOrderSmoothing");
  const longer = shorter * (TUNING.kernel.leastRatio + next("secondOrderLengthscale"));
  return [
    { variance: variance * longer / (longer - shorter), lengthscale: longer },
    { variance: -variance * shorter / (longer - shorter), lengthscale: shorter },
  ];
}

/**
 * A random walk of variance `level` a step, plus an `integratedOU` kernel for each of `slopes`. Beside a diffuse level,
 * each of those is a further random walk less an exponential kernel.
 */
function trendTerms(level: number, slopes: readonly Exponential[], diffuse: number, duration: number): Term[] {
  const parts = slopes.map(({ variance, lengthscale }) => ({
    size: Math.min(variance * lengthscale ** 2, 100 * MOST_VARIANCE / (1 + duration / lengthscale)),
    rate: 1 / lengthscale,
  }));
  const start = parts.reduce((sum, { size }) => sum + 2 * size, diffuse);
  const growth = parts.reduce((sum, { size, rate }) => sum + 2 * size * rate, level);
  return [
    { component: TREND, start, growth, rate: 0, wave: FLAT },
    ...parts.map(({ size, rate }) => ({ component: TREND, start: -size, growth: 0, rate, wave: FLAT })),
  ];
}

function kernelOf(structure: Structure, next: Next): Kernel {
  const { seasons, linearCount, nonlinearCount, long, duration } = structure;
  // Steps longer than a month average noise away, and show more of a trend.
  const months = Math.max(1, structure.monthsPerStep);
  const trending = Math.min(months, TUNING.kernel.trendMonths) ** TUNING.kernel.trendPower;
  const noise = next("noise") / Math.sqrt(months);
  const level = next("level");
  const drift = structure.steady ? next("steadyDrift") : next("drift") * trending;
  const slopes = [{ variance: next("slope") * trending, lengthscale: next("slopeLengthscale") }];
  if (long) slopes.push({ variance: next("slowSlope") * drift, lengthscale: next("slowSlopeLengthscale") * duration });
  const autoregressive = [{ variance: next("autoregression"), lengthscale: next("autoregressionLengthscale") }];
  if (long) {
    autoregressive.push(
      { variance: next("slowAutoregression"), lengthscale: next("slowAutoregressionLengthscale") },
      ...secondOrder(next),
    );
  }
  // About the variance of one step's innovation, which all others are measured in.
  const unit = autoregressive.reduce(
    (sum, { variance, lengthscale }) => sum + Math.abs(variance) / (1 + lengthscale / 2),
    noise + level + slopes[0].variance,
  );

  const stationary = autoregressive.map(({ variance, lengthscale }): Term => (
    { component: AUTOREGRESSION, start: variance / unit, growth: 0, rate: 1 / lengthscale, wave: FLAT }
  ));
  for (const season of seasons) stationary.push(...seasonTerms(season, next, unit, structure));
  const effects = (count: number, prior: "linearEffect" | "nonlinearEffect"): Term[] => {
    if (count === 0) return [];
    const start = Math.min(next(prior) / unit, MOST_VARIANCE / DIFFUSE);
    return new Array(count).fill({ component: FEATURES, start, growth: 0, rate: 0 });
  };
  const features = [...effects(linearCount, "linearEffect"), ...effects(nonlinearCount, "nonlinearEffect")];
  const diffuse = DIFFUSE * [...stationary, ...features].reduce((sum, { start }) => sum + start, 1);
  const inUnits = slopes.map(({ variance, lengthscale }) => ({ variance: variance / unit, lengthscale }));
  const [first, ...trend] = trendTerms(level / unit, inUnits, diffuse, duration);
  const terms = [
    { ...first, switching: stationary.reduce((sum, { switching = 0 }) => sum + switching / 2, 0) },
    ...trend,
    ...stationary,
    { component: TREND, start: Math.min(drift / unit, 100 * MOST_VARIANCE / duration ** 2), growth: 0, rate: 0 },
    ...features,
  ];
  const power = structure.boxCox ? Math.max(LEAST_POWER, 1 / (1 + 1 / next("boxCox"))) : 0;
  return { terms, noise: noise / unit, power };
}

/** The name and the prior of each coordinate of a point, and the component of each term. */
interface Outline {
  readonly names: readonly string[];
  readonly priors: readonly Prior[];
  readonly components: readonly string[];
}

const outlines = new WeakMap<Structure, Outline>();

export function outlineOf(structure: Structure): Outline {
  if (outlines.has(structure)) return outlines.get(structure)!;
  const names: string[] = [];
  const priors: Prior[] = [];
  const { terms } = kernelOf(structure, (prior, season) => {
    names.push(season ? `${prior} ${season.period}` : prior);
    priors.push(structure.priors?.[names.at(-1)!] ?? TUNING.priors[prior]);
    return 1;
  });
  const outline = { names, priors, components: terms.map(({ component }) => component) };
  outlines.set(structure, outline);
  return outline;
}

/** The kernel at `point`. `onValue` is told each hyperparameter. */
export function kernelAt(
  structure: Structure,
  point: Float64Array,
  onValue?: (name: string, value: number) => void,
): Kernel {
  const { priors } = outlineOf(structure);
  let at = 0;
  return kernelOf(structure, (name) => {
    const value = Math.exp(priors[at][0] + priors[at][1] * point[at++]);
    onValue?.(name, value);
    return value;
  });
}

/** The hyperparameters at `point`, by name. Variances have only their ratios, and lengthscales are as their priors count. */
export function hyperparametersAt(structure: Structure, point: Float64Array): Record<string, number[]> {
  const values: Record<string, number[]> = {};
  const { power } = kernelAt(structure, point, (name, value) => (values[name] ??= []).push(value));
  return { ...values, ...structure.boxCox && { boxCox: [power] } };
}

/** The mode of the priors. */
export function priorMode(structure: Structure): Float64Array {
  return new Float64Array(outlineOf(structure).names.length);
}

/** The same, but with features and seasons free to have large effects: this many prior standard deviations larger. */
export function diffusePoint(structure: Structure, width = WIDE_OPEN): Float64Array {
  return Float64Array.from(outlineOf(structure).names, (name) => /^(linearEffect|season )/.test(name) ? width : 0);
}

/** The `point` of one structure as a point of another. What is new starts at the mode of its prior. */
export function carriedOver(point: Float64Array, from: Structure, to: Structure): Float64Array {
  const [earlier, later] = [from, to].map(outlineOf);
  return Float64Array.from(later.names, (name, i) => {
    const j = earlier.names.indexOf(name);
    if (j < 0) return 0;
    return (earlier.priors[j][0] - later.priors[i][0] + earlier.priors[j][1] * point[j]) / later.priors[i][1];
  });
}

/** The state-space model under each of `points`. */
export function systemAt(structure: Structure, points: readonly Float64Array[]): System {
  const kernels = points.map((point) => kernelAt(structure, point));
  const waves = kernels[0].terms.filter(({ wave }) => wave);
  const size = kernels[0].terms.length;
  const ofWaves = (part: number): Tensor =>
    constant(Float64Array.from(waves, ({ wave }) => wave![part]), [1, waves.length]);
  const ofKernels = (name: "noise" | "power"): Tensor =>
    constant(Float64Array.from(kernels, (kernel) => kernel[name]), [points.length]);
  const ofTerms = (name: "start" | "growth" | "rate" | "switching"): Tensor => {
    const data = new Float64Array(points.length * size);
    kernels.forEach(({ terms }, k) => terms.forEach((term, i) => data[k * size + i] = term[name] ?? 0));
    return constant(data, [points.length, size]);
  };
  return {
    frequency: ofWaves(0),
    phase: ofWaves(1),
    start: ofTerms("start"),
    growth: ofTerms("growth"),
    rate: ofTerms("rate"),
    switching: ofTerms("switching"),
    noise: ofKernels("noise"),
    power: ofKernels("power"),
  };
}
