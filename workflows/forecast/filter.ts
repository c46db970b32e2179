/**
 * The state-space filter for a forecast's kernel, under several settings of its hyperparameters at once. For t ≥ s,
 *
 *     k(t, s) = Σᵢ hᵢ(t) hᵢ(s) (startᵢ + growthᵢ s) exp(−rateᵢ (t − s)),
 *
 * where each hᵢ is a cosine or an input. Each term is one number of the state, so transitions are diagonal
 * (Foreman-Mackey et al. 2017). In shapes, d counts those numbers and m the settings.
 */

import {
  absorbed,
  type Estimate,
  type Expectation,
  expectation,
  hindsight,
  outer,
  scaled,
} from "../../inference/methods/exact/state_space/rows.ts";
import type { Lockstep } from "../../lib/backend/lockstep.ts";
import { add, cos, div, exp, mul, neg, sqrt, sub, where } from "../../lib/tensor/elementwise.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { sizeOf } from "../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { mapTensors } from "../../lib/tensor/tree.ts";
import { concat, expandDims, pad, reshape, slice } from "../../lib/tensor/views.ts";

/** The kernel's numbers. */
export interface Settings {
  /** [1, w]: the first w of the hᵢ are cos(frequency t − phase). The very first is the level. */
  readonly frequency: Tensor;
  readonly phase: Tensor;
  /** [m, d]. */
  readonly start: Tensor;
  readonly growth: Tensor;
  readonly rate: Tensor;
  /** [m]: the variance of the noise. */
  readonly noise: Tensor;
  /** [m]: the process is (exp(bend × value) − 1) / bend, or the value itself for 0. */
  readonly bend: Tensor;
}

/** Rows in time order. Each is [n, 1], but for the inputs. */
export interface Track {
  readonly time: Tensor;
  /** The time since the row before. */
  readonly gap: Tensor;
  readonly value: Tensor;
  /** 1, or 0 where the value is only asked for. */
  readonly seen: Tensor;
  /** The variance that this row's noise has beyond the usual. */
  readonly stray: Tensor;
  /** The variance of all the level's shifts so far. */
  readonly shifted: Tensor;
  /** [n, 1, d − w]: the other hᵢ. */
  readonly inputs: Tensor;
}

/** [n, m]: the distribution of the process, noise included, at each row given the earlier ones. */
export type Foresight = Readonly<Record<"mean" | "variance" | "error", Tensor>>;

function readout({ frequency, phase }: Settings, { time, inputs }: Track): Tensor {
  return concat([cos(sub(scaled(time, frequency), phase)), inputs], -1);
}

/** The prior covariance of the state with the function. */
function loading(settings: Settings, row: Track): Tensor {
  const { start, growth } = settings;
  const shifted = pad(expandDims(row.shifted, -1), 0, start.shape.at(-1)! - 1, -1);
  return mul(readout(settings, row), add(start, scaled(row.time, growth), shifted));
}

function decay({ rate }: Settings, { gap }: Track): Tensor {
  return exp(neg(scaled(gap, rate)));
}

function faded({ mean, explained }: Estimate, kept: Tensor): Estimate {
  return { mean: scaled(kept, mean), explained: mul(outer(kept, kept), explained) };
}

const only = (column: Tensor): Tensor => reshape(column, column.shape.slice(0, -1));

function expect(last: Estimate, row: Track, settings: Settings): [Estimate, Expectation, variance: Tensor] {
  const prior = faded(last, decay(settings, row));
  const noise = add(settings.noise, row.stray);
  const expected = expectation(prior, readout(settings, row), loading(settings, row), noise, row.seen);
  return [prior, expected, add(expected.variance, noise)];
}

function stepWithGain(last: Estimate, row: Track, settings: Settings): [Estimate, Foresight & Expectation] {
  const [prior, expected, variance] = expect(last, row, settings);
  const { bend } = settings;
  const mean = only(expected.mean);
  const error = sub(where(bend, div(sub(exp(mul(bend, row.value)), 1), bend), row.value), mean);
  return [absorbed(prior, { ...expected, error: expandDims(error, -1) }), { ...expected, mean, variance, error }];
}

