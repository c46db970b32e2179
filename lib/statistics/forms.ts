/** Predictive distributions made from others: transformed, rounded, and joined end to end. */

import { dot } from "../optimize/vectors.ts";
import { normalCdf } from "./distributions.ts";
import { type Bijection, type Moments, type Predictive, quantileAt } from "./predictive.ts";
import { hermite, type Rule } from "./quadrature.ts";

/** Even steps of the normal score, which suit a function with corners better than a Gauss rule does. */
export const NORMAL_GRID: Rule = (() => {
  const nodes = Float64Array.from({ length: 41 }, (_, i) => (i - 20) / 4);
  const densities = nodes.map((score) => Math.exp(-score * score / 2));
  const total = densities.reduce((a, b) => a + b);
  return { nodes, weights: densities.map((density) => density / total) };
})();

const GRID_LEVELS = NORMAL_GRID.nodes.map(normalCdf);

function gridQuantile(base: Predictive, row: number, node: number): number {
  return quantileAt(base, row, GRID_LEVELS[node], NORMAL_GRID.nodes[node]);
}

/** The moments of the variable that is `valueAt` each node of `rule`, for each row. */
export function momentsUnder({ weights }: Rule, rows: number, valueAt: (row: number, node: number) => number): Moments {
  const [mean, variance] = [new Float64Array(rows), new Float64Array(rows)];
  const values = new Float64Array(weights.length);
  for (let row = 0; row < rows; row++) {
    for (let node = 0; node < values.length; node++) values[node] = valueAt(row, node);
    mean[row] = dot(weights, values);
    for (let node = 0; node < values.length; node++) variance[row] += weights[node] * (values[node] - mean[row]) ** 2;
  }
  return { mean, variance };
}

const FUNCTION_NODES = 24;

/** The moments of y, where `bijection.forward(y)` is normal with these. */
export function transformedMoments({ mean, variance }: Moments, { inverse, moments }: Bijection): Moments {
  const rule = hermite(FUNCTION_NODES);
  return moments?.({ mean, variance }, true) ?? momentsUnder(
    rule,
    mean.length,
    (row, node) => inverse(mean[row] + Math.sqrt(variance[row]) * rule.nodes[node]),
  );
}

/** The same for any distribution. One that has no quantiles is taken to be normal. */
function momentsThrough(base: Predictive, bijection: Bijection): Moments {
  const closed = bijection.moments?.(base, base.shape === "normal");
  if (closed) return closed;
  const rows = base.mean.length;
  if (rows > 0 && !base.quantile && Number.isNaN(base.cdf(0, base.mean[0]))) return transformedMoments(base, bijection);
  return momentsUnder(NORMAL_GRID, rows, (row, node) => bijection.inverse(gridQuantile(base, row, node)));
}

/** The distribution of y, where `base` is that of `bijection.forward(y)`. */
export function transformed(base: Predictive, bijection: Bijection): Predictive {
  const { forward, inverse, logJacobian } = bijection;
  return {
    ...momentsThrough(base, bijection),
    shape: "continuous",
    transform: base.transform
      ? { base: base.transform.base, bijection: composed(bijection, base.transform.bijection) }
      : { base, bijection },
    cdf(row, y) {
      const t = forward(y);
      return Number.isFinite(t) ? base.cdf(row, t) : Number(t > 0);
    },
    quantile: (row, p, z) => inverse(quantileAt(base, row, p, z)),
    async logDensity(y) {
      const values = y.map(forward);
      const isOutside = (t: number): boolean => Math.abs(t) === Infinity;
      const logs = await base.logDensity(values.map((t) => isOutside(t) ? 0 : t));
      return logs.map((log, row) => isOutside(values[row]) ? -Infinity : log + logJacobian(y[row]));
    },
  };
}

/** `second` after `first`. */
export function composed(first: Bijection, second: Bijection): Bijection {
  return {
    forward: (y) => second.forward(first.forward(y)),
    inverse: (t) => first.inverse(second.inverse(t)),
    logJacobian: (y) => first.logJacobian(y) + second.logJacobian(first.forward(y)),
  };
}

/** Over more whole numbers than this, rounding hardly moves the moments. */
const MOST_SUMMED = 200;

/** The moments of `base` after rounding to `whole` numbers, as sums over their probabilities. */
function roundedMoments(base: Predictive, whole: (y: number) => number): Moments {
  const [mean, variance] = [base.mean.slice(), base.variance.slice()];
  for (let row = 0; row < mean.length; row++) {
    const [low, high] = [0, GRID_LEVELS.length - 1].map((node) => whole(gridQuantile(base, row, node)));
    let one: Moments;
    if (high - low < MOST_SUMMED) {
      const nodes = Float64Array.from({ length: high - low + 1 }, (_, k) => low + k);
      const below = nodes.map((y) => y < high ? base.cdf(row, y + 0.5) : 1);
      one = momentsUnder({ nodes, weights: below.map((p, k) => p - (below[k - 1] ?? 0)) }, 1, (_, k) => nodes[k]);
    } else one = momentsUnder(NORMAL_GRID, 1, (_, node) => whole(gridQuantile(base, row, node)));
    [mean[row], variance[row]] = [one.mean[0], one.variance[0]];
  }
  return { mean, variance };
}

/** `base`, rounded to whole numbers of at least `least`. Given `moments` save the quadrature for its own. */
export function rounded(base: Predictive, least = -Infinity, moments?: Moments): Predictive {
  const whole = (y: number): number => Math.max(least, Math.round(y));
  const cdf = (row: number, y: number): number => y < least ? 0 : base.cdf(row, Math.floor(y) + 0.5);
  const { mean, variance } = moments ?? roundedMoments(base, whole);
  return {
    mean,
    variance,
    shape: "whole",
    cdf,
    quantile: (row, p, z) => whole(quantileAt(base, row, p, z)),
    async logDensity(y) {
      // Far in a tail the difference is lost to rounding, and the density stands in for it.
      const densities = await base.logDensity(y);
      return y.map((value, row) => {
        const mass = cdf(row, value) - cdf(row, value - 1);
        return mass > 1e-12 ? Math.log(mass) : densities[row];
      });
    },
  };
}

/** Some arrays, end to end. */
export function joined(parts: readonly ArrayLike<number>[]): Float64Array {
  const all = new Float64Array(parts.reduce((total, { length }) => total + length, 0));
  parts.reduce((first, part) => (all.set(part, first), first + part.length), 0);
  return all;
}

/** The rows of all `parts`, end to end. */
export function concatenated(parts: readonly Predictive[]): Predictive {
  const owners = joined(parts.map(({ mean }, i) => mean.map(() => i)));
  const places = joined(parts.map(({ mean }) => mean.map((_, row) => row)));
  return {
    mean: joined(parts.map(({ mean }) => mean)),
    variance: joined(parts.map(({ variance }) => variance)),
    shape: parts.every(({ shape }) => shape === parts[0].shape) ? parts[0].shape : "continuous",
    probabilities: parts[0].probabilities && joined(parts.map(({ probabilities }) => probabilities!)),
    cdf: (row, y) => parts[owners[row]].cdf(places[row], y),
    quantile: (row, p, z) => quantileAt(parts[owners[row]], places[row], p, z),
    logDensity: async (y) =>
      joined(await Promise.all(parts.map((part, i) => part.logDensity(y.filter((_, row) => owners[row] === i))))),
  };
}
