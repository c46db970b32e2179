/** Mixtures of normal variables, where each part of each row goes through a rising function of its own. */

import { logTotal } from "../random/host.ts";
import { invert, normalCdf } from "./distributions.ts";
import type { Bijection, Predictive } from "./predictive.ts";
import { hermite } from "./quadrature.ts";

/** One part of a mixture. `warp.forward` of an observation is normal. */
export interface WarpedNormal {
  readonly weight: number;
  readonly mean: number;
  readonly deviation: number;
  readonly warp: Bijection;
}

const NODES = 8;
/** Of a quantile's level. */
const ACCURACY = 1e-4;
/** The standard deviation of a logistic variable, whose quantiles are where the search starts. */
const LOGISTIC = Math.PI / Math.sqrt(3);
/** The secant method's next error is about the product of its last two, so it ends when that is small. */
const SECANT_STEPS = 6;

const logit = (p: number): number => Math.log(p / (1 - p));

/** By Gauss-Hermite quadrature, about a value near the mean so that a large offset costs no digits. */
function momentsOf(parts: readonly WarpedNormal[], least: number, most: number): [mean: number, variance: number] {
  const { nodes, weights } = hermite(NODES);
  const within = (y: number): number => Math.max(least, Math.min(most, y));
  const centre = within(parts[0].warp.inverse(parts[0].mean));
  let first = 0;
  let second = 0;
  for (const { weight, mean, deviation, warp } of parts) {
    for (let i = 0; i < NODES; i++) {
      const departure = within(warp.inverse(mean + nodes[i] * deviation)) - centre;
      first += weight * weights[i] * departure;
      second += weight * weights[i] * departure ** 2;
    }
  }
  return [centre + first, Math.max(0, second - first ** 2)];
}

function cdfOf(parts: readonly WarpedNormal[], y: number): number {
  let total = 0;
  for (const { weight, mean, deviation, warp } of parts) {
    total += weight * normalCdf((warp.forward(y) - mean) / deviation);
  }
  return total;
}

/** The quantile, by the secant method. The log odds are nearly a line in any part's transform. It gives NaN if they are not. */
function secantQuantile(parts: readonly WarpedNormal[], p: number, mean: number, deviation: number): number {
  const { forward, inverse, logJacobian } = parts[0].warp;
  let slope = LOGISTIC / deviation / Math.exp(logJacobian(mean));
  let t = forward(mean) + logit(p) / slope;
  let gap = logit(cdfOf(parts, inverse(t))) - logit(p);
  for (let step = 0; step < SECANT_STEPS && Number.isFinite(gap) && slope > 0; step++) {
    if (Math.abs(gap) < ACCURACY) return inverse(t);
    const next = t - gap / slope;
    const nextGap = logit(cdfOf(parts, inverse(next))) - logit(p);
    slope = (nextGap - gap) / (next - t);
    if (Math.abs(gap * nextGap) < 10 * ACCURACY && Math.abs(nextGap) < Math.abs(gap)) {
      return inverse(next - nextGap / slope);
    }
    [t, gap] = [next, nextGap];
  }
  return NaN;
}

function logDensityOf(parts: readonly WarpedNormal[], y: number): number {
  return logTotal(parts.map(({ weight, mean, deviation, warp }) => {
    const z = (warp.forward(y) - mean) / deviation;
    if (z === -Infinity) return z;
    return Math.log(weight / deviation / Math.sqrt(2 * Math.PI)) - z * z / 2 + warp.logJacobian(y);
  }));
}

/**
 * The mixture of `partsAt(row)` for each of `rows` rows. Only one row's parts are in memory at a time, so it is quickest
 * to ask row by row. The moments count values beyond `least` and `most` as those, for `censored`.
 */
export function warpedNormals(
  rows: number,
  partsAt: (row: number) => readonly WarpedNormal[],
  least = -Infinity,
  most = Infinity,
): Predictive {
  let latest: { row: number; parts: readonly WarpedNormal[] } | undefined;
  const partsOf = (row: number): readonly WarpedNormal[] => {
    if (latest?.row !== row) latest = { row, parts: partsAt(row) };
    return latest.parts;
  };
  const mean = new Float64Array(rows);
  const variance = new Float64Array(rows);
  for (let row = 0; row < rows; row++) [mean[row], variance[row]] = momentsOf(partsOf(row), least, most);
  return {
    mean,
    variance,
    shape: "continuous",
    cdf: (row, y) => cdfOf(partsOf(row), y),
    quantile(row, p) {
      const deviation = Math.sqrt(variance[row]);
      const quick = secantQuantile(partsOf(row), p, mean[row], deviation);
      if (quick >= least) return quick;
      const guess = Math.max(least, mean[row] + deviation * logit(p) / LOGISTIC);
      return invert((y) => y < least ? 0 : cdfOf(partsOf(row), y), p, guess, deviation / 2, false, ACCURACY);
    },
    logDensity: (y) => y.map((value, row) => logDensityOf(partsOf(row), value)),
  };
}
