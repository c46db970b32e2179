/** Local searches of an acquisition function: by gradients along ranges, and among the neighbours of steps and choices. */

import type { Probe } from "../../../lib/optimize/objective.ts";
import { nearestIn } from "../../../lib/optimize/polytope.ts";
import { type Descent, descent } from "../../../lib/optimize/projected.ts";
import type { History } from "../history.ts";
import { nearestFeasible, type Row } from "../space/domain.ts";
import { type Axis, fromUnit, nearestValue, slopeAt, toUnit, valuesOf } from "../space/space.ts";
import type { Acquisition } from "./compiled.ts";

/** One run of projected L-BFGS, in coordinates that the lengthscales precondition. */
interface Ascent {
  readonly steps: Descent;
  rowAt(point: Float64Array): Row;
  /** The gradient of minus the acquisition value, from its `slopes` in the unit cube at `row`. */
  gradientAt(row: Row, slopes: readonly number[]): Float64Array;
}

function ascentFrom(
  { domain, tuning }: History,
  start: Row,
  isFree: readonly boolean[],
  lengthscales: readonly number[],
): Ascent {
  const { axes, constrained, slabs } = domain;
  const { firstStep, longestLengthscale, lbfgs } = tuning.multistart;
  // A constraint is linear in the values themselves, so an input in one is not searched in its logarithm.
  const searched = axes.map((axis, j): Axis =>
    constrained[j] ? { ...axis, log: false, origin: 0, span: slopeAt(axis, start[j]) } : axis
  );
  const units = lengthscales.map((lengthscale) => firstStep * Math.min(lengthscale, longestLengthscale));
  const pointAt = (row: Row): Float64Array =>
    new Float64Array(row.map((value, j) => toUnit(searched[j], value) / units[j]));
  const unboundedRowAt = (point: Float64Array): Row =>
    start.map((value, j) => isFree[j] ? fromUnit(searched[j], point[j] * units[j]) : value);
  const low = domain.low.map((end, j) => isFree[j] ? end : start[j]);
  const high = domain.high.map((end, j) => isFree[j] ? end : start[j]);
  const [least, most] = [low, high].map(pointAt);
  const sizes = searched.map(({ span }, j) => span * units[j]);
  const project = (point: Float64Array): Float64Array =>
    slabs.length > 0
      ? pointAt(nearestIn({ low, high, slabs }, unboundedRowAt(point), sizes) ?? start)
      : point.map((value, j) => Math.min(most[j], Math.max(least[j], value)));
  return {
    steps: descent(pointAt(start), { ...lbfgs, project }),
    // The bounds are taken as they were given, which a logarithm and its inverse would not leave them.
    rowAt: (point) =>
      unboundedRowAt(point).map((value, j) => point[j] <= least[j] ? low[j] : point[j] >= most[j] ? high[j] : value),
    gradientAt(row, slopes): Float64Array {
      const descentAlong = (slope: number, j: number): number =>
        isFree[j] ? -slope * units[j] * slopeAt(searched[j], row[j]) / slopeAt(axes[j], row[j]) : 0;
      return new Float64Array(slopes.map(descentAlong));
    },
  };
}

/** The local maximum from each of `starts`, along the free axes, with their steps relaxed. All runs share each batch. */
export async function gradientAscent(
  history: History,
  gradients: NonNullable<Acquisition["gradients"]>,
  starts: readonly Row[],
  isFree: readonly boolean[],
  lengthscales: readonly number[],
): Promise<Row[]> {
  const ascents = starts.map((start) => ascentFrom(history, start, isFree, lengthscales));
  const states = ascents.map(({ steps }) => steps.next());
  for (let active; (active = [...states.keys()].filter((i) => !states[i].done)).length > 0;) {
    const points = active.map((i) => states[i].value as Float64Array);
    const rows = active.map((i, at) => ascents[i].rowAt(points[at]));
    const results = await gradients(rows);
    active.forEach((i, at) => {
      const { value, slopes } = results[at];
      const gradient = ascents[i].gradientAt(rows[at], slopes);
      states[i] = ascents[i].steps.next({ point: points[at], value: -value, gradient });
    });
  }
  return ascents.map(({ rowAt }, i) => rowAt((states[i].value as Probe).point));
}

/** The other values of a discrete axis, or if it has more than `most`, those 1, 2, 4, … steps away. */
function otherValues(axis: Axis, value: number, most: number): number[] {
  if (axis.choices || axis.levels <= most) return valuesOf(axis).filter((other) => other !== value);
  const distances = Array.from({ length: Math.ceil(Math.log2(axis.levels)) }, (_, power) => axis.step * 2 ** power);
  const values = distances.flatMap((distance) => [value - distance, value + distance]);
  return [...new Set(values.map((other) => nearestValue(axis, other)))].filter((other) => other !== value);
}

/** The rows that differ from `row` in one discrete input, and in what its constraints then need. */
export function neighborsOf({ domain, tuning }: History, row: Row): Row[] {
  return domain.axes.flatMap((axis, j) => {
    const values = axis.step === 0 ? [] : otherValues(axis, row[j], tuning.multistart.discrete.levels);
    return values.map((value) => nearestFeasible(domain, row.with(j, value), j)).filter((other) => other !== undefined);
  });
}
