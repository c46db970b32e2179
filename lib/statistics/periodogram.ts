/** The periodogram of a series, and how far each frequency stands above its neighbours. */

import { hartley } from "../hartley.ts";
import { median, winsorized } from "./robust.ts";

/** Values at rising times, which count steps. */
interface Series {
  readonly time: Float64Array;
  readonly values: Float64Array;
}

/** Frequencies are in cycles a step. */
export interface Periodogram {
  /** The least difference in frequency that the record can tell. */
  readonly resolution: number;
  /** In proportion to the squared size of a cycle. */
  power(frequency: number): number;
  /** The power over the background nearby. For noise it is exponential, with mean 1. */
  prominence(frequency: number): number;
  /** The same for a harmonic of a `period`, beside the gaps between its neighbours, which are harmonics too. */
  harmonicProminence(harmonic: number, period: number): number;
  /** The frequencies of local peaks with at least this prominence. */
  peaks(least: number): number[];
}

const MOST_POINTS = 2 ** 20;
const PADDING = 2;
/** With fewer cycles than this, harmonics lie among each other's nearest frequencies. */
const FEW_CYCLES = 10;
/** The background is the median over this many independent frequencies on each side. */
const NEIGHBORS = 10;

/** The prominence that noise passes with the chance exp(−`logOdds`), given that the background is only estimated. */
export function prominenceAt(logOdds: number): number {
  return NEIGHBORS * Math.expm1(logOdds / NEIGHBORS);
}

/** The changes over the last `count` steps, by linear interpolation. */
function changesOf({ time, values }: Series, count: number): Float64Array {
  let row = 0;
  const even = new Float64Array(count + 1).map((_, i) => {
    const at = time.at(-1)! - (count - i);
    while (row < time.length - 2 && time[row + 1] <= at) row++;
    const share = Math.min(1, (at - time[row]) / (time[row + 1] - time[row]) || 0);
    return values[row] + Math.max(0, share) * (values[row + 1] - values[row]);
  });
  return even.subarray(1).map((value, i) => value - even[i]);
}

/** The most rows that have no gap among them of more steps than there are rows in all. */
function fullestStretch(series: Series): Series {
  const { time } = series;
  const edges = [0, ...[...time.keys()].filter((row) => time[row] - time[row - 1] > time.length), time.length];
  const best = edges.slice(1).reduce((most, end, i) => end - edges[i] >= edges[most + 1] - edges[most] ? i : most, 0);
  const isPart = edges.length > 2 && edges[best + 1] - edges[best] > 2;
  const part = (all: Float64Array): Float64Array => all.subarray(edges[best], edges[best + 1]);
  return isPart ? { time: part(time), values: part(series.values) } : series;
}

/** It is taken of the first differences, tapered, so that a trend does not leak into every frequency. */
export function periodogramOf(given: Series): Periodogram {
  const series = fullestStretch(given);
  const span = series.time.at(-1)! - series.time[0];
  const count = Math.max(2, Math.min(MOST_POINTS, 16 * series.time.length, Math.floor(span)));
  const changes = changesOf(series, count);
  const clipped = winsorized(changes);
  const mean = clipped.reduce((a, b) => a + b) / count;
  const padded = new Float64Array(2 ** Math.ceil(Math.log2(PADDING * count)));
  clipped.forEach((change, i) => padded[i] = (change - mean) * Math.sin(Math.PI * (i + 0.5) / count));
  const { length } = padded;
  const transform = hartley(padded, [length]);
  const powers = new Float64Array(length / 2 + 1).map((_, k) => transform[k] ** 2 + transform.at(-k)! ** 2);

  const reach = Math.round(NEIGHBORS * length / count);
  const block = Math.ceil(reach / 4);
  const background = new Map<number, number>();
  const prominenceOf = (k: number): number => {
    const centre = Math.round(k / block) * block;
    if (!background.has(centre)) {
      background.set(centre, median(powers.subarray(Math.max(1, centre - reach), centre + reach + 1)));
    }
    return powers[k] * Math.LN2 / background.get(centre)! || 0;
  };
  const refined = (k: number): number => {
    const [before, at, after] = [powers[k - 1], powers[k], powers[k + 1] ?? powers[k - 1]].map(Math.log);
    return (k + ((before - after) / (2 * (before - 2 * at + after)) || 0)) / length;
  };
  const binOf = (frequency: number): number => Math.round(frequency * length);
  return {
    resolution: 1 / count,
    power: (frequency) => powers[binOf(frequency)] / Math.sin(Math.PI * frequency) ** 2,
    prominence: (frequency) => prominenceOf(binOf(frequency)),
    harmonicProminence(harmonic, period) {
      const gaps = Array.from(
        { length: NEIGHBORS },
        (_, i) => powers[binOf((harmonic + i - (NEIGHBORS - 1) / 2) / period)],
      );
      const between = powers[binOf(harmonic / period)] * Math.LN2 /
        median(Float64Array.from(gaps).filter(Number.isFinite));
      const local = prominenceOf(binOf(harmonic / period));
      return count < FEW_CYCLES * period ? Math.max(local, between || 0) : local;
    },
    peaks(least) {
      const found: number[] = [];
      for (let k = 1; k < powers.length; k++) {
        const isPeak = powers[k] > powers[k - 1] && powers[k] >= (powers[k + 1] ?? 0);
        if (isPeak && prominenceOf(k) >= least) found.push(refined(k));
      }
      return found;
    },
  };
}
