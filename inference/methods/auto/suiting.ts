/** Choosing the solver that suits the rows. */

import { materialize } from "../../../lib/backend/evaluate.ts";
import { dot, moved } from "../../../lib/optimize/vectors.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { Effort } from "./effort.ts";
import type { Study } from "./evidence.ts";
import type { Learned } from "./learning.ts";
import { geometriesOf, jointKernel, kernelOf, slopeVariances } from "./prior.ts";
import { type Regression, type Solution, solvedByNeighbors, solvedExactly, solvedIteratively } from "./solvers.ts";
import { trendsOf } from "./trend.ts";

/** Once the lines and curves have been fitted to all rows, neighbours may adjust them by this share of their variance. */
const ADJUSTMENT = 0.1;
/** Geometries are compared on so many rows, each from so many neighbours. */
const TRIAL_ROWS = 1000;
const TRIAL_NEIGHBORS = 25;
/** Neighbours fall short if going from those to the full number shrinks the squared errors to less than this share. */
const STILL_GAINING = 0.7;

/** The squared errors of the last `count` left-out rows. */
function misfitOf({ leftOut: { mean } }: Solution, { targets }: Regression, count: number): number {
  const length = count * targets.shape[1];
  const errors = moved(mean.subarray(-length), -1, targets.data!.subarray(-length));
  return dot(errors, errors);
}

/** The solution for the rows of a table. `rows` lacks only its kernel. */
export async function solvedTable(
  study: Study,
  { settings, blocks }: Learned,
  rows: Omit<Regression, "kernel">,
  effort: Effort,
  options: FitOptions,
): Promise<Solution> {
  const host = { device: "cpu", blas: options.blas } as const;
  const [count] = rows.x.shape;
  const calibrated = Math.min(count, effort.calibrationRows);
  const parts = {
    whole: kernelOf(study, settings),
    adjusting: kernelOf(study, settings, ADJUSTMENT),
    joint: jointKernel(study, settings),
    variances: slopeVariances(study, settings),
  };
  const { value: { whole, adjusting, joint, variances } } = await materialize(parts, host);
  const exactly = (): Promise<Solution> => solvedExactly({ ...rows, kernel: whole }, calibrated, host);
  if (count <= effort.exactRows) return await exactly();

  const means = await trendsOf({ ...rows, kernel: joint }, variances, blocks, host);
  const problem = { ...rows, kernel: adjusting };
  const tried = Math.min(calibrated, TRIAL_ROWS);
  const trials = [];
  for (const geometry of geometriesOf(study, settings)) {
    const solution = await solvedByNeighbors(problem, { geometry, means, neighbors: TRIAL_NEIGHBORS }, tried, host);
    trials.push({ geometry, misfit: misfitOf(solution, problem, tried) });
  }
  const { geometry, misfit } = trials.reduce((best, own) => own.misfit < best.misfit ? own : best);
  const near = await solvedByNeighbors(problem, { geometry, means, neighbors: effort.neighbors }, calibrated, host);
  if (misfitOf(near, problem, tried) > STILL_GAINING * misfit || options.signal?.aborted) return near;
  if (count <= effort.worthExactRows) return await exactly();
  if (count * rows.targets.shape[1] > effort.iterativeRows) return near;
  const all = await solvedIteratively({ ...rows, kernel: whole }, calibrated, options);
  return all.converged && misfitOf(all, problem, calibrated) < misfitOf(near, problem, calibrated) ? all : near;
}
