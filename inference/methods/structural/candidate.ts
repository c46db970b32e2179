/** A series' model while it is being chosen, and learning its hyperparameters. */

import type { Loops } from "../../../lib/backend/lockstep.ts";
import { logDetOf } from "../../../lib/dense.ts";
import { kalmanSolver, type Problem, regularSolver, type Solver } from "./evidence.ts";
import { type History, thinned } from "./history.ts";
import { outlineOf, type Structure } from "./kernel.ts";
import { type Mode, modeOf } from "./learning.ts";
import { resolutionsOf } from "./regular.ts";
import { type Anomalies, observedRows, trackOf } from "./track.ts";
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

/** A model whose hyperparameters are known. */
export type Known = Specification & { readonly mode: Pick<Mode, "point" | "scale"> };

/** The filter's view of at most about `count` of the observed rows. */
export function problemOf({ loops, history, structure, anomalies }: Specification, count = Infinity): Problem {
  const rows = thinned(observedRows(history, anomalies), count);
  return { loops, structure, track: trackOf(rows, anomalies, history.time[0]) };
}

function learningRows(structure: Structure): number {
  const { work, leastLearningRows, mostLearningRows } = TUNING.learning;
  return Math.max(leastLearningRows, Math.min(mostLearningRows, work / outlineOf(structure).components.length ** 2));
}

/** The solver for learning: the quick one if the rows allow it, or else the filter on about `rows` of them. */
export function solverOf(given: Specification, rows = learningRows(given.structure)): Solver {
  const { history, structure, anomalies } = given;
  const resolutions = resolutionsOf(observedRows(history, anomalies), anomalies, structure);
  return resolutions ? regularSolver(structure, resolutions) : kalmanSolver(problemOf(given, rows));
}

/** `given` with the posterior mode of its hyperparameters, searched for from `start`. */
export async function learned(given: Specification, start: Float64Array, rows?: number): Promise<Candidate> {
  const { epochs = TUNING.learning.mostIterations, steps = 0 } = given;
  const mode = await modeOf(solverOf(given, rows), start, Math.max(1, epochs));
  return { ...given, mode, steps: steps + mode.iterations };
}

/** The same, from the mode that it has. */
export function relearned(candidate: Candidate): Promise<Candidate> {
  return learned(candidate, candidate.mode.point);
}

/** By Laplace's approximation. It compares candidates that were learned from the same rows. */
export function logEvidence({ mode }: Candidate): number {
  return -mode.loss - logDetOf(mode.factor) / 2;
}

/** The same by the exact solver, which scores every row. It compares candidates whose anomalies differ. */
export async function exactLogEvidence(candidate: Candidate): Promise<number> {
  const [{ loss }] = await kalmanSolver(problemOf(candidate))([candidate.mode.point]);
  return logEvidence({ ...candidate, mode: { ...candidate.mode, loss } });
}
