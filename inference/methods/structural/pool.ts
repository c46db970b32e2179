/**
 * What the series of a collection have in common: hyperpriors, and the mean of their relative effects. Those are
 * logarithms of factors, so they carry over between series of any size. All have one calendar and one forecast origin.
 */

import { groupBy } from "../../../lib/group.ts";
import { addTo, average, dot, moved, tabulated } from "../../../lib/optimize/vectors.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import { constant } from "../../../lib/tensor/tensor.ts";
import { type Calendar, modulo, positionOf } from "../../../lib/time/grid/calendar.ts";
import { type EventGrouping, eventGroupings, localPosition } from "../../../lib/time/grid/groupings.ts";
import { contrastOf, type LastState, seasonAt } from "./contrasts.ts";
import { DATES } from "./events.ts";
import { effectsAt, type FixedEffect } from "./fixed_effects.ts";
import type { History } from "./history.ts";
import { type PointLikelihood, pooledPriors } from "./hyperpriors.ts";
import { FEATURES, type Prior } from "./kernel.ts";
import { type ClosedGroup, sharedAmong } from "./pooled_closures.ts";
import { type Support, workingOfProcess, workingValue } from "./support.ts";
import { TUNING } from "./tuning.ts";

/** A season's shape over one period from the origin, the effects of a family of events by number, or a feature's slope. */
interface RelativeEffect {
  readonly name: string;
  readonly by: number | EventGrouping | { readonly column: number };
  readonly sizes: Float64Array;
  /** For a slope: the feature's least and greatest value. */
  readonly ends?: readonly number[];
}

/** What one series gives to a pool. */
export interface Contribution {
  readonly likelihood: PointLikelihood;
  readonly effects: readonly RelativeEffect[];
  readonly closed: readonly ClosedGroup[];
}

/** One effect over the series that show it: `sizes` is their sum, and `squares` that of their squared norms. */
interface PooledEffect extends RelativeEffect {
  readonly count: number;
  readonly squares: number;
}

export interface Pool {
  /** The time of the forecast origin. */
  readonly origin: number;
  readonly priors: Readonly<Record<string, Prior>>;
  readonly effects: readonly PooledEffect[];
  readonly closed: readonly ClosedGroup[];
  /** How many series it was learned from. */
  readonly count: number;
}

/** A factor below this counts as this, where the process is additive. */
const LEAST_FACTOR = 0.1;

const keyOf = ({ by }: RelativeEffect): string => JSON.stringify(by);

function endsAmong(values: Float64Array): number[] {
  const sorted = values.filter(Number.isFinite).sort();
  return [sorted[0], sorted.at(-1)!];
}

function centred(values: Float64Array): Float64Array {
  const mean = average(values);
  return values.map((value) => value - mean);
}

/** The local position of the origin, where a season's shape starts. */
export function startOf(calendar: Calendar, origin: number): number {
  return localPosition(calendar, Math.round(positionOf(calendar.grid, origin)));
}

/** For an additive process: the working size of the mean of its `working` values above the floor. */
function heightOf(support: Support, working: Float64Array): number {
  return average(working) - workingValue(support, support.floor ?? 0);
}

/** The relative effects of one series. One with no floor has none. */
export function relativeEffects(state: LastState, origin: number): RelativeEffect[] {
  const { model: { calendar, process, x }, kernel: { power }, history, level } = state;
  const { support, structure, effects, regressors } = process!;
  if (!support.bounded) return [];
  const height = heightOf(support, history.values);
  const relative = (size: number): number =>
    support.boxCox ? size : Math.log(Math.max(LEAST_FACTOR, 1 + size / height));
  const working = (from: number, change: number): number =>
    workingOfProcess(power, from + change) - workingOfProcess(power, from);

  const { zone: _, ...localCalendar } = calendar;
  const seasons = structure.seasons.flatMap(({ name, period }, place) => {
    if (period > TUNING.details.longestPeriod) return [];
    const time = tabulated(Math.ceil(period), (i) => startOf(calendar, origin) + i);
    const rows = { time, features: constant(new Float64Array(0), [time.length, 0]) };
    const details = effectsAt(effects.filter(({ by }) => by === period), localCalendar, rows);
    const sizes = seasonAt(state, place, time).map((z, i) => relative(working(level, z) + details[i]));
    return [{ name, by: period, sizes: centred(sizes) }];
  });
  // A series that has seen a year, and no effect of an event, says that there is none.
  const hasSeenAll = structure.duration * calendar.monthsPerStep >= 12 && !support.intermittent;
  const events = eventGroupings(calendar).flatMap((by) => {
    const found = effects.flatMap((effect) => effect.by === by ? Object.entries(effect.sizes) : []);
    const sizes = new Float64Array(Math.max(0, ...found.map(([group]) => placeOf(Number(group)) + 1)));
    for (const [group, size] of found) sizes[placeOf(Number(group))] += relative(size);
    return found.length > 0 || hasSeenAll ? [{ name: DATES, by, sizes }] : [];
  });
  const slopes = regressors.filter(({ halfWaves }) => halfWaves === 0).map(({ column, mean, scale }) => {
    const rowWith = (value: number): Float64Array => new Float64Array(x.shape[1] - 1).fill(NaN).with(column, value);
    const contrast = contrastOf(state, rowWith(mean), rowWith(mean + scale));
    const sizes = Float64Array.of(relative(working(level, contrast.mean)) / scale);
    return { name: FEATURES, by: { column }, sizes, ends: endsAmong(columnValues(x, 1 + column)) };
  });
  return [...seasons, ...events, ...slopes];
}