function step(last: Estimate, row: Track, settings: Settings): [Estimate, Foresight] {
  const [next, { mean, variance, error }] = stepWithGain(last, row, settings);
  return [next, { mean, variance, error }];
}

function zeros(...shape: number[]): Tensor {
  return constant(new Float64Array(sizeOf(shape)), shape);
}

function blank({ start: { shape: [count, size] } }: Settings): Estimate {
  return { mean: zeros(count, size, 1), explained: zeros(count, size, size) };
}

/** Takes in `rows`, after any that gave `state`. */
export function filtered(
  loops: Lockstep,
  fixed: Settings,
  rows: Track,
  state: Estimate = blank(fixed),
): Promise<[Estimate, Foresight]> {
  return loops.run(step, { state, rows, fixed });
}

type Dice = Track & { readonly normals: Tensor };

function drawingStep(last: Estimate, row: Dice, settings: Settings): [Estimate, Tensor] {
  const [prior, expected, variance] = expect(last, row, settings);
  const error = scaled(sqrt(variance), row.normals);
  return [absorbed(prior, { ...expected, error }), add(expected.mean, error)];
}

/**
 * [n, m, c]: paths less their mean, through rows that count as seen, from `normals` of that shape. Each value is drawn
 * given those before it.
 */
export async function drawn(loops: Lockstep, fixed: Settings, rows: Dice, from: Estimate): Promise<Tensor> {
  const state = { ...from, mean: zeros(...fixed.start.shape, rows.normals.shape[2]) };
  return (await loops.run(drawingStep, { state, rows, fixed }))[1];
}

/** What all the rows say of each. The first three are [n, m]. */
export interface Smoothed {
  /** K⁻¹ times the values, and the diagonal of K⁻¹. */
  readonly weight: Tensor;
  readonly precision: Tensor;
  /** How sharply the rows from here on would tell a shift of the level. */
  readonly curvature: Tensor;
  /** [n, m, d]: the slope of their log density in the state. */
  readonly slope: Tensor;
}

function backwardStep(
  later: Estimate,
  [row, own]: readonly [Track, Foresight & Expectation],
  settings: Settings,
): [Estimate, Smoothed] {
  const innovation = { ...own, error: expandDims(own.error, -1) };
  const { here, weights, precision } = hindsight(later, readout(settings, row), innovation);
  const curvature = reshape(slice(slice(here.explained, 0, 1, -1), 0, 1, -2), precision.shape);
  return [faded(here, decay(settings, row)), { weight: only(weights), precision, curvature, slope: only(here.mean) }];
}

function reversed<T>(rows: T): T {
  return mapTensors(rows, (all) => takeRows(all, new Int32Array(all.shape[0]).map((_, i) => all.shape[0] - 1 - i)));
}

export async function smoothed(loops: Lockstep, fixed: Settings, rows: Track): Promise<Smoothed> {
  const state = blank(fixed);
  const [, innovations] = await loops.run(stepWithGain, { state, rows, fixed });
  const [, results] = await loops.run(backwardStep, { state, rows: reversed([rows, innovations] as const), fixed });
  return reversed(results);
}

/** A term's posterior mean is its kernel times the weights: a sum over the earlier rows, and one over the rest. */
function termStep(last: Tensor, [row, own]: readonly [Track, Smoothed], settings: Settings): [Tensor, Tensor] {
  const earlier = mul(decay(settings, row), last);
  const covariance = loading(settings, row);
  const means = add(mul(readout(settings, row), earlier), mul(covariance, own.slope));
  return [add(earlier, scaled(own.weight, covariance)), means];
}

/** [n, m, d]: the posterior mean of each term at each row. */
export async function termMeans(loops: Lockstep, fixed: Settings, track: Track): Promise<Tensor> {
  const rows = [track, await smoothed(loops, fixed, track)] as const;
  return (await loops.run(termStep, { state: zeros(...fixed.start.shape), rows, fixed }))[1];
}
