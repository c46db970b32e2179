/** The state of training, and the steps that all its stages take. */

import type { Lbfgs } from "../../../lib/optimize/lbfgs.ts";
import { placesOf } from "../exact/vecchia/geometry.ts";
import { type Blocks, localBlocks, someBlocks } from "./blocks.ts";
import type { Blocking, Budget } from "./budget.ts";
import { type Batch, batchOf } from "./objectives.ts";
import type { Optimizer, Schedule, Start } from "./optimizer.ts";
import { geometriesOf, pointsAt } from "./prior.ts";

/** The state of training. */
export interface Stage {
  readonly state: Start;
  /** All the rows in blocks, and those of the blocks that are learned from. */
  readonly all: Blocks;
  readonly chosen: Blocks;
  readonly outliers: ReadonlySet<number>;
}

/** What every step is given. */
export interface Context {
  readonly optimizer: Optimizer;
  readonly budget: Budget;
  /** Duplicate rows. They would drive the noise to 0. */
  readonly duplicates: ReadonlySet<number>;
}

export function countsIn({ duplicates }: Context, outliers: ReadonlySet<number>): (row: number) => boolean {
  return (row) => !duplicates.has(row) && !outliers.has(row);
}

export function batchFor(context: Context, { chosen, outliers }: Pick<Stage, "chosen" | "outliers">): Batch {
  return batchOf(context.optimizer.problem, chosen, countsIn(context, outliers));
}

export async function maximized(
  context: Context,
  stage: Stage,
  schedule: Partial<Schedule> = {},
): Promise<Stage & { state: Lbfgs }> {
  const { optimizer, budget: { steps, tolerance } } = context;
  const state = await optimizer.maximize(batchFor(context, stage), stage.state, {
    objectiveName: "evidence",
    steps,
    tolerance,
    ...schedule,
  });
  return { ...stage, state };
}

/** `stage`, on blocks of rows that are near each other as its kernel sees them. */
export async function regrouped({ optimizer }: Context, stage: Stage, [size, count]: Blocking): Promise<Stage> {
  const { problem } = optimizer;
  const hyperparameters = await optimizer.hyperparametersAt(stage.state);
  const all = localBlocks(
    placesOf(geometriesOf(problem, hyperparameters)[0], pointsAt(problem, hyperparameters, problem.x)),
    size,
  );
  return { ...stage, all, chosen: someBlocks(all, count) };
}
