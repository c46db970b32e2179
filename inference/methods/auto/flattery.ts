/** Whether a model's errors are as large as it says, on rows that its hyperparameters have seen and on others. */

import { evaluate } from "../../../lib/backend/evaluate.ts";
import { moved } from "../../../lib/optimize/vectors.ts";
import type { Climber, Start } from "./climber.ts";
import { batchFor, countsIn, type Course, type Stage } from "./course.ts";
import { type Batch, countedIn } from "./evidence.ts";
import { type Settings, withVariancesTimes } from "./prior.ts";
import { warpedLogs } from "./warp.ts";

/** How left-out rows are flattered by hyperparameters that were learned from them. */
export interface Flattery {
  /** How much larger the first function's errors would be otherwise. */
  readonly optimism: number;
  /** For the rows that were tried: how their guesses would move. */
  readonly shifts?: ReadonlyMap<number, Float64Array>;
}

const FOLDS = 5;
const FEW_ROWS = 250;
/** No row counts for more than this squared score in the comparison of folds. */
const MOST_SQUARE = 12;

/** The guesses of a batch, with each one's squared error over its variance. Both have an entry for each row and function. */
async function scored(
  climber: Climber,
  state: Start,
  batch: Batch,
): Promise<Record<"guesses" | "squares", Float64Array>> {
  const { warp } = climber.study;
  const [, , functions] = batch.targets.shape;
  const { mean: { data: guesses }, variance } = await climber.guessesAt(state, batch);
  const { power } = await climber.settingsAt(state);
  const targets = warp ? await evaluate(warpedLogs(warp, batch.targets, power), { device: "cpu" }) : batch.targets;
  const squares = guesses!.map((guess, at) =>
    (targets.data![at] - guess) ** 2 / variance.data![Math.floor(at / functions)]
  );
  return { guesses: guesses!, squares };
}

/** The settings at the end of `stage`, at the size that its errors bear out. Skill depends only on the variances' ratios. */
export async function resized(course: Course, stage: Stage): Promise<Settings> {
  const batch = batchFor(course, stage);
  const [, , functions] = batch.targets.shape;
  const { squares: all } = await scored(course.climber, stage.state, batch);
  const squares = all.filter((_, at) => batch.counted.data![Math.floor(at / functions)] > 0);
  return withVariancesTimes(
    await course.climber.settingsAt(stage.state),
    squares.reduce((a, b) => a + b, 0) / squares.length || 1,
  );
}

/**
 * What changes for the rows of some folds when the hyperparameters are learned again without them. Leaving a row out of
 * the posterior alone flatters a model that has many hyperparameters for its rows.
 */
export async function flatteryOf(course: Course, stage: Stage): Promise<Flattery> {
  const { climber, effort } = course;
  const { rows } = stage.chosen;
  const batch = batchFor(course, stage);
  const counts = countsIn(course, stage.far);
  const [, , functions] = batch.targets.shape;
  const flattered = await scored(climber, stage.state, batch);
  // Few rows can afford a fresh start, which remembers nothing of the fold. More take some steps away from it.
  const few = rows.length <= FEW_ROWS;
  const start = few ? { point: new Float64Array(stage.state.point.length), pairs: [] } : stage.state;
  const route = {
    goal: "evidence",
    steps: Math.min(effort.steps, few ? 25 : 5),
    gain: effort.gain,
    aside: true,
  } as const;
  const folds = few || (!climber.study.warp && rows.length < 4 * FEW_ROWS) ? FOLDS : 2;
  const shifts = new Map<number, Float64Array>();
  let before = 0;
  let after = 0;
  for (let fold = 0; fold < folds; fold++) {
    const counted = countedIn(stage.chosen, (row) => counts(row) && row % FOLDS !== fold);
    const honest = await scored(climber, await climber.climb({ ...batch, counted }, start, route), batch);
    rows.forEach((row, at) => {
      if (row % FOLDS !== fold) return;
      const own = (all: Float64Array): Float64Array => all.subarray(at * functions, (at + 1) * functions);
      shifts.set(row, moved(own(honest.guesses), -1, own(flattered.guesses)));
      if (!counts(row)) return;
      before += Math.min(MOST_SQUARE, flattered.squares[at * functions]);
      after += Math.min(MOST_SQUARE, honest.squares[at * functions]);
    });
  }
  return { optimism: before > 0 ? Math.sqrt(Math.max(1, after / before)) : 1, shifts };
}
