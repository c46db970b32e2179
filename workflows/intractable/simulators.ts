/** Simulators for the Potts, autologistic and Kent distributions, and the statistics of their data. */

import { type Inputs, toInputs } from "../../inference/model/data.ts";
import { checkCount, checkNoOptions, checkOptions } from "../../lib/check.ts";
import { quickStream, type Stream } from "../../lib/random/host.ts";
import { rowLists } from "../../lib/tensor/rows.ts";
import type { Simulator } from "./surrogate.ts";

/** A lattice in which each site has four neighbours, and edges have fewer. */
export interface ImageOptions {
  /** How many sites high. */
  readonly rows: number;
  /** How many wide. */
  readonly columns: number;
  /** Sweeps of Swendsen–Wang for each draw, from a random image. Too few make the posterior inexact. Default: 100. */
  readonly sweeps?: number;
}

/** How many pairs of neighbours are equal. */
export function equalPairs(labels: ArrayLike<number>, columns: number): number {
  let count = 0;
  for (let at = 0; at < labels.length; at++) {
    if (at % columns > 0 && labels[at] === labels[at - 1]) count++;
    if (at >= columns && labels[at] === labels[at - columns]) count++;
  }
  return count;
}

/** An image after Swendsen–Wang sweeps at the coupling β, in which a cluster of so many sites draws its `label`. */
function clustered(
  { rows, columns, sweeps = 100 }: ImageOptions,
  beta: number,
  next: Stream,
  label: (size: number) => number,
): Int32Array {
  if (beta < 0) throw new RangeError(`The coupling is ${beta}, and clusters need 0 or more: raise its lower bound`);
  const [labels, parents, sizes] = [0, 0, 0].map(() => new Int32Array(rows * columns));
  const bonding = -Math.expm1(-beta);
  const rootOf = (site: number): number => {
    while (parents[site] !== site) site = parents[site] = parents[parents[site]];
    return site;
  };
  const join = (site: number, other: number): void => {
    if (labels[site] !== labels[other] || next() >= bonding) return;
    const a = rootOf(site), b = rootOf(other);
    parents[Math.max(a, b)] = Math.min(a, b); // so a cluster's root is its first site
  };
  labels.set(labels.map(() => label(1)));
  for (let sweep = 0; sweep < sweeps; sweep++) {
    for (let at = 0; at < labels.length; at++) {
      parents[at] = at;
      if (at % columns > 0) join(at, at - 1);
      if (at >= columns) join(at, at - columns);
    }
    sizes.fill(0);
    for (let at = 0; at < labels.length; at++) sizes[parents[at] = parents[parents[at]]]++;
    for (let at = 0; at < labels.length; at++) labels[at] = parents[at] === at ? label(sizes[at]) : labels[parents[at]];
  }
  return labels;
}

function checkImage(caller: string, options: ImageOptions, more: readonly string[] = []): void {
  checkOptions(caller, options, ["rows", "columns", "sweeps", ...more]);
  checkCount("rows", options.rows);
  checkCount("columns", options.columns);
  checkCount("sweeps", options.sweeps ?? 1);
}

/** The Potts model with so many `labels`. Its one statistic is the number of equal neighbours. */
export function potts(options: ImageOptions & { readonly labels: number }): Simulator {
  checkImage("potts", options, ["labels"]);
  checkCount("labels", options.labels, 2);
  return ([beta], key) => {
    const next = quickStream(key);
    return [equalPairs(clustered(options, beta, next, () => Math.floor(options.labels * next())), options.columns)];
  };
}

/** The autologistic model of sites that are ±1. Its statistics are their sum, and the number of equal neighbours. */
export function autologistic(options: ImageOptions): Simulator {
  checkImage("autologistic", options);
  return ([field, beta], key) => {
    const next = quickStream(key);
    const sites = clustered(options, beta, next, (size) => next() * (1 + Math.exp(-2 * field * size)) < 1 ? 1 : -1);
    return [sites.reduce((a, b) => a + b), equalPairs(sites, options.columns)];
  };
}

/** The statistic of an image under {@linkcode potts}. */
export function pottsStatistics(image: Inputs): number[] {
  const { data, shape: [, columns] } = toInputs(image, "image");
  return [equalPairs(data!, columns)];
}

/** Those under {@linkcode autologistic}. Sites above 0 count as 1, and the rest as −1. */
export function autologisticStatistics(image: Inputs): number[] {
  const { data, shape: [, columns] } = toInputs(image, "image");
  const sites = data!.map((value) => value > 0 ? 1 : -1);
  return [sites.reduce((a, b) => a + b), equalPairs(sites, columns)];
}

/** So many points on the sphere from the Kent distribution along the axes, whose parameters are κ and β ≥ 0. */
export function kent(count: number): Simulator {
  checkNoOptions("kent", arguments[1]);
  checkCount("count", count);
  return ([kappa, beta], key) => {
    if (beta < 0 || 2 * beta > kappa + 4) {
      throw new RangeError(
        `Kent draws need β from 0 to about κ / 2, not ${beta} at κ = ${kappa}: keep it there with bounds and logPrior`,
      );
    }
    // As z₂² − z₃² ≤ 2 (1 − z₁), a von Mises–Fisher distribution of concentration κ − 2β is an envelope.
    const next = quickStream(key);
    const rate = kappa - 2 * beta || 1e-12;
    const sums = [0, 0];
    for (let left = count; left > 0;) {
      const first = Math.sign(rate) + Math.log1p(next() * Math.expm1(-2 * Math.abs(rate))) / rate;
      const ovalness = (1 - first * first) * Math.cos(2 * Math.PI * next());
      if (Math.log(next()) > beta * (ovalness - 2 * (1 - first))) continue;
      sums[0] += first;
      sums[1] += ovalness;
      left--;
    }
    return sums;
  };
}

/** The statistics of points on the sphere under {@linkcode kent}: Σ z₁, and Σ (z₂² − z₃²). */
export function kentStatistics(points: Inputs): number[] {
  return rowLists(toInputs(points, "points", 3)).reduce(([a, b], [x, y, z]) => [a + x, b + y * y - z * z], [0, 0]);
}
