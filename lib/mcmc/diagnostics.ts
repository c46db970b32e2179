/** Whether chains have mixed, by the rank-normalised diagnostics of Vehtari et al. (2021). */

import { normalQuantile } from "../statistics/distributions.ts";

/** Draws of one number: a list for each chain, all equally long. */
export type Traces = readonly ArrayLike<number>[];

const average = (values: readonly number[]): number =>
  values.reduce((total, value) => total + value, 0) / values.length;

function variance(values: readonly number[]): number {
  const centre = average(values);
  return values.reduce((total, value) => total + (value - centre) ** 2, 0) / (values.length - 1);
}

/** Each chain cut in two, so that a drift shows as a disagreement. */
function halves(traces: Traces): number[][] {
  const length = traces[0]?.length;
  if (!(length >= 4) || traces.some((trace) => trace.length !== length)) {
    throw new RangeError("The chains are too short or unequal: pass a list of equally long chains, of 4 draws or more");
  }
  return traces.flatMap((trace) => [Array.from(trace).slice(0, length >> 1), Array.from(trace).slice(-(length >> 1))]);
}

/** Each draw replaced by the normal score of its rank among all. */
function ranked(chains: number[][]): number[][] {
  const sorted = chains.flat().sort((a, b) => a - b);
  const scores = new Map<number, number>();
  for (let first = 0, last = 0; first < sorted.length; first = ++last) {
    while (sorted[last + 1] === sorted[first]) last++;
    scores.set(sorted[first], normalQuantile(((first + last) / 2 + 5 / 8) / (sorted.length + 1 / 4)));
  }
  return chains.map((chain) => chain.map((value) => scores.get(value)!));
}

/** The variance within chains, and the estimate of the target's that their disagreement adds to. */
function variances(chains: number[][]): [within: number, pooled: number] {
  const within = average(chains.map(variance));
  return [within, within * (1 - 1 / chains[0].length) + variance(chains.map(average))];
}

/** R̂: 1 for chains that agree in location and in spread. Above 1.01, they have not mixed well. */
export function rHat(traces: Traces): number {
  const chains = halves(traces);
  const sorted = chains.flat().sort((a, b) => a - b);
  const median = (sorted[sorted.length / 2 - 1] + sorted[sorted.length / 2]) / 2;
  const folded = chains.map((chain) => chain.map((value) => Math.abs(value - median)));
  const [location, spread] = [chains, folded].map((own) => variances(ranked(own))).map(([within, pooled]) =>
    Math.sqrt(pooled / within)
  );
  return Number.isNaN(location) ? Infinity : Math.max(location, spread || 1);
}

/** How many independent draws would pin down the bulk of the distribution as well. */
export function effectiveSampleSize(traces: Traces): number {
  const chains = ranked(halves(traces));
  const [[within, pooled], means, n] = [variances(chains), chains.map(average), chains[0].length];
  const correlation = (lag: number): number => {
    const products = chains.map((chain, c) =>
      chain.reduce((total, value, i) => i < lag ? 0 : total + (value - means[c]) * (chain[i - lag] - means[c]), 0)
    );
    return lag === 0 ? 1 : 1 - (within - average(products) / n) / pooled;
  };
  // Geyer's initial monotone sequence: sums of neighbouring correlations, for as long as they are positive.
  let time = -1;
  for (let lag = 0, pair = Infinity; lag + 1 < n; lag += 2) {
    pair = Math.min(pair, correlation(lag) + correlation(lag + 1));
    if (!(pair > 0)) break;
    time += 2 * pair;
  }
  const draws = n * chains.length;
  return pooled > 0 ? draws / Math.max(time, 1 / Math.log10(draws)) : 1;
}
