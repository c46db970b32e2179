/** Taking a series' outliers and shifts into its model, the plainest first, since those hide the others. */

import { type Draft, learn, problemOf, type Sketch } from "./draft.ts";
import { filtered } from "./filter.ts";
import { NO_SHOCKS } from "./history.ts";
import { openPoint, outlineOf, settingsAt } from "./prior.ts";
import { mostShocks, shocksIn } from "./shocks.ts";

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
export async function firstDraft(sketch: Sketch, mayHaveShocks: boolean): Promise<Draft> {
  const start = new Float64Array(outlineOf(sketch.structure).names.length);
  for (let looks = 0; mayHaveShocks && sketch.structure.long && looks < SHOCK_LOOKS; looks++) {
    const [screened, share] = await look(sketch, openPoint(sketch.structure));
    if (share < WILD) break;
    sketch = screened;
  }
  return { ...sketch, mode: await learn(sketch, start) };
}

/** `draft` with its outliers left out and its shifts set free. Those that it had are judged anew. */
export async function withShocks(given: Draft): Promise<Draft> {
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
export async function withLastRow(draft: Draft): Promise<Draft> {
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
