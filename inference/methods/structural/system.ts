/**
 * The structural kernel as a state-space model, under several settings of its hyperparameters at once. For t ≥ s,
 *
 *     k(t, s) = Σᵢ hᵢ(t) hᵢ(s) (startᵢ + growthᵢ s) exp(−rateᵢ (t − s)),
 *
 * where each hᵢ is a cosine or an input. Each term is one number of the state, so transitions are diagonal
 * (Foreman-Mackey et al. 2017). In shapes, d counts the terms and m the settings.
 */

import type { Loops } from "../../../lib/backend/lockstep.ts";
import { add, cos, div, exp, mul, neg, sqrt, sub, where } from "../../../lib/tensor/elementwise.ts";
import { takeRows } from "../../../lib/tensor/rows.ts";
import { sizeOf } from "../../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../lib/tensor/tree.ts";
import { concat, expandDims, pad, reshape, slice } from "../../../lib/tensor/views.ts";
import { boxCoxOfLogs } from "../../transforms/box_cox.ts";
import {
  type Estimate,
  filterStep,
  type Innovation,
  scaled,
  smootherStep,
  type Step,
} from "../exact/state_space/kalman.ts";
import type { Track } from "./track.ts";

/** The kernel's numbers. */
export interface System {
  /** [1, w]: the first w of the hᵢ are cos(frequency t − phase). The very first is the level. */
  readonly frequency: Tensor;
  readonly phase: Tensor;
  /** [m, d]. */
  readonly start: Tensor;
  readonly growth: Tensor;
  readonly rate: Tensor;
  /** [m, d]: what is added to `start` at each switch of the seasons. */
  readonly switching: Tensor;
  /** [m]: the variance of the noise. */
  readonly noise: Tensor;
  /** [m]: the Box-Cox λ. The working values are then logarithms. At 0 they are modelled as they are. */
  readonly power: Tensor;
}

/** [n, m]: the normal distribution of the process plus noise at each row. */
export type Marginals = Readonly<Record<"mean" | "variance", Tensor>>;
/** [n, m]: each observation less its mean given the earlier rows, and its variance. A row that is not seen counts as 0. */
export type OneStepAhead = Readonly<Record<"error" | "variance", Tensor>>;

/** What all the rows say of each: [n, m]. A row that is seen has its leave-one-out distribution. */
export interface Smoothed extends Marginals {
  /** The error of its prediction from the earlier rows alone, over the standard deviation. */
  readonly innovation: Tensor;
  /** K⁻¹ times the values, and the diagonal of K⁻¹. */
  readonly weight: Tensor;
  readonly precision: Tensor;
  /** The score and the information of a level shift at this row. */
  readonly shiftScore: Tensor;
  readonly shiftInformation: Tensor;
}

/** The state-space model at one row. */
export function stepAt(system: System, row: Track): Step {
  const { frequency, phase, start, growth, rate, switching, noise } = system;
  const all = concat([cos(sub(scaled(row.local, frequency), phase)), row.inputs], -1);
  const readout = row.terms ? mul(all, row.terms) : all;
  const shifted = pad(expandDims(row.shifted, -1), 0, start.shape.at(-1)! - 1, -1);
  return {
    transition: { diagonal: exp(neg(scaled(row.gap, rate))) },
    readout,
    loading: mul(readout, add(start, scaled(row.time, growth), shifted, scaled(row.switches, switching))),
    noise: add(noise, row.extraNoise),
    seen: row.seen,
  };
}

function transformed({ power }: System, working: Tensor): Tensor {
  return where(power, boxCoxOfLogs({ gain: 1 }, working, power), working);
}

/** [m]: the observation at one row, on the scale of the process, less the mean function. That is part of the level. */
export function observationAt(system: System, { value, curve, terms }: Track): Tensor {
  const mean = transformed(system, curve);
  return sub(transformed(system, value), terms ? mul(mean, first(terms)) : mean);
}

const squeezed = (column: Tensor): Tensor => reshape(column, column.shape.slice(0, -1));
const first = (x: Tensor): Tensor => squeezed(slice(x, 0, 1, -1));

function forwardStep(last: Estimate, row: Track, system: System): [Estimate, Innovation] {
  const observation = expandDims(observationAt(system, row), -1);
  const [next, innovation] = filterStep(last, stepAt(system, row), (mean) => sub(observation, mean));
  return [next, innovation];
}

