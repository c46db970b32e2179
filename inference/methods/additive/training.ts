/** The stages of training: on random rows, on local blocks, without outliers, and last on the leave-one-out objective. */

import type { Report } from "../../../lib/backend/runner.ts";
import type { Lbfgs } from "../../../lib/optimize/lbfgs.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { Ending, Fitted } from "../../model/model.ts";
import { type Blocks, globalBlock } from "./blocks.ts";
import { type Budget, initialRowCount } from "./budget.ts";
import type { Problem } from "./objectives.ts";
import { type Optimism, optimismOf, rescaledHyperparameters } from "./optimism.ts";
import { Optimizer } from "./optimizer.ts";
import { marginalOutliers, type Screening, withoutOutliers } from "./outliers.ts";
import { type Hyperparameters, parameterCount } from "./prior.ts";
import { type Context, maximized, regrouped, type Stage } from "./state.ts";
import { TUNING } from "./tuning.ts";

/** What has been learned. */
export interface Learned extends Optimism {
  readonly hyperparameters: Hyperparameters;
  readonly outliers: ReadonlySet<number>;
  /** For numbers. */
  readonly screening?: Screening;
  /** The local blocks, for any later work. */
  readonly blocks: Blocks;
  readonly history: Fitted["history"];
  readonly ending: Ending;
  readonly report: Report;
}

const { leaveOneOut } = TUNING.training;

async function initialStage(context: Context): Promise<Stage & { state: Lbfgs }> {
  const { optimizer: { problem }, budget } = context;
  const [rows] = problem.x.shape;
  const all = globalBlock(initialRowCount(budget, rows));
  const state = { point: new Float64Array(parameterCount(problem)), pairs: [] };
  const steps = rows <= budget.oneBlockRows ? budget.steps : Math.min(budget.steps, budget.initialSteps);
  return await maximized(context, { state, all, chosen: all, outliers: marginalOutliers(problem) }, { steps });
}

/** The log posterior of the hyperparameters on the first rows, by which layouts are compared. */
export async function logPosteriorOf(problem: Problem, budget: Budget, options: FitOptions): Promise<number> {
  const optimizer = new Optimizer(problem, 0, { ...options, onProgress: undefined });
  const thorough = { ...budget, initialSteps: budget.steps };
  return -(await initialStage({ optimizer, budget: thorough, duplicates: new Set() })).state.value;
}

/** The hyperparameters of a problem. With `roughly`, only its Box-Cox power and its outliers are wanted. */
export async function learn(
  problem: Problem,
  { budget, duplicates, roughly }: Omit<Context, "optimizer"> & { roughly: boolean },
  options: FitOptions,
): Promise<Learned> {
  const [rows] = problem.x.shape;
  const count = parameterCount({ ...problem, sheared: 0 });
  // The leave-one-out objective would weigh all rows alike, whatever is known of their noise.
  const endsOnLeaveOneOut = !roughly && !problem.knownNoise &&
    rows >= Math.max(leaveOneOut.rows, leaveOneOut.rowsEach * count);
  const optimizer = new Optimizer(
    problem,
    budget.steps * (1 + Number(rows > budget.oneBlockRows) + Number(endsOnLeaveOneOut)),
    options,
  );
  const context = { optimizer, budget, duplicates };

  let stage: Stage & { screening?: Screening } = await initialStage(context);
  if (rows > budget.oneBlockRows) {
    const steps = Math.ceil(budget.steps * (endsOnLeaveOneOut ? leaveOneOut.stepShares.evidence : 1));
    stage = await maximized(context, await regrouped(context, stage, budget.local), { steps });
  }
  if (problem.transform) stage = await withoutOutliers(context, stage);
  const isOptimistic = !roughly && rows < TUNING.optimism.rowsEach * parameterCount(problem) &&
    rows < 2 * stage.chosen.rows.length;
  const correction = isOptimistic && !endsOnLeaveOneOut && !optimizer.stopped
    ? await optimismOf(context, stage)
    : { optimism: 1 };
  let hyperparameters = await optimizer.hyperparametersAt(stage.state);
  if (endsOnLeaveOneOut && !optimizer.stopped) {
    const final = await regrouped(context, { ...stage, state: { ...stage.state, pairs: [] } }, budget.final);
    stage = await maximized(context, final, {
      objectiveName: "leaveOneOut",
      steps: Math.ceil(leaveOneOut.stepShares.last * budget.steps),
    });
    hyperparameters = await rescaledHyperparameters(context, stage);
  }
  const { outliers, screening, all: blocks } = stage;
  const { history, report, converged } = optimizer;
  return {
    hyperparameters,
    outliers,
    screening,
    blocks,
    ...correction,
    history,
    report,
    ending: converged ? "converged" : "finished",
  };
}
