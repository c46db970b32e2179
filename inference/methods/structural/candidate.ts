/** A series' model while it is being chosen, and learning its hyperparameters. */

import type { Loops } from "../../../lib/backend/lockstep.ts";
import type { Problem } from "./evidence.ts";
import { type History, thinned } from "./history.ts";
import { outlineOf, type Structure } from "./kernel.ts";
import { type Mode, modeOf } from "./learning.ts";
import { type Anomalies, trackOf, withoutOutliers } from "./track.ts";
import { TUNING } from "./tuning.ts";

/** A model without its hyperparameters. */
export interface Specification {
  readonly loops: Loops;
  /** With working values, and regressors for features. */
  readonly history: History;
  readonly structure: Structure;
  readonly anomalies: Anomalies;
  /** The most iterations of Fisher scoring in each search for a mode, and how many there have been in all. */
  readonly epochs?: number;
  readonly steps?: number;
}

export interface Candidate extends Specification {
  readonly mode: Mode;
}

/** The filter's view of at most about `count` rows, less the outliers. */
export function problemOf({ loops, history, structure, anomalies }: Specification, count = Infinity): Problem {
  const rows = thinned(withoutOutliers(history, anomalies), count);
  return { loops, structure, track: trackOf(rows, anomalies, history.time[0]) };
}

function learningRows(structure: Structure): number {
  const { work, leastLearningRows, mostLearningRows } = TUNING.learning;
  return Math.max(leastLearningRows, Math.min(mostLearningRows, work / outlineOf(structure).components.length ** 2));
}

/** `given` with the posterior mode of its hyperparameters, searched for from `start`. */
export async function learned(
  given: Specification,
  start: Float64Array,
  rows = learningRows(given.structure),
): Promise<Candidate> {
  const { epochs = TUNING.learning.mostIterations, steps = 0 } = given;
  const mode = await modeOf(problemOf(given, rows), start, Math.max(1, epochs));
  return { ...given, mode, steps: steps + mode.iterations };
}

/** The same, from the mode that it has. */
export function relearned(candidate: Candidate): Promise<Candidate> {
  return learned(candidate, candidate.mode.point);
}
