/**
 * Fixed patterns that are too fine for the filter's harmonics: the sharp detail of a long season, and dates that stand
 * out every month or every year. They are measured first, taken out of the values, and put back in the forecast.
 */

import { groupBy } from "../../lib/group.ts";
import { dot, moved, tabulated } from "../../lib/optimize/vectors.ts";
import { median } from "../../lib/statistics/robust.ts";
import { type History, rareRows, rowNear } from "./history.ts";
import type { Season } from "./prior.ts";
import { type Grouping, phaseIn, type Rhythm } from "./rhythm.ts";

export interface Pattern {
  /** The component that it belongs to. */
  readonly name: string;
  /** Its effect on the filter's value at a position. */
  at(position: number): number;
  /** The variance of that, as a share of a row's own. */
  doubtAt(position: number): number;
}

export const DATES = "dates";

/** In standard errors. */
const PLAIN = 4;
/** A harmonic is judged with so many waves on each side, whose power must be this many times that of their noise. */
const BAND = 12;
const AGREED = 2.8;
const LONGEST_PERIOD = 10_080;
/** A date is set beside the same weekday of so many weeks on each side. */
const WEEKS = 4;
/** A feature marks events if it has its usual value in all but this share of the rows. */
const RARE = 0.25;
/** The variance of a median of normal values over that of their mean; and the standard deviation over their median size. */
const MEDIAN_VARIANCE = Math.PI / 2;
const SPREAD = 1.483;

const medianOf = (values: readonly number[]): number => median(Float64Array.from(values));

export function withoutPatterns(history: History, patterns: readonly Pattern[]): History {
  if (patterns.length === 0) return history;
  return { ...history, values: history.values.map((value, row) => value - effectAt(patterns, history.time[row])) };
}

export function effectAt(patterns: readonly Pattern[], position: number): number {
  return patterns.reduce((total, { at }) => total + at(position), 0);
}

/** The median change of some `rows` at each phase of a period. */
function changesByPhase({ time, values }: History, rows: readonly number[], period: number): Float64Array {
  const phaseOf = phaseIn(period);
  const changes = new Float64Array(period);
  for (const [phase, own] of groupBy(rows, (row) => phaseOf(time[row]))) {
    changes[phase] = medianOf(own.map((row) => values[row] - values[row - 1]));
  }
  return changes;
}

/** What a season's harmonics leave out, as far as its odd and its even cycles agree on it. */
function detailOf(history: History, season: Season, shorter: readonly Season[]): Pattern[] {
  const { name, period, harmonics } = season;
  const { time } = history;
  const cycles = (time.at(-1)! - time[0]) / period;
  if (!Number.isInteger(period) || period > LONGEST_PERIOD || cycles < 2) return [];
  const isKnown = (harmonic: number): boolean =>
    harmonics.includes(harmonic) || shorter.some((own) => Number.isInteger(harmonic * own.period / period));
  const others = Array.from({ length: period - 1 }, (_, i) => i + 1).filter((j) => !isKnown(Math.min(j, period - j)));
  if (others.length < BAND / 2) return [];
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
    const band = sizes.slice(Math.max(0, i - BAND), i + BAND + 1);
    const power = (part: "shared" | "disputed"): number => band.reduce((total, own) => total + own[part] ** 2, 0);
    const noise = power("disputed") / power("shared");
    if (noise < 1 / AGREED) changes = moved(changes, (1 - noise) * shared, waveOf(j));
  });
  if (changes.every((change) => change === 0)) return [];
  let level = 0;
  const shape = changes.map((change) => level += change);
  const centre = shape.reduce((a, b) => a + b) / period;
  const phaseOf = phaseIn(period);
  return [{ name, at: (position) => shape[phaseOf(position)] - centre, doubtAt: () => 1 / cycles }];
}

/**
 * The effects of those dates that plainly differ from the weeks about them, and do so nearly every time. One that comes with a
 * rare value of a feature is left to that feature.
 */
function datesOf({ time, values, features }: History, dateOf: Grouping, week: number): Pattern[] {
  const departures = values.map((value, row) => {
    const near = Array.from({ length: 2 * WEEKS + 1 }, (_, i) => i - WEEKS).flatMap((weeks) =>
      weeks === 0 ? [] : rowNear(time, time[row] + weeks * week) ?? []
    );
    return near.length < WEEKS - 1 ? 0 : value - medianOf(near.map((other) => values[other]));
  });
  const spread = SPREAD * median(departures.map(Math.abs));
  const marked = rareRows(features, RARE * time.length);
  const effects = new Map<number, { size: number; count: number }>();
  for (const [date, rows] of groupBy(time.keys(), (row) => dateOf(time[row]))) {
    if (rows.every((row) => marked.has(row))) continue;
    const own = rows.map((row) => departures[row]);
    const size = medianOf(own);
    const agreeing = own.filter((departure) => departure / size > 1 / 3).length;
    const isPlain = Math.abs(size) > PLAIN * spread * Math.sqrt(MEDIAN_VARIANCE / own.length);
    if (isPlain && agreeing >= Math.max(2, 0.7 * own.length)) effects.set(date, { size, count: own.length });
  }
  if (effects.size === 0) return [];
  return [{
    name: DATES,
    at: (position) => effects.get(dateOf(position))?.size ?? 0,
    doubtAt: (position) => MEDIAN_VARIANCE / (effects.get(dateOf(position))?.count ?? Infinity),
  }];
}

/** The patterns of the dates. */
export function datePatterns(history: History, { dates = [], periods }: Rhythm): Pattern[] {
  const week = periods.find(({ name }) => name === "week")?.period;
  const patterns: Pattern[] = [];
  for (const dateOf of dates) patterns.push(...datesOf(withoutPatterns(history, patterns), dateOf, week!));
  return patterns;
}

/** The details of `seasons`, which rise in length. */
export function seasonPatterns(history: History, seasons: readonly Season[]): Pattern[] {
  const patterns: Pattern[] = [];
  for (const [i, season] of seasons.entries()) {
    patterns.push(...detailOf(withoutPatterns(history, patterns), season, seasons.slice(0, i)));
  }
  return patterns;
}