/** The numbers of events may be negative, as before Easter, so they take their places in turn: 0, −1, 1, −2, … */
const placeOf = (group: number): number => group < 0 ? -2 * group - 1 : 2 * group;
const groupAt = (place: number): number => place % 2 === 1 ? -(place + 1) / 2 : place / 2;

/** The pool of `contributions`, which were made for one `origin`. */
export function poolOf(contributions: readonly Contribution[], origin: number): Pool {
  const effects = Array.from(groupBy(contributions.flatMap(({ effects }) => effects), keyOf).values(), (all) => {
    const sizes = new Float64Array(Math.max(...all.map((effect) => effect.sizes.length)));
    for (const effect of all) addTo(sizes.subarray(0, effect.sizes.length), 1, effect.sizes);
    const squares = all.reduce((total, effect) => total + dot(effect.sizes, effect.sizes), 0);
    const ends = all[0].ends && endsAmong(Float64Array.from(all.flatMap((effect) => effect.ends!)));
    return { ...all[0], sizes, squares, count: all.length, ends };
  });
  return {
    origin,
    priors: pooledPriors(contributions.map(({ likelihood }) => likelihood)),
    effects: effects.filter(({ squares }) => squares > 0),
    closed: sharedAmong(contributions.map(({ closed }) => closed)),
    count: contributions.length,
  };
}

/** `pool` without the effects of one of its own series, which must not be taught its own noise. */
export function poolWithout(pool: Pool, { effects: given }: Contribution): Pool {
  const effects = pool.effects.map((effect) => {
    const own = given.find((other) => keyOf(other) === keyOf(effect))?.sizes;
    if (!own) return effect;
    const sizes = moved(effect.sizes, -1, tabulated(effect.sizes.length, (i) => own[i] ?? 0));
    return { ...effect, sizes, squares: effect.squares - dot(own, own), count: effect.count - 1 };
  });
  return { ...pool, effects: effects.filter(({ count }) => count > 0), count: pool.count - 1 };
}

/** The series' mean effect, shrunk by their disagreement (James and Stein 1961), and their variance over its square. */
function consensusOf({ sizes, count, squares }: PooledEffect): [Float64Array, dispersion: number] | undefined {
  const power = dot(sizes, sizes) / count ** 2;
  const dispersion = count > 1 ? Math.max(0, squares / power - count) / (count - 1) : TUNING.pooling.mostNoise / 2;
  const noise = dispersion / count;
  if (!(power > Number.EPSILON ** 2 && noise < TUNING.pooling.mostNoise)) return undefined;
  return [sizes.map((size) => size / count * (count > 1 ? 1 - noise : 1)), dispersion];
}

/** The effects that `pool` lends to a series with these `working` rows. Their variances are in working values. */
export function lentEffects(pool: Pool, calendar: Calendar, support: Support, working: History): FixedEffect[] {
  if (!support.bounded) return [];
  const height = heightOf(support, working.values);
  const start = startOf(calendar, pool.origin);
  return pool.effects.flatMap((effect): FixedEffect[] => {
    const { name, by } = effect;
    const [relative, dispersion = 0] = consensusOf(effect) ?? [];
    if (!relative) return [];
    const lent = (by: FixedEffect["by"], entries: readonly (readonly number[])[]): FixedEffect[] => {
      const variances = entries.map(([group, size]) => [group, dispersion * size ** 2]);
      return [{ name, by, sizes: Object.fromEntries(entries), variances: Object.fromEntries(variances), pooled: true }];
    };
    if (typeof by === "object") {
      const known = columnValues(working.features, by.column).filter(Number.isFinite);
      if (known.length === 0) return [];
      // A slope for each unit of price says nothing of a product that costs far more than the others.
      const [centre, [low, high]] = [average(known), effect.ends!];
      const ends = [low - (high - low) / 2, high + (high - low) / 2];
      if (centre < ends[0] || centre > ends[1]) return [];
      return lent({ ...by, centre, ends }, [[0, relative[0] * (support.boxCox ? 1 : height)]]);
    }
    const sizes = support.boxCox ? relative : relative.map((size) => height * Math.expm1(size));
    if (typeof by === "string") {
      return lent(by, Array.from(sizes, (size, place) => [groupAt(place), size]).filter(([, size]) => size !== 0));
    }
    // A phase holds the positions from its number up to the next, where the period is not whole.
    const middle = Number.isInteger(by) ? 0 : 0.5;
    const stepsTo = (phase: number): number => Math.round(modulo(phase + middle - start, by)) % sizes.length;
    return lent(by, Array.from(sizes, (_, phase) => [phase, sizes[stepsTo(phase)]]));
  });
}
