/** The optimism correction: leave-one-out errors are too small where the hyperparameters have seen the rows. */

import { evaluate } from "../../../lib/backend/evaluate.ts";
import { moved } from "../../../lib/optimize/vectors.ts";
import { boxCoxOfLogs } from "../../transforms/box_cox.ts";
import { type Batch, presentIn } from "./objectives.ts";
import type { Optimizer, Start } from "./optimizer.ts";
import { type Hyperparameters, withVariancesTimes } from "./prior.ts";
import { batchFor, type Context, countsIn, type Stage } from "./state.ts";
import { TUNING } from "./tuning.ts";

export interface Optimism {
  /** How much larger the first function's errors would be otherwise. */
  readonly optimism: number;
  /** For the rows that were tried: how their predictions would move. */
  readonly shifts?: ReadonlyMap<number, Float64Array>;
}

const { fewRows, mostSquare } = TUNING.optimism;

/** The predictions of a batch, with each one's squared error over its variance. Both have an entry for each row and function. */
async function scored(
  optimizer: Optimizer,
  state: Start,
  batch: Batch,
): Promise<Record<"predictions" | "squares", Float64Array>> {
  const { transform } = optimizer.problem;
  const [, , functions] = batch.targets.shape;
  const { mean: { data: predictions }, variance } = await optimizer.predictionsAt(state, batch);
  const { power } = await optimizer.hyperparametersAt(state);
  const targets = transform
    ? await evaluate(boxCoxOfLogs(transform, batch.targets, power), { device: "cpu" })
    : batch.targets;
  const squares = predictions!.map((mean, at) =>
    (targets.data![at] - mean) ** 2 / variance.data![Math.floor(at / functions)]
  );
  return { predictions: predictions!, squares };
}

/** The hyperparameters at the end of `stage`, at the size that its errors bear out. The leave-one-out objective depends only on the variances' ratios. */
export async function rescaledHyperparameters(context: Context, stage: Stage): Promise<Hyperparameters> {
  const batch = batchFor(context, stage);
  const [, , functions] = batch.targets.shape;
  const { squares: all } = await scored(context.optimizer, stage.state, batch);
  const squares = all.filter((_, at) => batch.present.data![Math.floor(at / functions)] > 0);
  return withVariancesTimes(
    await context.optimizer.hyperparametersAt(stage.state),
    squares.reduce((a, b) => a + b, 0) / squares.length || 1,
  );
}

/**
 * What changes for the rows of some folds when the hyperparameters are learned again without them. Leaving a row out of
 * the posterior alone is optimistic for a model that has many hyperparameters for its rows.
 */
export async function optimismOf(context: Context, stage: Stage): Promise<Optimism> {
  const { optimizer, budget } = context;
  const { rows } = stage.chosen;
  const batch = batchFor(context, stage);
  const counts = countsIn(context, stage.outliers);
  const [, , functions] = batch.targets.shape;
  const inSample = await scored(optimizer, stage.state, batch);
  // Few rows can afford a fresh start, which remembers nothing of the fold. More take some steps away from it.
  const few = rows.length <= fewRows;
  const start = few ? { point: new Float64Array(stage.state.point.length), pairs: [] } : stage.state;
  const schedule = {
    objectiveName: "evidence",
    steps: Math.min(budget.steps, TUNING.optimism.steps[few ? "fresh" : "warm"]),
    tolerance: budget.tolerance,
    auxiliary: true,
  } as const;
  const folds = few || (!optimizer.problem.transform && rows.length < 4 * fewRows) ? TUNING.optimism.folds : 2;
  const shifts = new Map<number, Float64Array>();
  let before = 0;
  let after = 0;
  for (let fold = 0; fold < folds; fold++) {
    const present = presentIn(stage.chosen, (row) => counts(row) && row % TUNING.optimism.folds !== fold);
    const heldOut = await scored(optimizer, await optimizer.maximize({ ...batch, present }, start, schedule), batch);
    rows.forEach((row, at) => {
      if (row % TUNING.optimism.folds !== fold) return;
      const ofRow = (all: Float64Array): Float64Array => all.subarray(at * functions, (at + 1) * functions);
      shifts.set(row, moved(ofRow(heldOut.predictions), -1, ofRow(inSample.predictions)));
      if (!counts(row)) return;
      before += Math.min(mostSquare, inSample.squares[at * functions]);
      after += Math.min(mostSquare, heldOut.squares[at * functions]);
    });
  }
  return { optimism: before > 0 ? Math.sqrt(Math.max(1, after / before)) : 1, shifts };
}

/** Leave-one-out means whose errors are `optimism` times as large. */
export function correctedMeans(targets: Float64Array, means: Float64Array, optimism: number): Float64Array {
  return targets.map((target, row) => target - optimism * (target - means[row]));
}
