/** A series' model while it is being built: from a support and fixed effects to seasons, and a mode of the hyperparameters. */

import type { Loops } from "../../../lib/backend/lockstep.ts";
import { type Periodogram, periodogramOf } from "../../../lib/statistics/periodogram.ts";
import type { Calendar } from "../../../lib/time/grid/calendar.ts";
import { type Candidate, exactLogEvidence, learned, relearned } from "./candidate.ts";
import { detailsOf } from "./details.ts";
import { type FixedEffect, withoutEffects } from "./fixed_effects.ts";
import { byLocalClock, durationOf, type History, keptRows } from "./history.ts";
import { carriedOver, diffusePoint, type Season, type Structure } from "./kernel.ts";
import { type Regressor, regressorsAt, regressorsOf } from "./regressors.ts";
import { grossAnomalies } from "./screening.ts";
import { isShortPeriod, seasonsOf, visiblePeriods } from "./seasons.ts";
import { logJacobianOf, type Support, workingValue } from "./support.ts";
import { isObserved, NO_ANOMALIES } from "./track.ts";
import { TUNING } from "./tuning.ts";

/** What all drafts of one series share. */
export interface Subject {
  readonly loops: Loops;
  readonly calendar: Calendar;
  /** In the data's units, and not all equal. */
  readonly rows: History;
  readonly epochs?: number;
}

/** What a draft is made from. */
export interface Choices {
  readonly support: Support;
  readonly effects: readonly FixedEffect[];
  readonly priors?: Structure["priors"];
  /** Whether a long season has only its first harmonics, as while events are searched for, which would show in the rest. */
  readonly isLean?: boolean;
}

export interface Draft extends Choices {
  readonly regressors: readonly Regressor[];
  /** Every row, as working values less the `effects`. */
  readonly working: History;
  /** The fine detail of the seasons, and the periodogram of what that leaves. */
  readonly details: readonly FixedEffect[];
  readonly periodogram: Periodogram;
  readonly candidate: Candidate;
}

export function workingRowsOf({ calendar, rows }: Subject, { support, effects }: Choices): History {
  return withoutEffects({ ...rows, values: rows.values.map((y) => workingValue(support, y)) }, calendar, effects);
}

function leanest(season: Season): Season {
  const { firstHarmonics } = TUNING.seasons;
  if (isShortPeriod(season.period)) return season;
  return { ...season, harmonicNumbers: season.harmonicNumbers.filter((harmonic) => harmonic <= firstHarmonics) };
}

/** The rows that the filter takes. */
function filterRows(
  calendar: Calendar,
  { working, details, regressors }: Omit<Draft, keyof Choices | "periodogram" | "candidate">,
): History {
  const kept = withoutEffects(keptRows(working), calendar, details);
  return { ...kept, features: regressorsAt(regressors, kept.features) };
}

/** A long series has flexible terms that would keep a season once they had taken it up, so its seasons start large. */
function firstPoint(structure: Structure): Float64Array {
  return diffusePoint(structure, structure.long ? TUNING.learning.firstSeason : 0);
}

/** The draft of these `choices`. It starts from the anomalies and the mode of any `earlier` one. */
export async function draftOf(subject: Subject, choices: Choices, earlier?: Candidate): Promise<Draft> {
  const { loops, calendar, rows, epochs } = subject;
  const { support, effects, priors, isLean } = choices;
  const regressors = regressorsOf(rows.features);
  const working = workingRowsOf(subject, choices);
  const duration = durationOf(working);
  const whole = periodogramOf(byLocalClock(working));
  const seasons = seasonsOf(visiblePeriods(calendar.periods, duration), whole, duration);
  const linearCount = regressors.filter(({ halfWaves }) => halfWaves === 0).length;
  const structure: Structure = {
    seasons: isLean ? seasons.map(leanest) : seasons,
    linearCount,
    nonlinearCount: regressors.length - linearCount,
    boxCox: support.boxCox,
    long: working.time.length >= TUNING.kernel.longRows,
    duration,
    monthsPerStep: calendar.monthsPerStep,
    ...priors && { priors },
  };
  const details = detailsOf(working, calendar, structure.seasons);
  const periodogram = details.length > 0
    ? periodogramOf(byLocalClock(withoutEffects(working, calendar, details)))
    : whole;

  const history = filterRows(calendar, { working, details, regressors });
  const plain = { loops, history, structure, anomalies: NO_ANOMALIES, epochs, steps: earlier?.steps };
  const anomalies = earlier?.anomalies ?? (support.intermittent ? NO_ANOMALIES : await grossAnomalies(plain));
  const start = earlier ? carriedOver(earlier.mode.point, earlier.structure, structure) : firstPoint(structure);
  const candidate = await learned({ ...plain, anomalies }, start);
  return { support, effects, priors, isLean, regressors, working, details, periodogram, candidate };
}

/** `draft` with a `candidate` whose seasons may be others, so that their detail is measured anew. */
export async function withSeasonsOf(candidate: Candidate, draft: Draft, calendar: Calendar): Promise<Draft> {
  if (candidate.structure.seasons === draft.candidate.structure.seasons) return { ...draft, candidate };
  const detailed = { ...draft, details: detailsOf(draft.working, calendar, candidate.structure.seasons) };
  return { ...detailed, candidate: await relearned({ ...candidate, history: filterRows(calendar, detailed) }) };
}

/** The exact log evidence in the data's units, which compares drafts of any support. The first row is not scored. */
export async function evidenceOf({ rows }: Subject, { support, candidate }: Draft): Promise<number> {
  const isSeen = isObserved(rows, candidate.anomalies);
  const scored = rows.values.filter((_, row) => isSeen(row)).subarray(1);
  return await exactLogEvidence(candidate) + logJacobianOf(support, scored);
}
