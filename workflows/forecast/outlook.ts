/** The process at future rows: a mixture of normals, one for each draw of the hyperparameters. */

import type { Estimate } from "../../inference/methods/exact/state_space/rows.ts";
import { normalQuantile } from "../../lib/statistics/distributions.ts";
import { problemOf } from "./draft.ts";
import { trialsOf } from "./evidence.ts";
import { filtered, type Foresight, type Settings, type Track } from "./filter.ts";
import { GOLDEN, type Rows, trackOf } from "./history.ts";
import type { SeriesModel } from "./model.ts";
import { effectAt } from "./patterns.ts";
import { settingsAt } from "./prior.ts";
import { type Support, withEffect } from "./support.ts";

/** One part of the mixture. */
export interface Member {
  /** Which draw it has: its group, and its place in that. */
  readonly group: number;
  readonly place: number;
  readonly bend: number;
  /** What the kernel's standard deviations are multiplied by. */
  readonly spread: number;
  /** At each future row. */
  readonly mean: Float64Array;
  readonly deviation: Float64Array;
}

/** One group of draws, after the last row. */
export interface Group {
  readonly settings: Settings;
  readonly state: Estimate;
  readonly past: Foresight;
}

export interface Outlook {
  readonly track: Track;
  readonly groups: readonly Group[];
  readonly members: readonly Member[];
  /** How often the level has shifted, for each step, and the root mean square of those shifts in the filter's values. */
  readonly shiftRate: number;
  readonly shiftSize: number;
  /** The steps from the last row to each future one. */
  readonly lead: Float64Array;
  /** What each member's spread is multiplied by there. */
  readonly widening: Float64Array;
  /** The way back to the data's units there, with the patterns put back. */
  readonly supports: readonly Support[];
}

const LEAST_MEMBERS = 24;
/** The latest errors have this weight in the scale. They fade over so many rows, or over that share of all if it is more. */
const RECENT = { weight: 0.6, rows: 12, share: 1 / 8 };
/** The future's scale is not known for sure. This is the standard deviation of its logarithm. */
const DOUBT = 0.33;
/** Its median is this share of the past's, since that doubt widens the intervals. */
const USUAL = 0.91;
/** Past errors flatter a model that was learned on them: by about this much, over the number of rows. */
const LEARNED = 4;
/** Series change their ways over the years. The spread gains this much for each unit of log(1 + years ahead). */
const AGEING = 0.16;

/** The mean square of errors whose own is 1, with more weight on the latest. */
function recentVariance(errors: Float64Array): number {
  const kept = 1 - 1 / Math.max(RECENT.rows, RECENT.share * errors.length);
  let total = 0;
  let weight = 0;
  for (const error of errors) {
    total = kept * total + error * error;
    weight = kept * weight + 1;
  }
  return total / weight;
}

const strata = new Map<number, Float64Array>();

/** `count` standard normal values, one from each of as many equal slices, in a scattered order. */
function scatteredNormals(count: number): Float64Array {
  if (!strata.has(count)) {
    const order = [...new Array(count).keys()].sort((a, b) => (a * GOLDEN) % 1 - (b * GOLDEN) % 1);
    strata.set(count, Float64Array.from(order, (slice) => normalQuantile((slice + 0.5) / count)));
  }
  return strata.get(count)!;
}

export async function outlookOf(model: SeriesModel, future: Rows): Promise<Outlook> {
  const { loops, structure, history, shocks, basis, jumps, patterns, support } = model;
  const problem = problemOf(model);
  const last = history.time.at(-1)!;
  const track = trackOf({ time: future.time, features: basis.at(future.features) }, shocks, history.time[0], last);
  const groups = await Promise.all(model.groups.map(async (points) => {
    const settings = settingsAt(structure, points);
    const [state, past] = await filtered(loops, settings, problem.track);
    const [, ahead] = await filtered(loops, settings, track, state);
    return { settings, state, past, ahead };
  }));

  const draws = groups.flatMap(({ settings, past, ahead }, group) =>
    trialsOf(problem.track, model.groups[group], settings, past).map(({ scale, errors }, place, { length }) => {
      const bend = settings.bend.data![place];

      const column = ({ data }: Foresight["mean"]): Float64Array =>
        future.time.map((_, h) => data![h * length + place]);

      const spread = Math.sqrt(scale * (1 - RECENT.weight + RECENT.weight * recentVariance(errors())));
      return { group, place, bend, spread, mean: column(ahead.mean), variance: column(ahead.variance) };
    })
  );
  const rows = history.time.length;
  const lead = future.time.map((time) => time - last);
  const widening = lead.map((steps, h) =>
    (1 + AGEING * Math.log1p(steps * structure.stride / 12)) *
    Math.sqrt(patterns.reduce((total, { doubtAt }) => total + doubtAt(future.time[h]), 1))
  );
  const doubt = Math.sqrt(DOUBT ** 2 + 0.5 / rows);
  const normals = scatteredNormals(draws.length * Math.ceil(LEAST_MEMBERS / draws.length));
  const members = Array.from(normals, (normal, i) => {
    const { variance, ...draw } = draws[i % draws.length];
    const spread = draw.spread * Math.exp(doubt * normal) * (USUAL + LEARNED / rows);
    return { ...draw, spread, deviation: variance.map((own, h) => spread * widening[h] * Math.sqrt(own)) };
  });
  return {
    track,
    groups,
    members,
    shiftRate: jumps.length / structure.span,
    shiftSize: Math.hypot(...jumps) / Math.sqrt(jumps.length || 1),
    lead,
    widening,
    supports: Array.from(future.time, (time) => withEffect(support, effectAt(patterns, time))),
  };
}