function predictingStep(last: Estimate, row: Track, system: System): [Estimate, OneStepAhead] {
  const [next, { error, variance }] = forwardStep(last, row, system);
  return [next, { variance: add(variance, stepAt(system, row).noise), error: squeezed(error) }];
}

function backwardStep(later: Estimate, [row, innovation]: [Track, Innovation], system: System): [Estimate, Smoothed] {
  const step = stepAt(system, row);
  const [earlier, { residual, variance, weights, precision }, adjoint] = smootherStep(later, step, innovation);
  const weight = squeezed(weights);
  return [earlier, {
    mean: sub(transformed(system, row.value), where(row.seen, div(weight, precision), squeezed(residual))),
    variance: where(row.seen, sub(div(1, precision), row.extraNoise), add(variance, step.noise)),
    innovation: mul(squeezed(innovation.error), sqrt(innovation.precision)),
    weight,
    precision,
    shiftScore: first(squeezed(adjoint.mean)),
    shiftInformation: first(first(adjoint.explained)),
  }];
}

/** A track with further columns [n, 1, c], which go through the filter beside its values. */
type Widened = Track & { readonly columns: Tensor };

function whiteningStep(last: Estimate, row: Widened, system: System): [Estimate, Tensor] {
  const all = concat([expandDims(observationAt(system, row), -1), row.columns], -1);
  const [next, { error, precision }] = filterStep(last, stepAt(system, row), (mean) => sub(all, mean));
  return [next, scaled(sqrt(precision), error)];
}

/** A track with standard normal values [n, m, c]. */
type Noisy = Track & { readonly normals: Tensor };

/** Draws the observation at one row, given the earlier ones. */
export function simulatingStep(last: Estimate, row: Noisy, system: System): [Estimate, Tensor] {
  const [next, { error }, mean] = filterStep(
    last,
    stepAt(system, row),
    (_, variance) => scaled(sqrt(variance), row.normals),
  );
  return [next, add(mean, error)];
}

/** The state before any row, for `series` series. */
export function initialState({ start: { shape: [count, size] } }: System, series = 1): Estimate {
  const zeros = (...shape: number[]): Tensor => constant(new Float64Array(sizeOf(shape)), shape);
  return { mean: zeros(count, size, series), explained: zeros(count, size, size) };
}

/** Runs the Kalman filter over `rows`, after any that gave `state`. */
export function filtered(
  loops: Loops,
  system: System,
  rows: Track,
  state: Estimate = initialState(system),
): Promise<[Estimate, OneStepAhead]> {
  return loops.run(predictingStep, { state, rows, fixed: system });
}

/** [n, 1, 1 + c]: L⁻¹ times the values and times each column, where L Lᵀ is the covariance under one setting. */
export async function whitened(loops: Loops, system: System, rows: Widened): Promise<Tensor> {
  const state = initialState(system, 1 + rows.columns.shape[2]);
  return (await loops.run(whiteningStep, { state, rows, fixed: system }))[1];
}

function reversed<T>(rows: T): T {
  return mapTensors(rows, (all) => takeRows(all, new Int32Array(all.shape[0]).map((_, i) => all.shape[0] - 1 - i)));
}

/** The marginals at `rows`, which are not seen, and follow those that gave `state`. */
export async function predicted(loops: Loops, system: System, rows: Track, state: Estimate): Promise<Marginals> {
  const [, { error, variance }] = await filtered(loops, system, rows, state);
  return { mean: constant(error.data!.map((value) => -value), error.shape), variance };
}

/** Runs the filter and then the smoother over `rows`. */
export async function smoothed(loops: Loops, system: System, rows: Track): Promise<Smoothed> {
  const state = initialState(system);
  const [, innovations] = await loops.run(forwardStep, { state, rows, fixed: system });
  const backwards = reversed<[Track, Innovation]>([rows, innovations]);
  const [, results] = await loops.run(backwardStep, { state, rows: backwards, fixed: system });
  return reversed(results);
}

/** [n, m, c]: paths less their mean, from the filter's `state` on, through rows that count as seen. */
export async function simulated(loops: Loops, system: System, rows: Noisy, { explained }: Estimate): Promise<Tensor> {
  const { mean } = initialState(system, rows.normals.shape[2]);
  return (await loops.run(simulatingStep, { state: { mean, explained }, rows, fixed: system }))[1];
}
