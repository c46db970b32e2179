/**
 * Fixed effects that are too fine for the filter's harmonics: the sharp detail of a long season, and dates that stand
 * out every month or every year. They are estimated by medians, subtracted from the working values, and put back in predictions.
 */

import { groupBy } from "../../../lib/group.ts";
import { dot, moved, tabulated } from "../../../lib/optimize/vectors.ts";
import { median } from "../../../lib/statistics/robust.ts";
import {
  type Calendar,
  dateGroupings,
  daysInWeek,
  type Grid,
  type Grouping,
  groupOf,
  modulo,
} from "../../../lib/time/grid/calendar.ts";
import { type History, rareRows, rowNear } from "./history.ts";
import type { Season } from "./kernel.ts";
import { TUNING } from "./tuning.ts";

export interface FixedEffect {
  /** The component that it belongs to. */
  readonly name: string;
  readonly by: Grouping;
  /** For each group that has one: the effect on the working value, and its variance as a share of a row's. */
  readonly sizes: Readonly<Record<number, number>>;
  readonly variances: Readonly<Record<number, number>>;
}

/** The name of the component of the dates. */
export const DATES = "dates";

/** For normal values: the variance of a median over that of a mean, and the standard deviation over the MAD. */
const MEDIAN_VARIANCE = Math.PI / 2;
const MAD_SCALE = 1.483;

const medianOf = (values: readonly number[]): number => median(Float64Array.from(values));

export function effectAt(effects: readonly FixedEffect[], grid: Grid, position: number): number {
  return effects.reduce((total, { by, sizes }) => total + (sizes[groupOf(grid, by, position)] ?? 0), 0);
}

export function effectVarianceAt(effects: readonly FixedEffect[], grid: Grid, position: number): number {
  return effects.reduce((total, { by, variances }) => total + (variances[groupOf(grid, by, position)] ?? 0), 0);
}

export function withoutEffects(history: History, grid: Grid, effects: readonly FixedEffect[]): History {
  if (effects.length === 0) return history;
  return { ...history, values: history.values.map((value, row) => value - effectAt(effects, grid, history.time[row])) };
}

/** The median change of some `rows` at each phase of a period. */
function changesByPhase({ time, values }: History, rows: readonly number[], period: number): Float64Array {
  const changes = new Float64Array(period);
  for (const [phase, some] of groupBy(rows, (row) => modulo(Math.round(time[row]), period))) {
    changes[phase] = medianOf(some.map((row) => values[row] - values[row - 1]));
  }
  return changes;
}

/** What a season's harmonics leave out, as far as its odd and its even cycles agree on it. */
function detailOf(history: History, season: Season, shorter: readonly Season[]): FixedEffect[] {
  const { band, signalToNoise, longestPeriod } = TUNING.fixedEffects;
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

/**
 * The effects of those dates that clearly differ from the weeks about them, and do so nearly every time. One that comes
 * with a rare value of a feature is left to that feature.
 */
function effectOfDates({ time, values, features }: History, calendar: Calendar, by: Grouping): FixedEffect[] {
  const { weeks, standardErrors, agreeingShare, agreement, eventShare } = TUNING.fixedEffects;
  const week = daysInWeek(calendar)!;
  const lags = Array.from({ length: 2 * weeks + 1 }, (_, i) => (i - weeks) * week).filter((lag) => lag !== 0);
  const departures = values.map((value, row) => {
    const near = lags.flatMap((lag) => rowNear(time, time[row] + lag) ?? []);
    return near.length < weeks - 1 ? 0 : value - medianOf(near.map((other) => values[other]));
  });
  const deviation = MAD_SCALE * median(departures.map(Math.abs));
  const events = rareRows(features, eventShare * time.length);
  const sizes: Record<number, number> = {};
  const variances: Record<number, number> = {};
  for (const [date, rows] of groupBy(time.keys(), (row) => groupOf(calendar.grid, by, time[row]))) {
    if (rows.every((row) => events.has(row))) continue;
    const size = medianOf(rows.map((row) => departures[row]));
    const variance = MEDIAN_VARIANCE / rows.length;
    const agreeing = rows.filter((row) => departures[row] / size > agreement).length;
    const isSignificant = Math.abs(size) > standardErrors * deviation * Math.sqrt(variance);
    if (!isSignificant || agreeing < Math.max(2, agreeingShare * rows.length)) continue;
    sizes[date] = size;
    variances[date] = variance;
  }
  return Object.keys(sizes).length > 0 ? [{ name: DATES, by, sizes, variances }] : [];
}

/** The effects of the day of the month, and then of the day of the year. */
export function dateEffects(history: History, calendar: Calendar): FixedEffect[] {
  const effects: FixedEffect[] = [];
  for (const by of dateGroupings(calendar)) {
    effects.push(...effectOfDates(withoutEffects(history, calendar.grid, effects), calendar, by));
  }
  return effects;
}

/** The fine detail of `seasons`, which rise in length. */
export function seasonalEffects(history: History, grid: Grid, seasons: readonly Season[]): FixedEffect[] {
  const effects: FixedEffect[] = [];
  for (const [i, season] of seasons.entries()) {
    effects.push(...detailOf(withoutEffects(history, grid, effects), season, seasons.slice(0, i)));
  }
  return effects;
}
