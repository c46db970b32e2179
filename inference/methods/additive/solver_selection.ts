/** Choosing the solver that suits the rows. */

import { materialize } from "../../../lib/backend/evaluate.ts";
import { dot, moved } from "../../../lib/optimize/vectors.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { Budget } from "./budget.ts";
import type { Problem } from "./objectives.ts";
import { geometriesOf, jointKernel, kernelOf, slopeVariances } from "./prior.ts";
import { type Regression, type Solution, solvedByNeighbors, solvedExactly, solvedIteratively } from "./solvers.ts";
import type { Learned } from "./training.ts";
import { trendsOf } from "./trend.ts";
import { TUNING } from "./tuning.ts";

const { adjustment, trialRows, trialNeighbors, stillGaining } = TUNING.solver;

/** The squared errors of the last `count` leave-one-out predictions. */
function squaredErrorOf({ leftOut: { mean } }: Solution, { targets }: Regression, count: number): number {
  const length = count * targets.shape[1];
  const errors = moved(mean.subarray(-length), -1, targets.data!.subarray(-length));
  return dot(errors, errors);
}

/** The solution for the rows of a table. `rows` lacks only its kernel. */
export async function solvedTable(
  problem: Problem,
  { hyperparameters, blocks }: Learned,
  rows: Omit<Regression, "kernel">,
  budget: Budget,
  options: FitOptions,
): Promise<Solution> {
  const host = { device: "cpu", blas: options.blas } as const;
  const [count] = rows.x.shape;
  const calibrated = Math.min(count, budget.calibrationRows);
  const parts = {
    whole: kernelOf(problem, hyperparameters),
    adjusting: kernelOf(problem, hyperparameters, adjustment),
    joint: jointKernel(problem, hyperparameters),
    variances: slopeVariances(problem, hyperparameters),
  };
  const { value: { whole, adjusting, joint, variances } } = await materialize(parts, host);
  const exactly = (): Promise<Solution> => solvedExactly({ ...rows, kernel: whole }, calibrated, host);
  if (count <= budget.exactRows) return await exactly();

  const means = await trendsOf({ ...rows, kernel: joint }, variances, blocks, host);
  const regression = { ...rows, kernel: adjusting };
  const tried = Math.min(calibrated, trialRows);
  const trials = [];
  for (const geometry of geometriesOf(problem, hyperparameters)) {
    const solution = await solvedByNeighbors(regression, { geometry, means, neighbors: trialNeighbors }, tried, host);
    trials.push({ geometry, squaredError: squaredErrorOf(solution, regression, tried) });
  }
  const { geometry, squaredError } = trials.reduce((best, trial) =>
    trial.squaredError < best.squaredError ? trial : best
  );
  const near = await solvedByNeighbors(regression, { geometry, means, neighbors: budget.neighbors }, calibrated, host);
  if (squaredErrorOf(near, regression, tried) > stillGaining * squaredError || options.signal?.aborted) return near;
  if (count <= budget.fallbackExactRows) return await exactly();
  if (count * rows.targets.shape[1] > budget.iterativeRows) return near;
  const all = await solvedIteratively({ ...rows, kernel: whole }, calibrated, options);
  return all.converged && squaredErrorOf(all, regression, calibrated) < squaredErrorOf(near, regression, calibrated)
    ? all
    : near;
}
