/** From one series to the posterior of its model: its seasons, its shocks, and draws of its hyperparameters. */

import type { Lockstep } from "../../lib/backend/lockstep.ts";
import { quickStream } from "../../lib/random/host.ts";
import { key } from "../../lib/random/key.ts";
import { type Draft, learn, problemOf } from "./draft.ts";
import { type Basis, basisOf } from "./features.ts";
import { type History, NO_SHOCKS, thinned } from "./history.ts";
import { chainsFrom } from "./learning.ts";
import { datePatterns, type Pattern, seasonPatterns, withoutPatterns } from "./patterns.ts";
import type { Rhythm } from "./rhythm.ts";
import { withCycles, withSteadyDrift } from "./rivals.ts";
import { firstDraft, withLastRow, withShocks } from "./screening.ts";
import { seasonsOf, visible } from "./seasons.ts";
import { spectrumOf } from "./spectrum.ts";
import { type Support, supportOf, valueOf } from "./support.ts";

export interface SeriesModel extends Draft {
  readonly support: Support;
  readonly basis: Basis;
  /** What has been taken out of the values. */
  readonly patterns: readonly Pattern[];
  /** Draws of the hyperparameters, in groups that the filter takes at once. */
  readonly groups: readonly (readonly Float64Array[])[];
}

/** A longer record is thinned in its older part. */
export const MOST_ROWS = 50_000;
/** From so many rows a series has a second memory, and from so many its mode stands for its posterior. */
const LONG = 300;
const SETTLED = 2000;
/** The chains take so many steps, of which the first few are not kept. */
const SWEEPS = 8;
const WARMING = 3;

async function groupsOf(draft: Draft): Promise<Float64Array[][]> {
  if (draft.history.time.length >= SETTLED) return [[draft.mode.point]];
  const sweeps = await chainsFrom(problemOf(draft), draft.mode, SWEEPS, quickStream(key(0)));
  return sweeps.slice(WARMING);
}

/** The model of a series whose values are not all equal. */
export async function modelOf(loops: Lockstep, given: History, rhythm: Rhythm): Promise<SeriesModel> {
  const support = supportOf(given.values);
  const basis = basisOf(given.features);
  const raw = { ...given, values: given.values.map((y) => valueOf(support, y)) };
  // Rare large values are what a sparse series is made of.
  const dates = support.sparse ? [] : datePatterns(raw, rhythm);
  const whole = withoutPatterns(raw, dates);
  const kept = thinned(whole, MOST_ROWS);
  const history = { ...kept, features: basis.at(kept.features) };
  const span = history.time.at(-1)! - history.time[0];
  const spectrum = spectrumOf(whole);
  const structure = {
    seasons: seasonsOf(visible(rhythm.periods, span), spectrum, span),
    lines: basis.lines,
    curves: basis.curves,
    warped: support.warped,
    long: history.time.length >= LONG,
    span,
    stride: rhythm.stride,
  };
  let details = seasonPatterns(whole, structure.seasons);
  const sketch = { loops, history: withoutPatterns(history, details), structure, shocks: NO_SHOCKS, jumps: [] };
  const left = details.length > 0 ? spectrumOf(withoutPatterns(whole, details)) : spectrum;
  let draft = await withCycles(await firstDraft(sketch, !support.sparse), left);
  if (draft.structure !== structure) {
    details = seasonPatterns(whole, draft.structure.seasons);
    draft = { ...draft, history: withoutPatterns(history, details) };
    draft = { ...draft, mode: await learn(draft, draft.mode.point) };
  }
  draft = await withSteadyDrift(draft);
  if (!support.sparse) draft = await withShocks(draft);
  return {
    ...await withLastRow(draft),
    support,
    basis,
    patterns: [...dates, ...details],
    groups: await groupsOf(draft),
  };
}
