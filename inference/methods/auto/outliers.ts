/** Finding the rows whose targets lie far off, and whether the others are better predicted without them. */

import { dot } from "../../../lib/optimize/vectors.ts";
import { quantileIn, winsorized } from "../../../lib/statistics/robust.ts";
import { batchFor, climbed, type Course, type Stage } from "./course.ts";
import type { Study } from "./evidence.ts";
import { warpingOf } from "./warp.ts";

/** Every row, as the rest of its block predicts it. */
export interface Screening {
  /** In the target's units. */
  readonly guesses: Float64Array;
  readonly errors: Float64Array;
  /** The errors of the warped targets, over their standard deviations. */
  readonly scores: Float64Array;
}

/** A row lies far off beyond so many standard deviations, as the bulk of the scores show them. */
const FAR = 5;
/** Blocks are screened so many rows at a time. */
const SCREENED_ROWS = 8192;
const MOST_SCREENINGS = 3;
/** Leaving out far rows must shrink the others' squared errors by this share at once, and by the second in the end. */
const [PROMISE, GAIN] = [0.05, 0.2];
const MOST_SHARE = 0.1;
/** The median size of a standard normal variable. */
const NORMAL_MEDIAN = 0.6745;

/** The rows that lie far off. */
function farRows({ scores }: Screening): Set<number> {
  const sizes = scores.map(Math.abs);
  const sorted = sizes.toSorted();
  const bulk = FAR * quantileIn(sorted, 0.5) / NORMAL_MEDIAN;
  const limit = Math.max(bulk, quantileIn(sorted, 1 - MOST_SHARE));
  return new Set([...sizes.keys()].filter((row) => sizes[row] > limit));
}

/**
 * Whether the errors `after` are plainly better than those `before`: smaller by a `share` in the rows that are not
 * `far`, and with squares that are not plainly larger over all rows. Hard rows that inform their neighbours fail this.
 */
function isBetter(before: Screening, after: Screening, far: ReadonlySet<number>, share: number): boolean {
  const size = ({ errors }: Screening): number =>
    errors.reduce((total, error, row) => far.has(row) ? total : total + error ** 2, 0);
  const changes = after.errors.map((error, row) => error ** 2 - before.errors[row] ** 2);
  const change = changes.reduce((a, b) => a + b);
  return size(after) < (1 - share) * size(before) && change < 1.5 * Math.sqrt(dot(changes, changes));
}

async function screened(course: Course, { state, all: { rows, size }, far }: Stage): Promise<Screening> {
  const { climber, climber: { study } } = course;
  const { power } = await climber.settingsAt(state);
  const warp = { ...study.warp!, power: power.data![0] };
  const { forward, backward, bounded } = warpingOf(warp);
  const [guesses, errors, scores] = [0, 0, 0].map(() => new Float64Array(study.x.shape[0]));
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
      scores[row] = (forward(y) - mean.data![at]) / Math.sqrt(Math.max(variance.data![at], 1e-12));
    });
  }
  return { guesses, errors, scores };
}

/** `stage` without the rows that lie far off, if the others gain by that. Each round can uncover more. */
export async function withoutFarRows(course: Course, given: Stage): Promise<Stage & { screening: Screening }> {
  const first = { ...given, screening: await screened(course, given) };
  let last: Stage & { screening: Screening } = first;
  if (!course.climber.study.warp!.bends) return first; // beside a pile of equal targets, all the others would seem far off
  const rounds = given.all === given.chosen ? MOST_SCREENINGS : 1; // only one block is cheap enough for more
  for (let round = 0; round < rounds && !course.climber.stopped; round++) {
    const far = farRows(last.screening);
    if (far.size === last.far.size && [...far].every((row) => last.far.has(row))) break;
    const isNew = given.far.size === 0 && round === 0;
    if (isNew && !isBetter(first.screening, await screened(course, { ...last, far }), far, PROMISE)) break;
    const stage = await climbed(course, { ...last, far, state: { ...last.state, pairs: [] } }, { aside: true });
    last = { ...stage, screening: await screened(course, stage) };
  }
  return given.far.size > 0 || isBetter(first.screening, last.screening, last.far, GAIN) ? last : first;
}

/** The rows whose targets are wild by themselves. Learning starts without them. */
export function wildRows({ warp, targets }: Study): Set<number> {
  if (!warp?.bends) return new Set();
  const tamed = winsorized(targets.data!);
  const wild = [...tamed.keys()].filter((row) => tamed[row] !== targets.data![row]);
  return new Set(wild.length <= 0.05 * tamed.length ? wild : []);
}
