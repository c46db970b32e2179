/**
 * A forecast's kernel, and the priors of its hyperparameters. Time counts in steps of the calendar. Variances matter
 * only in their ratios, as the overall scale is integrated out.
 */

import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import type { Settings } from "./filter.ts";

/** A season, as some of the harmonics of its period. */
export interface Season {
  readonly name: string;
  /** In steps. */
  readonly period: number;
  readonly harmonics: readonly number[];
  /** Whether it may also depart from its shape for a few cycles, and come back. */
  readonly wavers: boolean;
}

/** The terms that one series has. */
export interface Structure {
  readonly seasons: readonly Season[];
  /** How many inputs enter as lines, and how many as parts of curves. */
  readonly lines: number;
  readonly curves: number;
  /** Whether a power of the values is modelled. */
  readonly warped: boolean;
  /** Whether there are rows enough for a second, slower memory and slope. */
  readonly long: boolean;
  /** Whether it is one of the few series that are little else than a drift. */
  readonly steady?: boolean;
  /** The time from the first row to the last. */
  readonly span: number;
  /** About how many months a step is. It is 1 if the times are plain numbers. */
  readonly stride: number;
}

/**
 * The mean and the standard deviation of each logarithm, or for the power, of its logit. Lengths count steps, but the
 * slow slope's counts records and a waver's counts periods.
 */
const PRIORS = {
  noise: [1.1, 1.6],
  level: [-2, 1.3],
  slope: [-5.1, 1],
  slopeLength: [2, 0.7],
  drift: [-5.1, 1.4],
  steadyDrift: [1, 2.5],
  memory: [0.1, 1.2],
  memoryLength: [0.9, 0.9],
  slowSlope: [-2, 2],
  slowSlopeLength: [-0.7, 1],
  slowMemory: [0, 2],
  slowMemoryLength: [4, 1.5],
  smoothMemory: [0, 3],
  smoothing: [1, 1.2],
  smoothMemoryLength: [1, 1.2],
  season: [-0.7, 2.5],
  seasonChange: [-6.2, 1.7],
  seasonFalloff: [0, 0.5],
  waver: [-1, 2.5],
  waverLength: [0.7, 1],
  line: [0, 3],
  curve: [-3, 3],
  power: [0.6, 1.2],
} as const;

/** Gives the next hyperparameter, which has this prior. Those of a season say which. */
type Draw = (prior: keyof typeof PRIORS, period?: number) => number;

/** One number of the state, as in filter.ts, and the component that it belongs to. */
interface Term {
  readonly component: string;
  readonly start: number;
  readonly growth: number;
  readonly rate: number;
  /** Left out for an input. */
  readonly wave?: readonly [frequency: number, phase: number];
}

export const TREND = "trend";
export const MEMORY = "memory";
export const FEATURES = "features";

const FLAT = [0, 0] as const;
/** No prior variance is more than this many times that of one step, or rounding would swamp the latter. */
const MOST_VARIANCE = 1e9;
/** The first level is unknown: its variance is this many times that of all else. */
const VAGUE = 1e3;
/** So many harmonics of a season can waver. */
const WAVERING = 3;
/** Stands for the logarithm, so that one formula serves all powers. */
const LEAST_POWER = 1e-3;

function wavesOf(period: number, harmonic: number): (readonly [number, number])[] {
  const frequency = 2 * Math.PI * harmonic / period;
  return Math.abs(2 * harmonic - period) < 1e-9 ? [[frequency, 0]] : [[frequency, 0], [frequency, Math.PI / 2]];
}

/** Each harmonic takes a random walk, whose prior is for a twelfth of the period. Higher ones are smaller, by a power law. */
function seasonTerms({ name, period, harmonics, wavers }: Season, next: Draw, unit: number, span: number): Term[] {
  const size = Math.min(next("season", period) / unit, MOST_VARIANCE / VAGUE);
  const change = Math.min(next("seasonChange", period) / unit * 12 / period, MOST_VARIANCE / span);
  const falloff = next("seasonFalloff", period);
  const total = harmonics.reduce((sum, harmonic) => sum + harmonic ** -falloff, 0);
  const termsOf = (some: readonly number[], start: number, growth: number, rate: number): Term[] =>
    some.flatMap((harmonic) => {
      const share = harmonic ** -falloff / total;
      return wavesOf(period, harmonic).map((wave) => (
        { component: name, start: share * start, growth: share * growth, rate, wave }
      ));
    });
  const lasting = termsOf(harmonics, size, change, 0);
  if (!wavers) return lasting;
  const waver = Math.min(next("waver", period) / unit, MOST_VARIANCE / VAGUE);
  return [
    ...lasting,
    ...termsOf(harmonics.slice(0, WAVERING), waver, 0, 1 / (period * next("waverLength", period))),
  ];
}

/** A memory that is fed by a shorter one is smooth. Its kernel is the difference of theirs. */
function smoothMemory(next: Draw): { variance: number; length: number }[] {
  const variance = next("smoothMemory");
  const shorter = next("smoothing");
  const longer = shorter * (1.1 + next("smoothMemoryLength"));
  return [
    { variance: variance * longer / (longer - shorter), length: longer },
    { variance: -variance * shorter / (longer - shorter), length: shorter },
  ];
}

