/** Improving rows: by gradients along ranges, and by trying the neighbours of steps and choices. */

import type { Probe } from "../../../lib/optimize/objective.ts";
import { nearestIn } from "../../../lib/optimize/polytope.ts";
import { type Descent, descent } from "../../../lib/optimize/projected.ts";
import type { Appraisal } from "./compiled.ts";
import { type Domain, type Row, settled } from "../space/domain.ts";
import { type Axis, shareOf, snapped, stretchAt, valueAt } from "../space/space.ts";

/** A row and its worth. */
export interface Valued {
  readonly row: Row;
  readonly value: number;
}

/** A unit of a climb, which is the length of its first step, in lengthscales. */
const STRIDE = 0.05;
const COURSE = { probes: 30, tolerance: 1e-3, longest: 20 };
const MOST_NEIGHBORS = 32;

/** Coordinates for a climb from one row, in which all directions are about as steep. */
interface Frame {
  readonly steps: Descent;
  rowAt(point: Float64Array): Row;
  /** The gradient of minus the worth, from its `slopes` along the shares at `row`. */
  gradientAt(row: Row, slopes: readonly number[]): Float64Array;
}

function frameAt(domain: Domain, start: Row, moves: readonly boolean[], lengths: readonly number[]): Frame {
  const { axes, tied, slabs } = domain;
  // A constraint is flat in the values themselves, so an input in one is not climbed in its logarithm.
  const rulers = axes.map((axis, j): Axis =>
    tied[j] ? { ...axis, log: false, origin: 0, span: stretchAt(axis, start[j]) } : axis
  );
  const units = lengths.map((length) => STRIDE * Math.min(length, 2));
  const pointAt = (row: Row): Float64Array =>
    new Float64Array(row.map((value, j) => shareOf(rulers[j], value) / units[j]));
  const wishAt = (point: Float64Array): Row =>
    start.map((value, j) => moves[j] ? valueAt(rulers[j], point[j] * units[j]) : value);
  const low = domain.low.map((end, j) => moves[j] ? end : start[j]);
  const high = domain.high.map((end, j) => moves[j] ? end : start[j]);
  const [least, most] = [low, high].map(pointAt);
  const sizes = rulers.map(({ span }, j) => span * units[j]);
  const project = (point: Float64Array): Float64Array =>
    slabs.length > 0
      ? pointAt(nearestIn({ low, high, slabs }, wishAt(point), sizes) ?? start)
      : point.map((value, j) => Math.min(most[j], Math.max(least[j], value)));
  // The ends are taken as they were given, which a logarithm and its inverse would not leave them.
  const rowAt = (point: Float64Array): Row =>
    wishAt(point).map((value, j) => point[j] <= least[j] ? low[j] : point[j] >= most[j] ? high[j] : value);
  return {
    steps: descent(pointAt(start), { ...COURSE, project }),
    rowAt,
    gradientAt: (row, slopes) =>
      new Float64Array(
        slopes.map((slope, j) =>
          moves[j] ? -slope * units[j] * stretchAt(rulers[j], row[j]) / stretchAt(axes[j], row[j]) : 0
        ),
      ),
  };
}

/** Where a climb from each of `starts` ends, along the axes that it `moves`. Steps are not heeded. */
export async function climbed(
  domain: Domain,
  worth: Appraisal,
  starts: readonly Row[],
  moves: readonly boolean[],
  lengths: readonly number[],
): Promise<Row[]> {
  const frames = starts.map((start) => frameAt(domain, start, moves, lengths));
  const states = frames.map(({ steps }) => steps.next());
  for (let going; (going = [...states.keys()].filter((i) => !states[i].done)).length > 0;) {
    const points = going.map((i) => states[i].value as Float64Array);
    const rows = going.map((i, at) => frames[i].rowAt(points[at]));
    const found = await worth.slopes(rows);
    going.forEach((i, at) => {
      const { value, slopes } = found[at];
      states[i] = frames[i].steps.next({
        point: points[at],
        value: -value,
        gradient: frames[i].gradientAt(rows[at], slopes),
      });
    });
  }
  return frames.map(({ rowAt }, i) => rowAt((states[i].value as Probe).point));
}

/** The other values of a discrete axis, or if it has many, those 1, 2, 4, … steps away. */
function otherLevels(axis: Axis, value: number): number[] {
  const { levels, low, step } = axis;
  const all = axis.choices || levels <= MOST_NEIGHBORS / 2
    ? Array.from({ length: levels }, (_, level) => low + level * step)
    : Array.from({ length: Math.ceil(Math.log2(levels)) }, (_, power) => step * 2 ** power).flatMap((
      by,
    ) => [value - by, value + by]);
  return [...new Set(all.map((own) => snapped(axis, own)))].filter((own) => own !== value);
}

/** The rows that differ from `row` in one discrete input, and in what its constraints then need. */
export function neighborsOf(domain: Domain, row: Row): Row[] {
  return domain.axes.flatMap((axis, j) =>
    axis.step === 0 ? [] : otherLevels(axis, row[j]).map((value) => settled(domain, row.with(j, value), j))
  )
    .filter((own) => own !== undefined);
}
