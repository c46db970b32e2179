/** The periodogram of a series, and how far each frequency stands above its neighbours. */

import { hartley } from "../../lib/hartley.ts";
import { median, winsorized } from "../../lib/statistics/robust.ts";
import { type History, rowsWhere } from "./history.ts";

/** Frequencies are in cycles a step. */
export interface Spectrum {
  /** The least difference in frequency that the record can tell. */
  readonly resolution: number;
  /** In proportion to the squared size of a cycle. */
  power(frequency: number): number;
  /** The power over what is usual nearby. For noise it is exponential, with mean 1. */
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
/** What is usual is the median over so many independent frequencies on each side. */
const NEIGHBORS = 10;

/** The prominence that noise passes with the chance exp(−`surprise`), given that what is usual is only estimated. */
export function prominenceAt(surprise: number): number {
  return NEIGHBORS * Math.expm1(surprise / NEIGHBORS);
}

/** The changes over the last `count` steps, by linear interpolation. */
function changesOf({ time, values }: History, count: number): Float64Array {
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
function fullestStretch(history: History): History {
  const { time } = history;
  const edges = [0, ...[...time.keys()].filter((row) => time[row] - time[row - 1] > time.length), time.length];
  const best = edges.slice(1).reduce((most, end, i) => end - edges[i] >= edges[most + 1] - edges[most] ? i : most, 0);
  const isPart = edges.length > 2 && edges[best + 1] - edges[best] > 2;
  return isPart ? rowsWhere(history, (_, row) => row >= edges[best] && row < edges[best + 1]) : history;
}

/** It is taken of the changes, tapered, so that a trend does not leak into every frequency. */
export function spectrumOf(given: History): Spectrum {
  const history = fullestStretch(given);
  const span = history.time.at(-1)! - history.time[0];
  const count = Math.max(2, Math.min(MOST_POINTS, 16 * history.time.length, Math.floor(span)));
  const changes = changesOf(history, count);
  const tamed = winsorized(changes);
  const mean = tamed.reduce((a, b) => a + b) / count;
  const padded = new Float64Array(2 ** Math.ceil(Math.log2(PADDING * count)));
  tamed.forEach((change, i) => padded[i] = (change - mean) * Math.sin(Math.PI * (i + 0.5) / count));
  const { length } = padded;
  const transform = hartley(padded, [length]);
  const powers = new Float64Array(length / 2 + 1).map((_, k) => transform[k] ** 2 + transform.at(-k)! ** 2);

  const reach = Math.round(NEIGHBORS * length / count);
  const block = Math.ceil(reach / 4);
  const usual = new Map<number, number>();
  const standing = (k: number): number => {
    const centre = Math.round(k / block) * block;
    if (!usual.has(centre)) usual.set(centre, median(powers.subarray(Math.max(1, centre - reach), centre + reach + 1)));
    return powers[k] * Math.LN2 / usual.get(centre)! || 0;
  };
  const refined = (k: number): number => {
    const [before, at, after] = [powers[k - 1], powers[k], powers[k + 1] ?? powers[k - 1]].map(Math.log);
    return (k + ((before - after) / (2 * (before - 2 * at + after)) || 0)) / length;
  };
  const binOf = (frequency: number): number => Math.round(frequency * length);
  return {
    resolution: 1 / count,
    power: (frequency) => powers[binOf(frequency)] / Math.sin(Math.PI * frequency) ** 2,
    prominence: (frequency) => standing(binOf(frequency)),
    harmonicProminence(harmonic, period) {
      const gaps = Array.from(
        { length: NEIGHBORS },
        (_, i) => powers[binOf((harmonic + i - (NEIGHBORS - 1) / 2) / period)],
      );
      const between = powers[binOf(harmonic / period)] * Math.LN2 /
        median(Float64Array.from(gaps).filter(Number.isFinite));
      const own = standing(binOf(harmonic / period));
      return count < FEW_CYCLES * period ? Math.max(own, between || 0) : own;
    },
    peaks(least) {
      const found: number[] = [];
      for (let k = 1; k < powers.length; k++) {
        const isPeak = powers[k] > powers[k - 1] && powers[k] >= (powers[k + 1] ?? 0);
        if (isPeak && standing(k) >= least) found.push(refined(k));
      }
      return found;
    },
  };
}
