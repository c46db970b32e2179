/** Mixtures of predictive distributions. */

import { invert } from "./distributions.ts";
import { categoricals, type Moments, type Predictive, quantileAt } from "./predictive.ts";

/** log Σ weight(i) exp value(i), over `count` terms. */
function logMixed(count: number, weight: (i: number) => number, value: (i: number) => number): number {
  let [peak, total] = [-Number.MAX_VALUE, 0];
  for (let i = 0; i < count; i++) if (weight(i) > 0) peak = Math.max(peak, value(i));
  for (let i = 0; i < count; i++) if (weight(i) !== 0) total += weight(i) * Math.exp(value(i) - peak);
  return peak + Math.log(total);
}

/** The mean and the variance of a mixture, from those of its parts. */
export function pooled(parts: readonly Moments[], weights: ArrayLike<number>): Moments {
  const mean = parts[0].mean.map((_, row) => parts.reduce((total, part, i) => total + weights[i] * part.mean[row], 0));
  const variance = mean.map((centre, row) =>
    parts.reduce((total, part, i) => total + weights[i] * (part.variance[row] + (part.mean[row] - centre) ** 2), 0)
  );
  return { mean, variance };
}

/** The mixture of `parts`, with weights that sum to 1. */
export function mixture(parts: readonly Predictive[], weights: ArrayLike<number>): Predictive {
  const [first] = parts;
  if (parts.length === 1) return first;
  if (first.probabilities) {
    const mixed = first.probabilities.map((_, at) =>
      parts.reduce((total, { probabilities }, i) => total + weights[i] * probabilities![at], 0)
    );
    return withProbabilities(mixed, mixed.length / first.mean.length);
  }
  return {
    ...pooled(parts, weights),
    shape: parts.every(({ shape }) => shape === "whole") ? "whole" : "continuous",
    cdf: (row, y) => parts.reduce((total, part, i) => total + weights[i] * part.cdf(row, y), 0),
    async logDensity(y) {
      const logs = await Promise.all(parts.map((part) => part.logDensity(y)));
      return y.map((_, row) => logMixed(parts.length, (i) => weights[i], (i) => logs[i][row]));
    },
  };
}

/** Each run of `count` rows as one, weighted. `term` gets a value's place in the result and in the rows. */
function summedRows(
  length: number,
  weights: Float64Array,
  count: number,
  term: (to: number, from: number) => number,
): Float64Array {
  const [width, sums] = [length / weights.length, new Float64Array(length / count)];
  for (let from = 0; from < length; from++) {
    const row = Math.floor(from / width);
    const to = Math.floor(row / count) * width + from % width;
    sums[to] += weights[row] * term(to, from);
  }
  return sums;
}

/** The moments of the mixture of each run of `count` rows, whose weights sum to 1. A row may have several columns. */
export function pooledRows(rows: Moments, weights: Float64Array, count: number): Moments {
  const sum = summedRows.bind(null, rows.mean.length, weights, count);
  const mean = sum((_, from) => rows.mean[from]);
  return { mean, variance: sum((to, from) => rows.variance[from] + (rows.mean[from] - mean[to]) ** 2) };
}

/** The mixture of each run of `count` rows, whose weights sum to 1. */
export function mixedRows(rows: Predictive, weights: Float64Array, count: number): Predictive {
  const { probabilities: each, shape } = rows;
  if (each) {
    const mixed = summedRows(each.length, weights, count, (_, from) => each[from]);
    return withProbabilities(mixed, each.length / weights.length);
  }
  return {
    ...pooledRows(rows, weights, count),
    shape: shape === "whole" ? shape : "continuous",
    cdf(row, y) {
      let total = 0;
      for (let at = row * count; at < (row + 1) * count; at++) total += weights[at] * rows.cdf(at, y);
      return total;
    },
    async logDensity(y) {
      const logs = await rows.logDensity(weights.map((_, at) => y[Math.floor(at / count)]));
      return y.map((_, row) => logMixed(count, (i) => weights[row * count + i], (i) => logs[row * count + i]));
    },
  };
}

/** Which entries of some rows are equal parts of each entry of a result. */
export type Members = readonly (readonly number[])[];

/** The average of the `members` of each entry, where every entry is `width` of the values. */
function averaged(values: Float64Array, members: Members, width: number): Float64Array {
  const averages = new Float64Array(members.length * width);
  for (let to = 0; to < members.length; to++) {
    for (let k = 0; k < width; k++) {
      let total = 0;
      for (const from of members[to]) total += values[from * width + k];
      averages[to * width + k] = total / members[to].length;
    }
  }
  return averages;
}

/** Classes with these probabilities [rows, classes], which it overwrites. */
function withProbabilities(probabilities: Float64Array, classes: number): Predictive {
  for (let at = 0; at < probabilities.length; at++) {
    probabilities[at] = Math.log(Math.max(probabilities[at], Number.MIN_VALUE));
  }
  return categoricals(probabilities, classes);
}

/** The moments of those mixtures. */
export function pooledMembers(rows: Moments, members: Members): Moments {
  const mean = averaged(rows.mean, members, 1);
  const variance = new Float64Array(members.length);
  for (let to = 0; to < members.length; to++) {
    for (const from of members[to]) variance[to] += rows.variance[from] + (rows.mean[from] - mean[to]) ** 2;
    variance[to] /= members[to].length;
  }
  return { mean, variance };
}

/** The mixtures themselves. */
export function mixedMembers(rows: Predictive, members: Members): Predictive {
  const { probabilities, shape, cdf } = rows;
  const classes = (probabilities?.length ?? 0) / rows.mean.length;
  if (probabilities) return withProbabilities(averaged(probabilities, members, classes), classes);
  const moments = pooledMembers(rows, members);
  const mixedCdf = (to: number, y: number): number =>
    members[to].reduce((total, from) => total + cdf(from, y), 0) / members[to].length;
  return {
    ...moments,
    shape: shape === "whole" ? shape : "continuous",
    cdf: mixedCdf,
    quantile(to, p, z) {
      if (members[to].length === 1) return quantileAt(rows, members[to][0], p, z);
      const each = members[to].map((from) => quantileAt(rows, from, p, z));
      const [low, high] = [Math.min(...each), Math.max(...each)];
      if (low === high || mixedCdf(to, low) >= p) return low;
      return Math.min(high, invert((y) => mixedCdf(to, y), p, (low + high) / 2, high - low, shape === "whole"));
    },
    async logDensity(y) {
      const spread = new Float64Array(rows.mean.length);
      members.forEach((own, to) => own.forEach((from) => spread[from] = y[to]));
      const logs = await rows.logDensity(spread);
      return y.map((_, to) => logMixed(members[to].length, () => 1 / members[to].length, (i) => logs[members[to][i]]));
    },
  };
}

/** Refuses a stored model whose moments are not `rows` numbers. */
export function checkMoments({ mean, variance }: Moments, rows: number): void {
  if (mean.length !== rows || mean.some(Number.isNaN) || variance.some(Number.isNaN)) {
    throw new RangeError("its predictions are not numbers");
  }
}
