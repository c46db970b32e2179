/** Other structures for a series, which take the place of its draft if the evidence is for them. */

import { logDetOf } from "../../lib/dense.ts";
import { type Draft, learn, LEARNING_ROWS } from "./draft.ts";
import type { Mode } from "./learning.ts";
import { carriedOver } from "./prior.ts";
import { seasonsOf, suggestedPeriods } from "./seasons.ts";
import type { Spectrum } from "./spectrum.ts";

const MOST_CYCLES = 2;
/** The log evidence that a cycle must gain, beyond the logarithm of how many were searched. */
const CYCLE_MARGIN = 1;
/** Up to so many rows a steady drift is tried, with these odds against it. */
const FEW = 24;
const STEADY_ODDS = 40;

/** Minus the log evidence, by Laplace's approximation. */
function surprise({ loss, factor }: Mode): number {
  return loss + logDetOf(factor) / 2;
}

/** `draft` with any cycles that its calendar does not have, and that the evidence speaks for. */
export async function withCycles(draft: Draft, spectrum: Spectrum): Promise<Draft> {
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
export async function withSteadyDrift(draft: Draft): Promise<Draft> {
  if (draft.history.time.length > FEW) return draft;
  const sketch = { ...draft, structure: { ...draft.structure, steady: true } };
  const mode = await learn(sketch, draft.mode.point.map(() => 0));
  return surprise(mode) + Math.log(STEADY_ODDS) < surprise(draft.mode) ? { ...sketch, mode } : draft;
}
