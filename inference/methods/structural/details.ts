/** The sharp detail of a long season, which is too fine for the filter's harmonics. It is estimated by medians. */

import { groupBy } from "../../../lib/group.ts";
import { dot, moved, tabulated } from "../../../lib/optimize/vectors.ts";
import { median } from "../../../lib/statistics/robust.ts";
import { type Calendar, modulo } from "../../../lib/time/grid/calendar.ts";
import { type FixedEffect, withoutEffects } from "./fixed_effects.ts";
import { byLocalClock, type History } from "./history.ts";
import type { Season } from "./kernel.ts";
import { TUNING } from "./tuning.ts";

/** The median change of some `rows` at each phase of a period. */
function changesByPhase({ time, values }: History, rows: readonly number[], period: number): Float64Array {
  const changes = new Float64Array(period);
  for (const [phase, some] of groupBy(rows, (row) => modulo(Math.round(time[row]), period))) {
    changes[phase] = median(Float64Array.from(some, (row) => values[row] - values[row - 1]));
  }
  return changes;
}

/** What a season's harmonics leave out, as far as its odd and its even cycles agree on it. */
function detailOf(history: History, season: Season, shorter: readonly Season[]): FixedEffect[] {
  const { band, signalToNoise, longestPeriod } = TUNING.details;
  const { name, period, harmonicNumbers } = season;
  const { time } = history;
  const cycles = (time.at(-1)! - time[0]) / period;
  if (!Number.isInteger(period) || period > longestPeriod || cycles < 2) return [];
  const isKnown = (harmonic: number): boolean =>
    harmonicNumbers.includes(harmonic) || shorter.some((other) => Number.isInteger(harmonic * other.period / period));
  const others = Array.from({ length: period - 1 }, (_, i) => i + 1).filter((j) => !isKnown(Math.min(j, period - j)));
  if (others.length < band / 2) return [];
  const rows = [...time.keys()].slice(1);
  const [odd, even] = [0, 1].map((half) =>
    changesByPhase(history, rows.filter((row) => Math.floor((time[row] - time[0]) / period) % 2 === half), period)
  );
  // Hartley's waves: harmonic j has the two numbered j and period − j.
  const table = tabulated(period, (at) => Math.SQRT2 * Math.sin(2 * Math.PI * at / period + Math.PI / 4));
  const waveOf = (j: number): Float64Array => tabulated(period, (phase) => table[j * phase % period]);
  const sizes = others.sort((a, b) => Math.min(a, period - a) - Math.min(b, period - b)).map((j) => {
    const wave = waveOf(j);
    const [a, b] = [odd, even].map((changes) => dot(wave, changes) / period);
    return { j, shared: (a + b) / 2, disputed: (a - b) / 2 };
  });
  let changes: Float64Array = new Float64Array(period);
  sizes.forEach(({ j, shared }, i) => {
    const nearby = sizes.slice(Math.max(0, i - band), i + band + 1);
    const power = (part: "shared" | "disputed"): number => nearby.reduce((total, size) => total + size[part] ** 2, 0);
    const noise = power("disputed") / power("shared");
    if (noise < 1 / signalToNoise) changes = moved(changes, (1 - noise) * shared, waveOf(j));
  });
  if (changes.every((change) => change === 0)) return [];
  let level = 0;
  const shape = changes.map((change) => level += change);
  const centre = shape.reduce((a, b) => a + b) / period;
  return [{
    name,
    by: period,
    sizes: Array.from(shape, (size) => size - centre),
    variances: Array.from(shape, () => 1 / cycles),
  }];
}

/** The fine detail of `seasons`, which rise in length. */
export function detailsOf(history: History, calendar: Calendar, seasons: readonly Season[]): FixedEffect[] {
  const effects: FixedEffect[] = [];
  for (const [i, season] of seasons.entries()) {
    effects.push(...detailOf(byLocalClock(withoutEffects(history, calendar, effects)), season, seasons.slice(0, i)));
  }
  return effects;
}
