/** Where learning stands, and the moves that all its parts make. */

import type { Lbfgs } from "../../../lib/optimize/lbfgs.ts";
import { placesOf } from "../exact/vecchia/geometry.ts";
import { type Blocks, localBlocks, someBlocks } from "./blocks.ts";
import type { Climber, Route, Start } from "./climber.ts";
import type { Blocking, Effort } from "./effort.ts";
import { type Batch, batchOf } from "./evidence.ts";
import { geometriesOf, pointsAt } from "./prior.ts";

/** Where learning stands. */
export interface Stage {
  readonly state: Start;
  /** All the rows in blocks, and those of the blocks that are learned from. */
  readonly all: Blocks;
  readonly chosen: Blocks;
  readonly far: ReadonlySet<number>;
}

/** What every step is given. */
export interface Course {
  readonly climber: Climber;
  readonly effort: Effort;
  /** Rows that only repeat another. They would drive the noise to 0. */
  readonly repeats: ReadonlySet<number>;
}

export function countsIn({ repeats }: Course, far: ReadonlySet<number>): (row: number) => boolean {
  return (row) => !repeats.has(row) && !far.has(row);
}

export function batchFor(course: Course, { chosen, far }: Pick<Stage, "chosen" | "far">): Batch {
  return batchOf(course.climber.study, chosen, countsIn(course, far));
}

export async function climbed(
  course: Course,
  stage: Stage,
  route: Partial<Route> = {},
): Promise<Stage & { state: Lbfgs }> {
  const { climber, effort: { steps, gain } } = course;
  const state = await climber.climb(batchFor(course, stage), stage.state, { goal: "evidence", steps, gain, ...route });
  return { ...stage, state };
}

/** `stage`, on blocks of rows that are near each other as its kernel sees them. */
export async function regrouped({ climber }: Course, stage: Stage, [size, count]: Blocking): Promise<Stage> {
  const { study } = climber;
  const settings = await climber.settingsAt(stage.state);
  const all = localBlocks(placesOf(geometriesOf(study, settings)[0], pointsAt(study, settings, study.x)), size);
  return { ...stage, all, chosen: someBlocks(all, count) };
}
