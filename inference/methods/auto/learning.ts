/** The course of learning: on random rows, on near rows, without far-off ones, and at last for skill alone. */

import type { Lbfgs } from "../../../lib/optimize/lbfgs.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { FittedGp } from "../../model/model.ts";
import { type Blocks, broadBlocks } from "./blocks.ts";
import { Climber } from "./climber.ts";
import { climbed, type Course, regrouped, type Stage } from "./course.ts";
import { type Effort, openingRows } from "./effort.ts";
import type { Study } from "./evidence.ts";
import { type Flattery, flatteryOf, resized } from "./flattery.ts";
import { type Screening, wildRows, withoutFarRows } from "./outliers.ts";
import { countOf, type Settings } from "./prior.ts";

/** What has been learned. */
export interface Learned extends Flattery {
  readonly settings: Settings;
  /** The rows that lie far off. */
  readonly far: ReadonlySet<number>;
  /** For numbers. */
  readonly screening?: Screening;
  /** Near rows, for any later work on blocks. */
  readonly blocks: Blocks;
  readonly history: FittedGp["history"];
}

/** Skill is climbed only with so many rows, and so many for each hyperparameter, as it overfits sooner than evidence. */
const SKILL_ROWS = 2500;
const SKILL_ROWS_EACH = 40;
/** The two climbs then each get this share of the usual steps. */
const SHARED_STEPS = 0.65;
/** With so many rows for each hyperparameter, leaving out one row is honest enough. */
const HONEST_ROWS_EACH = 25;

async function opened(course: Course): Promise<Stage & { state: Lbfgs }> {
  const { climber: { study }, effort } = course;
  const [rows] = study.x.shape;
  const all = broadBlocks(openingRows(effort, rows));
  const state = { point: new Float64Array(countOf(study)), pairs: [] };
  const steps = rows <= effort.broad ? effort.steps : Math.min(effort.steps, effort.openingSteps);
  return await climbed(course, { state, all, chosen: all, far: wildRows(study) }, { steps });
}

/** The log posterior of a study's hyperparameters on its first rows, by which rival studies are judged. */
export async function meritOf(study: Study, effort: Effort, options: FitOptions): Promise<number> {
  const climber = new Climber(study, 0, { ...options, onProgress: undefined });
  const thorough = { ...effort, openingSteps: effort.steps };
  return -(await opened({ climber, effort: thorough, repeats: new Set() })).state.value;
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
    const steps = Math.ceil(effort.steps * (skilled ? SHARED_STEPS : 1));
    stage = await climbed(course, await regrouped(course, stage, effort.local), { steps });
  }
  if (study.warp) stage = await withoutFarRows(course, stage);
  const flatters = !roughly && rows < HONEST_ROWS_EACH * countOf(study) && rows < 2 * stage.chosen.rows.length;
  const flattery = flatters && !skilled && !climber.stopped ? await flatteryOf(course, stage) : { optimism: 1 };
  let settings = await climber.settingsAt(stage.state);
  if (skilled && !climber.stopped) {
    const closing = await regrouped(course, { ...stage, state: { ...stage.state, pairs: [] } }, effort.closing);
    stage = await climbed(course, closing, { goal: "skill", steps: Math.ceil(SHARED_STEPS * effort.steps) });
    settings = await resized(course, stage);
  }
  const { far, screening, all: blocks } = stage;
  return { settings, far, screening, blocks, ...flattery, history: climber.history };
}
