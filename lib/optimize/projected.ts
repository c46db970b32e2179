/** L-BFGS within a convex set, as a generator, so that a caller can evaluate many descents in one batch. */

import { direction, type Lbfgs } from "./lbfgs.ts";
import type { Probe } from "./objective.ts";
import { dot, moved } from "./vectors.ts";

/** It yields each point that it wants evaluated, and returns the lowest. */
export type Descent = Generator<Float64Array, Probe, Probe>;

export interface Course {
  /** The nearest point of the set. */
  project(point: Float64Array): Float64Array;
  /** The most evaluations. */
  readonly probes: number;
  /** It ends after two steps in a row that gain less than this. */
  readonly tolerance: number;
  /** No coordinate moves further in one step. */
  readonly longest: number;
}

const MEMORY = 12;
const DECREASE = 1e-4;
const MOST_RETREATS = 8;
/** A move that is short enough to meet only the faces that a point lies on. */
const NUDGE = 1e-6;

const largest = (vector: Float64Array): number => vector.reduce((most, value) => Math.max(most, Math.abs(value)), 0);

/** The gradient, less its part that would lead out of the set. */
function freeGradient({ point, gradient }: Probe, { project }: Course): Float64Array {
  const length = NUDGE / largest(gradient);
  if (!(length > 0 && length < Infinity)) return gradient.map(() => 0);
  return project(moved(point, -length, gradient)).map((nudged, j) => (point[j] - nudged) / length);
}

/** A descent from `start`, which is in the set. */
export function* descent(start: Float64Array, course: Course): Descent {
  let here = yield start;
  let free = freeGradient(here, course);
  let pairs: Lbfgs["pairs"] = [];
  for (let probes = 1, idle = 0; probes < course.probes && idle < 2 && largest(free) > 0;) {
    const along = direction({ gradient: free, pairs }).map((value, j) => free[j] === 0 ? 0 : value);
    let length = Math.min(1, course.longest / largest(along));
    let next: Probe | undefined;
    for (let retreats = 0; !next && retreats < MOST_RETREATS && probes < course.probes; retreats++) {
      const point = course.project(moved(here.point, length, along));
      const slope = dot(here.gradient, moved(point, -1, here.point));
      if (!(slope < 0)) {
        length /= 4;
        continue;
      }
      const trial = yield point;
      probes++;
      const change = trial.value - here.value;
      if (change < DECREASE * slope) next = trial;
      else length *= Math.min(0.5, Math.max(0.1, slope / (2 * (slope - change)) || 0)); // to the parabola's bottom
    }
    if (!next) {
      if (pairs.length === 0) break;
      pairs = [];
      continue;
    }
    const nextFree = freeGradient(next, course);
    const move = moved(next.point, -1, here.point);
    const change = move.map((length, j) => length === 0 ? 0 : (nextFree[j] || next.gradient[j]) - free[j]);
    if (dot(move, change) > 1e-10 * dot(change, change)) pairs = [...pairs, { move, change }].slice(-MEMORY);
    idle = here.value - next.value < course.tolerance ? idle + 1 : 0;
    here = next;
    free = nextFree;
  }
  return here;
}

/** Where a descent of `objective` ends. */
export function descend(objective: (point: Float64Array) => Probe, start: Float64Array, course: Course): Probe {
  const steps = descent(start, course);
  let step = steps.next();
  while (!step.done) step = steps.next(objective(step.value));
  return step.value;
}
