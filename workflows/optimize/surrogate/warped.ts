/** The default surrogate of an outcome: an exact Gaussian process of its warped losses. */

import type { Process } from "../../../inference/process/process.ts";
import { compileNow } from "../../../lib/backend/evaluate.ts";
import { add, div, exp, log, mul, neg, sqrt, square, sub } from "../../../lib/tensor/elementwise.ts";
import { valueAndGrad, type ValueAndGradient } from "../../../lib/tensor/grad.ts";
import { matmul, solveUpper } from "../../../lib/tensor/linalg.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import { lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { transpose } from "../../../lib/tensor/views.ts";
import type { Row } from "../space/domain.ts";
import { type Sample, thinned } from "../history.ts";
import { fixedAt, type Hyperprior, lengthPriors, MOST_LEARNED, mostProbable, startOf } from "./hyperparameters.ts";
import {
  padded,
  paddedEvidence,
  paddedPosterior,
  type PaddedRows,
  paddedRows,
  priorFrom,
  settingAt,
} from "./padded.ts";
import { bent, toShares, type Warp } from "./transforms.ts";

/** What is believed of one outcome. Its levels are its losses on the scale of `process`. */
export interface Belief {
  readonly process: Process;
  /** From losses to levels. */
  readonly warp: Warp;
  /** The expected level at each row that succeeded, and then at each that was taken on trust. */
  readonly levels: Float64Array;
  /** The standard deviation of the levels, and the variance of their noise. */
  readonly scale: number;
  readonly noise: number;
  /** The lengthscale of each axis, in shares. */
  readonly lengths: readonly number[];
}

/** The settings after the lengthscales. All but the level are logarithms. The last two are those of the bend. */
const SCALARS = ["variance", "level", "noise", "below", "above"] as const;
type Settings<T> = Record<typeof SCALARS[number], T>;

/** Variances of noise, relative to that of the levels: the least that is learned, and that of a row taken on trust. */
const NOISE = { least: 1e-8, trusted: 1e-6 };
/** A bend this far out is straight. */
const STRAIGHT = 8;
const PROBES = 60;

function hyperpriorsOf({ domain, bends, noisy }: Sample): Hyperprior[] {
  const noise = noisy ? { mean: -3, sd: 3 } : { mean: -12, sd: 4 };
  const scalars: Settings<Hyperprior> = {
    variance: { mean: 0, sd: 1.5, low: -5, high: 7 },
    level: { mean: 0, sd: 1, low: -10, high: 10 },
    noise: { ...noise, low: Math.log(NOISE.least), high: 1, start: -5 },
    below: bends ? { mean: 1, sd: 2, low: -3, high: STRAIGHT } : fixedAt(STRAIGHT),
    above: bends ? { mean: 2, sd: 2, low: -2, high: STRAIGHT } : fixedAt(STRAIGHT),
  };
  return [...lengthPriors(domain, 0.3), ...SCALARS.map((name) => scalars[name])];
}

function scalarsOf(settings: Tensor, rows: PaddedRows): Settings<Tensor> {
  return Object.fromEntries(SCALARS.map((name, i) => [name, settingAt(settings, rows, i)])) as Settings<Tensor>;
}

/** Minus the log density of the `shares`: that of their levels, with the warp's Jacobian (Snelson et al. 2003). */
function misfit(settings: Tensor, rows: PaddedRows, shares: Tensor, median: Tensor): Tensor {
  const { noise, below, above } = scalarsOf(settings, rows);
  const total = (terms: Tensor): Tensor => sum(mul(rows.present, terms));
  const count = sum(rows.present);
  const fromBest = add(shares, mul(median, exp(below)));
  const toWorst = add(sub(1, shares), mul(sub(1, median), exp(above)));
  const warped = log(div(fromBest, toWorst));
  const centred = sub(warped, div(total(warped), count));
  const scale = sqrt(div(total(square(centred)), count));
  const jacobian = total(log(div(add(div(1, fromBest), div(1, toWorst)), scale)));
  return neg(add(paddedEvidence(priorFrom(settings, rows), rows, div(centred, scale), exp(noise)), jacobian));
}

