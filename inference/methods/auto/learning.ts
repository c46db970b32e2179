/** The course of learning: on random rows, on near rows, without far-off ones, and at last for skill alone. */

import { evaluate } from "../../../lib/backend/evaluate.ts";
import type { Lbfgs } from "../../../lib/optimize/lbfgs.ts";
import { moved } from "../../../lib/optimize/vectors.ts";
import { winsorized } from "../../../lib/statistics/robust.ts";
import type { Fitted } from "../../model/model.ts";
import type { FitOptions } from "../../training/options.ts";
import { type Blocks, broadBlocks, localBlocks, someBlocks } from "./blocks.ts";
import { Climber, type Route, type Start } from "./climber.ts";
import type { Blocking, Effort } from "./effort.ts";
import { type Batch, batchOf, countedIn, type Study } from "./evidence.ts";
import { farRows, isBetter, type Screening } from "./outliers.ts";
import { countOf, geometriesOf, pointsAt, type Settings, withVariancesTimes } from "./prior.ts";
import { placesOf } from "../exact/vecchia/geometry.ts";
import { warpedLogs, warpingOf } from "./warp.ts";

/** How left-out rows are flattered by hyperparameters that were learned from them. */
interface Flattery {
  /** How much larger the first function's errors would be otherwise. */
  readonly optimism: number;
  /** For the rows that were tried: how their guesses would move. */
  readonly shifts?: ReadonlyMap<number, Float64Array>;
}

/** What has been learned. */
export interface Learned extends Flattery {
  readonly settings: Settings;
  /** The rows that lie far off. */
  readonly far: ReadonlySet<number>;
  /** For numbers. */
  readonly screening?: Screening;
  /** Near rows, for any later work on blocks. */
  readonly blocks: Blocks;

  readonly history: Fitted["history"];
}

/** Where learning stands. */
interface Stage {
  readonly state: Start;
  /** All the rows in blocks, and those of the blocks that are learned from. */
  readonly all: Blocks;
  readonly chosen: Blocks;
  readonly far: ReadonlySet<number>;
}

/** What every step is given. */
interface Course {
  readonly climber: Climber;
  readonly effort: Effort;
  /** Rows that only repeat another. They would drive the noise to 0. */
  readonly repeats: ReadonlySet<number>;
}

const OPENING_STEPS = 15;
/** Blocks are screened so many rows at a time. */
const SCREENED_ROWS = 8192;
const MOST_SCREENINGS = 3;
/** Leaving out far rows must shrink the others' squared errors by this share at once, and by the second in the end. */
const [PROMISE, GAIN] = [0.05, 0.2];
/** Skill is climbed only with so many rows, and so many for each hyperparameter, as it overfits sooner than evidence. */
const SKILL_ROWS = 2500;
const SKILL_ROWS_EACH = 40;
/** With so many rows for each hyperparameter, leaving out one row is honest enough. */
const HONEST_ROWS_EACH = 25;
const FOLDS = 5;
const FEW_ROWS = 250;
/** No row counts for more than this squared score in the comparison of folds. */
const MOST_SQUARE = 12;

function countsIn({ repeats }: Course, far: ReadonlySet<number>): (row: number) => boolean {
  return (row) => !repeats.has(row) && !far.has(row);
}

function batchFor(course: Course, { chosen, far }: Pick<Stage, "chosen" | "far">): Batch {
  return batchOf(course.climber.study, chosen, countsIn(course, far));
}

async function climbed(course: Course, stage: Stage, route: Partial<Route> = {}): Promise<Stage> {
  const { climber, effort: { steps, gain } } = course;
  const state = await climber.climb(batchFor(course, stage), stage.state, { goal: "evidence", steps, gain, ...route });
  return { ...stage, state };
}

/** `stage`, on blocks of rows that are near each other as its kernel sees them. */
async function regrouped({ climber }: Course, stage: Stage, [size, count]: Blocking): Promise<Stage> {
  const { study } = climber;
  const settings = await climber.settingsAt(stage.state);
  const all = localBlocks(placesOf(geometriesOf(study, settings)[0], pointsAt(study, settings, study.x)), size);
  return { ...stage, all, chosen: someBlocks(all, count) };
}

