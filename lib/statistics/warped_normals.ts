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
      const guess = Math.max(least, mean[row] + deviation * Math.log(p / (1 - p)) / LOGISTIC);
      return invert((y) => y < least ? 0 : cdfOf(partsOf(row), y), p, guess, deviation / 2, false, ACCURACY);
    },
    logDensity: (y) => y.map((value, row) => logDensityOf(partsOf(row), value)),
  };
}
