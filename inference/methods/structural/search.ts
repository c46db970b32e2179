/** The search for one series' model. Each step proposes a term or a likelihood, and keeps it if the evidence is for it. */

import { daysInWeek } from "../../../lib/time/grid/calendar.ts";
import { logEvidence, relearned } from "./candidate.ts";
import { sidesOf, withSites } from "./censoring.ts";
import { withChanges } from "./changes.ts";
import { type Draft, draftOf, evidenceOf, type Subject, withSeasonsOf, workingRowsOf } from "./draft.ts";
import { eventEffects } from "./events.ts";
import type { FixedEffect } from "./fixed_effects.ts";
import { kernelAt } from "./kernel.ts";
import { peakSeasons } from "./peak_seasons.ts";
import { lentEffects, type Pool } from "./pool.ts";
import { withSaturation } from "./saturation.ts";
import { withAnomalies, withLastRow } from "./screening.ts";
import { withCycles, withSteadyDrift } from "./selection.ts";
import { type Domain, supportOf } from "./support.ts";
import { TUNING } from "./tuning.ts";

/** Tries a ceiling of 1 or 100, on a series that has come near one and never passed it. */
async function withRoundCeiling(subject: Subject, draft: Draft, domain: Domain): Promise<Draft> {
  const { nearShare, cost } = TUNING.capacity;
  const { values } = subject.rows;
  const high = values.reduce((a, b) => Math.max(a, b));
  const ceiling = high <= 1 ? 1 : 100;
  const isOpen = draft.support.boxCox && typeof domain.bounds?.[1] !== "number" && draft.support.ceiling !== ceiling;
  if (!isOpen || high > ceiling || high < nearShare * ceiling || values.length > TUNING.learning.leastLearningRows) {
    return draft;
  }
  const support = supportOf(values, { ...domain, hundredPercent: ceiling });
  if (!support.boxCox) return draft;
  const capped = await draftOf(subject, { ...draft, support }, draft.candidate);
  return await evidenceOf(subject, capped) - cost > await evidenceOf(subject, draft) ? capped : draft;
}

/** A lent effect's variance, as a share of a row's. It has none where the series has a term of its own to correct it. */
function inRowVariances(
  effect: FixedEffect,
  { candidate: { structure, mode, history }, regressors }: Draft,
): FixedEffect {
  const { by } = effect;
  const hasOwn = typeof by === "object"
    ? regressors.some(({ column }) => column === by.column)
    : structure.seasons.some(({ period }) => period === by);
  const slope = Math.exp(kernelAt(structure, mode.point).power * history.values.at(-1)!);
  const shares = Object.entries(hasOwn ? { 0: 0 } : effect.variances)
    .map(([group, variance]) => [group, variance * slope ** 2 / mode.scale]);
  return { ...effect, variances: Object.fromEntries(shares) };
}

/** Tries what a collection lends. The more series it has, the likelier that this is one more like them. */
async function withPool(subject: Subject, draft: Draft, pool: Pool): Promise<Draft> {
  const effects = lentEffects(pool, subject.calendar, draft.support, workingRowsOf(subject, draft));
  // The pooled variances of these terms were learned with the effects still in the series.
  const stale = effects.map(({ by }) => typeof by === "object" ? "linearEffect" : `season ${by}`);
  const priors = Object.entries(pool.priors).filter(([name]) => !stale.includes(name));
  if (effects.length + priors.length === 0) return draft;
  const choices = { ...draft, effects, priors: priors.length > 0 ? Object.fromEntries(priors) : undefined };
  const pooled = await draftOf(subject, choices, draft.candidate);
  if (logEvidence(pooled.candidate) + Math.log(pool.count) < logEvidence(draft.candidate)) return draft;
  return { ...pooled, effects: effects.map((effect) => inRowVariances(effect, pooled)) };
}

async function withEvents(subject: Subject, draft: Draft): Promise<Draft> {
  const [events, candidate] = await eventEffects(draft.candidate, subject.calendar);
  if (events.length === 0 && !draft.isLean) return draft;
  const earlier = events.length > 0 ? candidate : draft.candidate;
  return await draftOf(subject, { ...draft, effects: [...draft.effects, ...events], isLean: false }, earlier);
}

/** The draft that the search ends with. */
export async function searched(subject: Subject, domain: Domain, pool?: Pool): Promise<Draft> {
  const { calendar, rows } = subject;
  const support = supportOf(rows.values, domain);
  // Rare large values are what an intermittent series is made of, so it has no events, changes or outliers.
  const isSmooth = !support.intermittent;
  const hasYear = calendar.monthsPerStep * rows.time.length > 12;
  let draft = await draftOf(subject, { support, effects: [], isLean: isSmooth && hasYear && !!daysInWeek(calendar) });
  draft = await withRoundCeiling(subject, draft, domain);
  if (pool) draft = await withPool(subject, draft, pool);
  if (isSmooth) draft = await withEvents(subject, draft);
  draft = await withSeasonsOf(await withCycles(draft.candidate, draft.periodogram), draft, calendar);

  // A few rows that have taken a season from others have had what looked like a line explained.
  const hasLentSeason = draft.effects.some(({ pooled, by }) => pooled && typeof by === "number");
  let candidate = hasLentSeason ? draft.candidate : await withSteadyDrift(draft.candidate);
  if (!isSmooth) return { ...draft, candidate };
  if (draft.support.boxCox && draft.support.ceiling === undefined) candidate = await withSaturation(candidate);
  const [peaks, changed] = await peakSeasons(await withChanges(candidate), calendar);
  candidate = await withAnomalies(changed, relearned);
  if (draft.support.censored) {
    const kept = new Set(candidate.history.index);
    const sides = sidesOf(draft.support, rows.values.filter((_, row) => kept.has(rows.index[row])));
    candidate = await withSites(candidate, sides, relearned);
  }
  return { ...draft, effects: [...draft.effects, ...peaks], candidate: await withLastRow(candidate) };
}