const misfitAndSlopes = compileNow((settings: Tensor, rows: PaddedRows, shares: Tensor, median: Tensor) =>
  valueAndGrad((at: Tensor) => misfit(at, rows, shares, median))(settings)
);

/** The most probable settings. */
export function learn(sample: Sample): number[] {
  const priors = hyperpriorsOf(sample);
  if (new Set(sample.values).size < 2) return priors.map(({ mean }) => mean);
  const kept = thinned(sample.values, MOST_LEARNED);
  const rows = paddedRows(sample.domain, kept.map((i) => sample.rows[i]));
  const warp = toShares(sample);
  const shares = padded(kept.map((i) => warp.forward(sample.values[i])), rows.x.shape[0]);
  const objective = (settings: Tensor): ValueAndGradient<Tensor> =>
    misfitAndSlopes(settings, rows, shares, lift(warp.median));
  return [...mostProbable(objective, priors, startOf(priors), PROBES).point];
}

/** The posterior, and its mean at each row: the level there, less the noise that it infers. */
const conditioned = compileNow((settings: Tensor, rows: PaddedRows, levels: Tensor, observed: Tensor) => {
  const { level, noise: logNoise } = scalarsOf(settings, rows);
  const noise = add(mul(observed, exp(logNoise)), mul(sub(1, observed), NOISE.trusted));
  const process = paddedPosterior(priorFrom(settings, rows), rows, levels, noise, observed);
  const { factor, weights } = process;
  return {
    process,
    means: sub(add(level, matmul(factor, weights)), mul(noise, solveUpper(transpose(factor), weights))),
  };
});

function scalarsIn(settings: readonly number[]): Settings<number> {
  return Object.fromEntries(SCALARS.map((name, i) => [name, settings.at(i - SCALARS.length)])) as Settings<number>;
}

/** The variance of the noise, as a share of that of the levels. */
export function noiseIn(settings: readonly number[]): number {
  return Math.exp(scalarsIn(settings).noise);
}

export function lengthsIn(settings: readonly number[]): number[] {
  return settings.slice(0, -SCALARS.length).map(Math.exp);
}

function warpOf(sample: Sample, settings: readonly number[]): Warp {
  const { below, above } = scalarsIn(settings);
  const shares = toShares(sample);
  const bend = bent(shares.median * Math.exp(below), (1 - shares.median) * Math.exp(above));
  const warped = (value: number): number => bend.forward(shares.forward(value));
  const all = sample.values.map(warped);
  const mean = all.reduce((a, b) => a + b) / all.length;
  const sd = Math.sqrt(all.reduce((total, value) => total + (value - mean) ** 2, 0) / all.length);
  const scale = all.every((value) => value === all[0]) ? bend.forward(1) - bend.forward(0) : sd;
  return {
    forward: (value) => (warped(value) - mean) / scale,
    backward: (level) => shares.backward(bend.backward(mean + scale * level)),
  };
}

/** The belief from `sample`, with the rows that are `trusted` to come out as predicted. */
export function beliefFrom(sample: Sample, settings: readonly number[], trusted: readonly Row[] = []): Belief {
  const warp = warpOf(sample, settings);
  const rows = paddedRows(sample.domain, [...sample.rows, ...trusted]);
  const [size] = rows.x.shape;
  const { process, means } = conditioned(
    padded(settings, settings.length),
    rows,
    padded(sample.values.map(warp.forward), size),
    padded(sample.values.map(() => 1), size),
  );
  return {
    process,
    warp,
    levels: means.data!.subarray(0, sample.rows.length + trusted.length),
    scale: 1,
    noise: noiseIn(settings),
    lengths: lengthsIn(settings),
  };
}
