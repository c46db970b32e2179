/** A series as the sum of its trend, seasons, features and memory, in the data's units. */

import { stackRows } from "../../lib/tensor/rows.ts";
import { tensorsOf, withTensors } from "../../lib/tensor/tree.ts";
import { problemOf } from "./draft.ts";
import { termMeans } from "./filter.ts";
import type { SeriesModel } from "./model.ts";
import type { Outlook } from "./outlook.ts";
import { DATES, effectAt } from "./patterns.ts";
import { FEATURES, MEMORY, outlineOf, settingsAt, TREND } from "./prior.ts";
import { CYCLE } from "./seasons.ts";
import { amountOf, withEffect } from "./support.ts";
import { ZEROS } from "./zeros.ts";

/** Each component's values, by its name. */
export type Components = Readonly<Record<string, Float64Array>>;

/** All that there can be, in the order that they are added up. */
export const COMPONENTS: readonly string[] = [
  TREND,
  "year",
  "month",
  "week",
  "day",
  CYCLE,
  DATES,
  FEATURES,
  MEMORY,
  ZEROS,
];

/** The components at the rows that the model took in, with their `time`, and at the future ones. */
export interface Decomposition {
  readonly time: Float64Array;
  readonly past: Components;
  readonly future: Components;
}

/**
 * The components at the mode. Under a power they do not add, so each is given what it changes when it joins those
 * before it. In the future, the trend also takes what is left of the forecast's `mean`.
 */
export async function componentsOf(model: SeriesModel, outlook: Outlook, mean: Float64Array): Promise<Decomposition> {
  const { loops, structure, track } = problemOf(model);
  const settings = settingsAt(structure, [model.mode.point]);
  const later = tensorsOf(outlook.track);
  const whole = withTensors(track, tensorsOf(track).map((past, i) => stackRows([past, later[i]])));
  const { data, shape: [rows, , size] } = await termMeans(loops, settings, whole);

  const time = track.time.data!.map((own) => own + model.history.time[0]);
  const times = Float64Array.from([...time, ...outlook.lead.map((steps) => steps + model.history.time.at(-1)!)]);
  const owners = outlineOf(structure).components;
  const names = COMPONENTS.filter((name) => owners.includes(name) || model.patterns.some((own) => own.name === name));
  const warp = { bend: settings.bend.data![0], knee: Infinity };
  const process = new Float64Array(rows);
  let before = new Float64Array(rows);
  const parts = names.map((name, place) => {
    for (const [i, owner] of owners.entries()) {
      if (owner === name) process.forEach((_, row) => process[row] += data![row * size + i]);
    }
    const patterns = model.patterns.filter((own) => names.indexOf(own.name) <= place);
    const after = process.map((z, row) => amountOf(withEffect(model.support, effectAt(patterns, times[row])), warp, z));
    const part = after.map((value, row) => value - before[row]);
    before = after;
    return part;
  });
  const [seen] = track.time.shape;
  mean.forEach((value, h) => parts[0][seen + h] += value - before[seen + h]);
  const between = (first: number, end: number): Components =>
    Object.fromEntries(names.map((name, i) => [name, parts[i].slice(first, end)]));
  return { time, past: between(0, seen), future: between(seen, rows) };
}
