/** Proper scores and calibration, for one predictive distribution and one observation at a time. */

import { groupBy } from "../group.ts";
import { normalCdf } from "./distributions.ts";
import type { Predictive } from "./predictive.ts";
import { twoScaleRule } from "./quadrature.ts";

/** Beyond this many deviations, a distribution function is taken to be 0 or 1. Heavy tails need that many. */
const REACH = 200;
const MAX_TERMS = 2000;

/** The continuous ranked probability score, ∫ (F(t) − [t ≥ y])² dt (Gneiting and Raftery 2007). */
export function crpsOf({ mean, variance, shape, cdf }: Predictive, row: number, y: number): number {
  const deviation = Math.sqrt(variance[row]);
  if (shape === "normal") {
    const z = (y - mean[row]) / deviation;
    return deviation *
      (z * (2 * normalCdf(z) - 1) + Math.sqrt(2 / Math.PI) * Math.exp(-z * z / 2) - 1 / Math.sqrt(Math.PI));
  }
  const gap = (t: number): number => (cdf(row, t) - Number(t >= y)) ** 2;
  if (shape === "whole" && 10 * deviation + Math.abs(y - mean[row]) < MAX_TERMS) {
    let total = 0;
    for (const [first, step] of [[y, 1], [y - 1, -1]]) {
      for (let t = first, term = 1; term > 1e-10 && t >= 0; t += step) total += term = gap(t);
    }
    return total;
  }
  const { nodes, weights } = twoScaleRule([mean[row], deviation / 4], [y, deviation / 4], REACH * deviation, 16);
  return nodes.reduce((total, t, i) => total + weights[i] * gap(t), 0);
}

/** How often things happened, against how often they were said to. */
export interface CalibrationPoint {
  /** The probability that was given. */
  readonly expected: number;
  /** The share of cases in which it came true. */
  readonly observed: number;
  /** The share of all cases that this point stands for. */
  readonly weight: number;
}

/** For levels from 5% to 95%, the share of observations below that quantile. `levels` holds F(y) for each. */
export function quantileCalibration(levels: readonly number[]): CalibrationPoint[] {
  return Array.from({ length: 19 }, (_, i) => {
    const expected = (i + 1) / 20;
    const below = levels.reduce((count, level) => count + (Number.isNaN(level) ? NaN : Number(level <= expected)), 0);
    return { expected, observed: below / levels.length, weight: 1 / 19 };
  });
}

/** The accuracy of the likeliest class within each tenth of its probability. */
export function confidenceCalibration(cases: readonly { confidence: number; correct: boolean }[]): CalibrationPoint[] {
  const bins = [...groupBy(cases, ({ confidence }) => Math.min(9, Math.floor(10 * confidence))).values()];
  return bins.map((bin) => ({
    expected: bin.reduce((total, { confidence }) => total + confidence, 0) / bin.length,
    observed: bin.filter(({ correct }) => correct).length / bin.length,
    weight: bin.length / cases.length,
  })).sort((a, b) => a.expected - b.expected);
}