async function screened(course: Course, { state, all: { rows, size }, far }: Stage): Promise<Screening> {
  const { climber, climber: { study } } = course;
  const { power } = await climber.settingsAt(state);
  const warp = { ...study.warp!, power: power.data![0] };
  const { forward, backward, bounded } = warpingOf(warp);
  const [guesses, errors, warpedErrors, scores] = [0, 0, 0, 0].map(() => new Float64Array(study.x.shape[0]));
  const length = Math.min(rows.length, size * Math.ceil(SCREENED_ROWS / size));
  for (let next = 0; next < rows.length; next += length) {
    const first = Math.min(next, rows.length - length); // the last overlaps, so that all have one shape
    const chosen = { rows: rows.subarray(first, first + length), size };
    const { mean, variance } = await climber.guessesAt(state, batchFor(course, { chosen, far }));
    chosen.rows.forEach((row, at) => {
      if (row < 0) return;
      const y = warp.origin + warp.unit * Math.exp(study.targets.data![row]);
      guesses[row] = bounded(backward(mean.data![at]));
      errors[row] = y - guesses[row];
      warpedErrors[row] = forward(y) - mean.data![at];
      scores[row] = warpedErrors[row] / Math.sqrt(Math.max(variance.data![at], 1e-12));
    });
  }
  return { guesses, errors, warpedErrors, scores };
}

/** `stage` without the rows that lie far off, if the others gain by that. Each round can uncover more. */
async function withoutFarRows(course: Course, given: Stage): Promise<Stage & { screening: Screening }> {
  const first = { ...given, screening: await screened(course, given) };
  let last = first;
  for (let round = 0; round < (given.all === given.chosen ? MOST_SCREENINGS : 1) && !course.climber.stopped; round++) {
    const far = farRows(last.screening);
    if (far.size === last.far.size && [...far].every((row) => last.far.has(row))) break;
    const isNew = given.far.size === 0 && round === 0;
    if (isNew && !isBetter(first.screening, await screened(course, { ...last, far }), far, PROMISE)) break;
    const stage = await climbed(course, { ...last, far, state: { ...last.state, pairs: [] } }, { aside: true });
    last = { ...stage, screening: await screened(course, stage) };
  }
  return given.far.size > 0 || isBetter(first.screening, last.screening, last.far, GAIN) ? last : first;
}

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
async function resized(course: Course, stage: Stage): Promise<Settings> {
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
async function flatteryOf(course: Course, stage: Stage): Promise<Flattery> {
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

/** The rows whose targets are wild by themselves. Learning starts without them. */
function wildRows({ warp, targets }: Study): Set<number> {
  if (!warp) return new Set();
  const tamed = winsorized(targets.data!);
  const wild = [...tamed.keys()].filter((row) => tamed[row] !== targets.data![row]);
  return new Set(wild.length <= 0.05 * tamed.length ? wild : []);
}

async function opened(course: Course): Promise<Stage & { state: Lbfgs }> {
  const { climber: { study }, effort } = course;
  const [rows] = study.x.shape;
  const all = broadBlocks(rows, rows <= effort.broad ? rows : effort.opening);
  const state = { point: new Float64Array(countOf(study)), pairs: [] };
  const steps = rows <= effort.broad ? effort.steps : Math.min(effort.steps, OPENING_STEPS);
  return await climbed(course, { state, all, chosen: all, far: wildRows(study) }, { steps }) as Stage & {
    state: Lbfgs;
  };
}

/** The log posterior of a study's hyperparameters on its first rows, by which rival studies are judged. */
export async function meritOf(study: Study, effort: Effort, options: FitOptions): Promise<number> {
  const climber = new Climber(study, 0, { ...options, onProgress: undefined });
  return -(await opened({ climber, effort, repeats: new Set() })).state.value;
}

/** The hyperparameters of a study. With `roughly`, only its warp and its far-off rows are wanted. */
export async function learn(
  study: Study,
  { effort, repeats, roughly }: Omit<Course, "climber"> & { roughly: boolean },
  options: FitOptions,
): Promise<Learned> {
  const [rows] = study.x.shape;
  const count = countOf({ ...study, sheared: 0 });
  const skilled = !roughly && rows >= Math.max(SKILL_ROWS, SKILL_ROWS_EACH * count);
  const climber = new Climber(study, effort.steps * (1 + Number(rows > effort.broad) + Number(skilled)), options);
  const course = { climber, effort, repeats };

  let stage: Stage & { screening?: Screening } = await opened(course);
  if (rows > effort.broad) {
    stage = await climbed(course, await regrouped(course, stage, effort.local), {
      steps: Math.ceil(effort.steps * (skilled ? 0.6 : 1)),
    });
  }
  if (study.warp) stage = await withoutFarRows(course, stage);
  const flatters = !roughly && rows < HONEST_ROWS_EACH * countOf(study) && rows < 2 * stage.chosen.rows.length;
  const flattery = flatters && !skilled && !climber.stopped ? await flatteryOf(course, stage) : { optimism: 1 };
  let settings = await climber.settingsAt(stage.state);
  if (skilled && !climber.stopped) {
    const closing = await regrouped(course, { ...stage, state: { ...stage.state, pairs: [] } }, effort.closing);
    stage = await climbed(course, closing, { goal: "skill", steps: Math.ceil(0.7 * effort.steps) });
    settings = await resized(course, stage);
  }
  const { far, screening, all: blocks } = stage;
  return { settings, far, screening, blocks, ...flattery, history: climber.history };
}
