/** Model selection: other structures for a series, which replace its own if the evidence is for them. */

import type { Periodogram } from "../../../lib/statistics/periodogram.ts";
import { type Candidate, learned, logEvidence, relearned } from "./candidate.ts";
import { carriedOver, priorMode } from "./kernel.ts";
import { seasonsOf, suggestedPeriods } from "./seasons.ts";
import { TUNING } from "./tuning.ts";

/** `candidate` with any cycles that its calendar does not have, and that the evidence supports. */
export async function withCycles(candidate: Candidate, periodogram: Periodogram): Promise<Candidate> {
  for (let found = 0; found < TUNING.cycles.most; found++) {
    const { structure, mode, history } = candidate;
    const suggested = suggestedPeriods(periodogram, structure.seasons);
    if (suggested.length === 0) break;
    const rows = Math.min(history.time.length, TUNING.learning.leastLearningRows);
    // An autoregressive term may have absorbed a clean cycle, and would keep it. So each is also tried from the prior.
    const alternatives = await Promise.all(suggested.flatMap((period) => {
      const larger = {
        ...structure,
        seasons: seasonsOf([...structure.seasons, period], periodogram, structure.duration),
      };
      const starts = [carriedOver(mode.point, structure, larger), priorMode(larger)];
      return starts.map((start) => learned({ ...candidate, structure: larger }, start, rows));
    }));
    const best = alternatives.reduce((a, b) => logEvidence(b) > logEvidence(a) ? b : a);
    const current = await learned(candidate, mode.point, rows);
    if (logEvidence(best) - logEvidence(current) < TUNING.cycles.margin + Math.log(rows / 2)) break;
    candidate = await relearned(best);
  }
  return candidate;
}

/** A few rows cannot pull the drift far from its usual prior, so a line through them is tried as a separate model. */
export async function withSteadyDrift(candidate: Candidate): Promise<Candidate> {
  const { mostRows, odds } = TUNING.steadyDrift;
  if (candidate.history.time.length > mostRows) return candidate;
  const structure = { ...candidate.structure, steady: true };
  const steady = await learned({ ...candidate, structure }, priorMode(structure));
  return logEvidence(steady) - Math.log(odds) > logEvidence(candidate) ? steady : candidate;
}