function kernelOf(structure: Structure, next: Draw): { terms: Term[]; noise: number; power: number } {
  const { seasons, lines, curves, warped, long, span, stride } = structure;
  // Steps longer than a month average noise away, and show more of a trend.
  const months = Math.max(1, stride);
  const trending = Math.min(months, 3) ** 1.5;
  const noise = next("noise") / Math.sqrt(months);
  const level = next("level");
  const drift = structure.steady ? next("steadyDrift") : next("drift") * trending;
  const slopes = [{ variance: next("slope") * trending, length: next("slopeLength") }];
  if (long) slopes.push({ variance: next("slowSlope") * drift, length: next("slowSlopeLength") * span });
  const memories = [{ variance: next("memory"), length: next("memoryLength") }];
  if (long) {
    memories.push(
      { variance: next("slowMemory"), length: next("slowMemoryLength") },
      ...smoothMemory(next),
    );
  }
  const unit = memories.reduce(
    (sum, own) => sum + Math.abs(own.variance) / (1 + own.length / 2),
    noise + level + slopes[0].variance,
  );

  // A slope that forgets itself adds up to a random walk, less a term that fades (the integral of a Matérn 1/2).
  const bends = slopes.map(({ variance, length }) => (
    { reach: Math.min(variance / unit * length ** 2, 100 * MOST_VARIANCE / (1 + span / length)), rate: 1 / length }
  ));
  const stationary = [
    ...memories.map(({ variance, length }) => (
      { component: MEMORY, start: variance / unit, growth: 0, rate: 1 / length, wave: FLAT }
    )),
    ...seasons.flatMap((season) => seasonTerms(season, next, unit, span)),
  ];
  const inputs = (component: string, count: number, variance: () => number): Term[] =>
    count === 0 ? [] : new Array(count).fill({ component, start: variance(), growth: 0, rate: 0 });
  const featured = (prior: "line" | "curve") => (): number => Math.min(next(prior) / unit, MOST_VARIANCE / VAGUE);
  const features = [...inputs(FEATURES, lines, featured("line")), ...inputs(FEATURES, curves, featured("curve"))];
  const vague = VAGUE * [...stationary, ...features].reduce((sum, { start }) => sum + start, 1);
  const terms = [
    {
      component: TREND,
      start: bends.reduce((sum, { reach }) => sum + 2 * reach, vague),
      growth: bends.reduce((sum, { reach, rate }) => sum + 2 * reach * rate, level / unit),
      rate: 0,
      wave: FLAT,
    },
    ...bends.map(({ reach, rate }) => ({ component: TREND, start: -reach, growth: 0, rate, wave: FLAT })),
    ...stationary,
    ...inputs(TREND, 1, () => Math.min(drift / unit, 100 * MOST_VARIANCE / span ** 2)),
    ...features,
  ];
  const power = warped ? Math.max(LEAST_POWER, 1 / (1 + 1 / next("power"))) : 0;
  return { terms, noise: noise / unit, power };
}

/** The kernel at a `point`, in which each hyperparameter is standard normal under its prior. */
function kernelAt(structure: Structure, point: Float64Array): ReturnType<typeof kernelOf> {
  let at = 0;
  return kernelOf(structure, (name) => {
    const [centre, width] = PRIORS[name];
    return Math.exp(centre + width * point[at++]);
  });
}

/** The name of each coordinate of a point, and the component of each number of the state. */
export function outlineOf(structure: Structure): { names: string[]; components: string[] } {
  const names: string[] = [];
  const { terms } = kernelOf(structure, (name, period) => (names.push(`${name} ${period}`), 1));
  return { names, components: terms.map(({ component }) => component) };
}

/** The middle of the priors, but with features and seasons free to have large effects. */
export function openPoint(structure: Structure): Float64Array {
  return Float64Array.from(outlineOf(structure).names, (name) => /^(line|season) /.test(name) ? 4 : 0);
}

/** The `point` of one structure as a point of another. What is new starts at the middle of its prior. */
export function carriedOver(point: Float64Array, from: Structure, to: Structure): Float64Array {
  const { names } = outlineOf(from);
  return Float64Array.from(outlineOf(to).names, (name) => point[names.indexOf(name)] ?? 0);
}

export function settingsAt(structure: Structure, points: readonly Float64Array[]): Settings {
  const kernels = points.map((point) => kernelAt(structure, point));
  const waves = kernels[0].terms.flatMap(({ wave }) => wave ? [wave] : []);
  const size = kernels[0].terms.length;
  const ofWaves = (part: number): Tensor => constant(Float64Array.from(waves, (wave) => wave[part]), [1, waves.length]);
  const ofKernels = (name: "noise" | "power"): Tensor =>
    constant(Float64Array.from(kernels, (own) => own[name]), [points.length]);
  const ofTerms = (name: "start" | "growth" | "rate"): Tensor => {
    const data = new Float64Array(points.length * size);
    kernels.forEach(({ terms }, k) => terms.forEach((term, i) => data[k * size + i] = term[name]));
    return constant(data, [points.length, size]);
  };
  return {
    frequency: ofWaves(0),
    phase: ofWaves(1),
    start: ofTerms("start"),
    growth: ofTerms("growth"),
    rate: ofTerms("rate"),
    noise: ofKernels("noise"),
    bend: ofKernels("power"),
  };
}
