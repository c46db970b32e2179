/** Draws of whole future paths, noise included, so that sums and extremes over the horizon can be read from them. */

import { normalsFrom, type Stream } from "../../lib/random/host.ts";
import { normalFrom } from "../../lib/random/key.ts";
import { normalCdf } from "../../lib/statistics/distributions.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import { drawn } from "./filter.ts";
import type { Marginal } from "./marginals.ts";
import type { SeriesModel } from "./model.ts";
import type { Member, Outlook } from "./outlook.ts";
import { amountOf, warpAbout } from "./support.ts";

/** Each setting draws so many paths at a time. */
const AT_ONCE = 64;
/** Keeps a quantile's level off 0 and 1. */
const EDGE = 1e-9;

/** For each of `chosen`, a path of the process less its mean, before the member's spread is applied. */
async function departures(
  model: SeriesModel,
  outlook: Outlook,
  chosen: readonly Member[],
  next: Stream,
): Promise<Float64Array[]> {
  const steps = outlook.lead.length;
  const seen = constant(new Float64Array(steps).fill(1), [steps, 1]);
  const paths = new Array<Float64Array>(chosen.length);
  for (const [group, { settings, state }] of outlook.groups.entries()) {
    const waiting = model.groups[group].map((_, place) =>
      [...chosen.keys()].filter((i) => chosen[i].group === group && chosen[i].place === place)
    );
    const width = Math.min(AT_ONCE, Math.max(...waiting.map(({ length }) => length)));
    while (waiting.some(({ length }) => length > 0)) {
      const normals = constant(normalsFrom(next, steps * waiting.length * width), [steps, waiting.length, width]);
      const { data } = await drawn(model.loops, settings, { ...outlook.track, seen, normals }, state);
      waiting.forEach((own, place) =>
        own.splice(0, width).forEach((i, c) => {
          paths[i] = outlook.widening.map((wider, h) => wider * data![(h * waiting.length + place) * width + c]);
        })
      );
    }
  }
  return paths;
}

/** How far shifts have moved the level by each future row. */
function shiftsAlong({ lead, shiftRate, shiftSize }: Outlook, next: Stream): Float64Array {
  let level = 0;
  const wait = (): number => -Math.log(next()) / shiftRate;
  let due = wait();
  return lead.map((steps) => {
    for (; due <= steps; due += wait()) level += shiftSize * normalFrom(next);
    return level;
  });
}

export async function pathsOf(
  model: SeriesModel,
  outlook: Outlook,
  marginals: readonly Marginal[],
  count: number,
  next: Stream,
): Promise<Float64Array[]> {
  const { support } = model;
  const { members } = outlook;
  const chosen = Array.from({ length: count }, () => members[Math.floor(next() * members.length)]);
  return (await departures(model, outlook, chosen, next)).map((departure, i) => {
    const { bend, spread, mean, deviation } = chosen[i];
    if (support.sparse) { // the process only ties the steps together, as a copula
      const levels = departure.map((own, h) => normalCdf(spread * own / deviation[h]));
      return levels.map((p, h) => marginals[h].quantile(Math.max(EDGE, Math.min(1 - EDGE, p))));
    }
    const shifts = shiftsAlong(outlook, next);
    return departure.map((own, h) => {
      const z = mean[h] + spread * own + shifts[h] * Math.max(0, 1 + bend * mean[h]);
      const amount = amountOf(outlook.supports[h], warpAbout(support, bend, mean[h]), z);
      const bounded = support.bounded ? Math.max(0, amount) : amount;
      return support.whole ? Math.round(bounded) : bounded;
    });
  });
}
