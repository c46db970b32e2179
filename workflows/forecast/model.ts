/** From one series to the posterior of its model: its seasons, its shocks, and draws of its hyperparameters. */

import type { Lockstep } from "../../lib/backend/lockstep.ts";
import { logDetOf } from "../../lib/dense.ts";
import { quickStream } from "../../lib/random/host.ts";
import { key } from "../../lib/random/key.ts";
import type { Problem } from "./evidence.ts";
import { type Basis, basisOf } from "./features.ts";
import { filtered } from "./filter.ts";
import { type History, NO_SHOCKS, rowsWhere, type Shocks, thinned, trackOf } from "./history.ts";
import { chainsFrom, type Mode, modeOf } from "./learning.ts";
import { carriedOver, openPoint, outlineOf, settingsAt, type Structure } from "./prior.ts";
import { seasonsOf, suggestedPeriods, visible } from "./seasons.ts";
import { datePatterns, type Pattern, seasonPatterns, withoutPatterns } from "./patterns.ts";
import type { Rhythm } from "./rhythm.ts";
import { mostShocks, shocksIn } from "./shocks.ts";
import { type Spectrum, spectrumOf } from "./spectrum.ts";
import { type Support, supportOf, valueOf } from "./support.ts";

/** A model while it is being settled. */
interface Draft {
  readonly loops: Lockstep;
  /** The rows that it takes in, with the filter's values and the model's inputs. */
  readonly history: History;
  readonly structure: Structure;
  readonly shocks: Shocks;
  /** The size of each shift, in the filter's values. */
  readonly jumps: readonly number[];
  readonly mode: Mode;
}

export interface SeriesModel extends Draft {
  readonly support: Support;
  readonly basis: Basis;
  /** What has been taken out of the values. */
  readonly patterns: readonly Pattern[];
  /** Draws of the hyperparameters, in groups that the filter takes at once. */
  readonly groups: readonly (readonly Float64Array[])[];
}

type Sketch = Pick<Draft, "loops" | "history" | "structure" | "shocks" | "jumps">;

/** A longer record is thinned in its older part. */
export const MOST_ROWS = 50_000;
/** Hyperparameters are learned from as many rows as this many operations pay for, within these bounds. */
const LEARNING_WORK = 2e7;
const LEARNING_ROWS = { least: 2000, most: 10_000 };
/** From so many rows a series has a second memory, and from so many its mode stands for its posterior. */
const LONG = 300;
const SETTLED = 2000;
/** Up to so many rows a steady drift is tried, with these odds against it. */
const FEW = 24;
const STEADY_ODDS = 40;
const SWEEPS = 8;
const WARMING = 3;
const MOST_CYCLES = 2;
/** The log evidence that a cycle must gain, beyond the logarithm of how many were searched. */
const CYCLE_MARGIN = 1;
const SHOCK_LOOKS = 8;
/** Shares of the squared errors: shocks that would rule the first mode, and ones too slight to hide any others. */
const WILD = 0.25;
const SLIGHT = 0.02;
/** The share of a last row's leap that is taken to last. */
const LASTING = 0.3;
/** A future shift is symmetric in the logarithm, so one larger than this would swell the mean. */
const MOST_JUMP = 0.5;
/** A shift that was found may have any size. */
const FREE = 1e7;

/** The filter's view of at most about `count` rows, less the outliers. */
export function problemOf({ loops, history, structure, shocks }: Sketch, count = Infinity): Problem {
  const rows = thinned(withoutOutliers(history, shocks), count);
  return { loops, structure, track: trackOf(rows, shocks, history.time[0]) };
}

function withoutOutliers(history: History, { outliers }: Shocks): History {
  return outliers.size === 0 ? history : rowsWhere(history, (_, row) => !outliers.has(row));
}

function learningRows(structure: Structure): number {
  const affordable = LEARNING_WORK / outlineOf(structure).components.length ** 2;
  return Math.max(LEARNING_ROWS.least, Math.min(LEARNING_ROWS.most, affordable));
}

function learn(sketch: Sketch, start: Float64Array, rows = learningRows(sketch.structure)): Promise<Mode> {
  return modeOf(problemOf(sketch, rows), start);
}

/** Minus the log evidence, by Laplace's approximation. */
function surprise({ loss, factor }: Mode): number {
  return loss + logDetOf(factor) / 2;
}

/** `draft` with any cycles that its calendar does not have, and that the evidence speaks for. */
async function withCycles(draft: Draft, spectrum: Spectrum): Promise<Draft> {
  for (let found = 0; found < MOST_CYCLES; found++) {
    const { structure } = draft;
    const suggested = suggestedPeriods(spectrum, structure.seasons);
    if (suggested.length === 0) break;
    const rows = Math.min(draft.history.time.length, LEARNING_ROWS.least);
    // Memory may have soaked up a clean cycle, and would keep it. So each is also tried from a fresh start.
    const rivals = await Promise.all(suggested.flatMap((period) => {
      const seasons = seasonsOf([...structure.seasons, period], spectrum, structure.span);
      const sketch = { ...draft, structure: { ...structure, seasons } };
      const carried = carriedOver(draft.mode.point, structure, sketch.structure);
      return [carried, carried.map(() => 0)].map(async (start) => ({
        ...sketch,
        mode: await learn(sketch, start, rows),
      }));
    }));
    const best = rivals.reduce((a, b) => surprise(b.mode) < surprise(a.mode) ? b : a);
    const plain = await learn(draft, draft.mode.point, rows);
    if (surprise(plain) - surprise(best.mode) < CYCLE_MARGIN + Math.log(rows / 2)) break;
    draft = { ...best, mode: await learn(best, best.mode.point) };
  }
  return draft;
}

/** A few rows cannot pull the drift far from its usual prior, so a line through them is tried as a model of its own. */
async function withSteadyDrift(draft: Draft): Promise<Draft> {
  if (draft.history.time.length > FEW) return draft;
  const sketch = { ...draft, structure: { ...draft.structure, steady: true } };
  const mode = await learn(sketch, draft.mode.point.map(() => 0));
  return surprise(mode) + Math.log(STEADY_ODDS) < surprise(draft.mode) ? { ...sketch, mode } : draft;
}

/** `sketch` with the shocks that stand out at `point`, and the share of the squared errors that they account for. */
async function look<S extends Sketch>(sketch: S, point: Float64Array): Promise<[S, share: number]> {
  const outliers = new Set(sketch.shocks.outliers);
  const shifts = new Map(sketch.shocks.shifts);
  const jumps = [...sketch.jumps];
  const { time } = sketch.history;
  const most = mostShocks(time.length);
  const rows = [...time.keys()].filter((row) => !outliers.has(row));
  const standing = most > 0 ? await shocksIn(problemOf(sketch), point) : [];
  // The last row matters most, so there is always room for it.
  const found = standing.filter(({ row }, i) =>
    i < most - outliers.size - shifts.size || rows[row] === time.length - 1
  );
  for (const { row, kind, size } of found) {
    if (kind === "outlier") outliers.add(rows[row]);
    else {
      shifts.set(time[rows[row]], FREE);
      jumps.push(sketch.structure.warped ? Math.min(Math.abs(size), MOST_JUMP) : size);
    }
  }
  const share = found.reduce((total, own) => total + own.share, 0);
  return [{ ...sketch, shocks: { ...sketch.shocks, outliers, shifts }, jumps }, share];
}

/** The first mode. A long series may hide rows so wild that it would be theirs, so those are set aside for it. */
async function firstDraft(sketch: Sketch, mayHaveShocks: boolean): Promise<Draft> {
  const start = new Float64Array(outlineOf(sketch.structure).names.length);
  for (let looks = 0; mayHaveShocks && sketch.structure.long && looks < SHOCK_LOOKS; looks++) {
    const [screened, share] = await look(sketch, openPoint(sketch.structure));
    if (share < WILD) break;
    sketch = screened;
  }
  return { ...sketch, mode: await learn(sketch, start) };
}

/** `draft` with its outliers left out and its shifts set free. Those that it had are judged anew. */
async function withShocks(given: Draft): Promise<Draft> {
  let draft = { ...given, shocks: NO_SHOCKS, jumps: [] } as Draft;
  for (let looks = 0, share = 1; looks < SHOCK_LOOKS && share > SLIGHT; looks++) {
    [draft, share] = await look(draft, draft.mode.point);
    const isKnown = [...draft.shocks.outliers].every((row) => given.shocks.outliers.has(row)) &&
      [...draft.shocks.shifts.keys()].every((time) => given.shocks.shifts.has(time));
    if (share > SLIGHT && !isKnown) draft = { ...draft, mode: await learn(draft, draft.mode.point) };
  }
  const count = ({ shocks }: Draft): number => shocks.outliers.size + shocks.shifts.size;
  return count(given) + count(draft) === 0 ? draft : { ...draft, mode: await learn(draft, draft.mode.point) };
}

/** Nothing yet tells whether a last row that stands out is an outlier or a new level, so it is taken as some of each. */
async function withLastRow(draft: Draft): Promise<Draft> {
  const { time } = draft.history;
  const last = time.at(-1)!;
  if (!draft.shocks.outliers.has(time.length - 1) || time.at(-2) === last) return draft;
  const outliers = new Set([...draft.shocks.outliers].filter((row) => row < time.length - 1));
  const { loops, structure, track } = problemOf({ ...draft, shocks: { ...draft.shocks, outliers } });
  const [, { error }] = await filtered(loops, settingsAt(structure, [draft.mode.point]), track);
  const variance = Math.min(FREE, error.data!.at(-1)! ** 2 / draft.mode.scale);

  const shifts = new Map([...draft.shocks.shifts, [last, LASTING * variance]]);
  return { ...draft, shocks: { outliers, shifts, strays: new Map([[last, (1 - LASTING) * variance]]) } };
}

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
