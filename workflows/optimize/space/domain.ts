/** The points that may be tried. Inside the search a point is a row: a number for each axis, in the user's units. */

import { excessOver, isWithin, nearestIn, type Polytope, sumIn } from "../../../lib/optimize/polytope.ts";
import { describe } from "../../../lib/tensor/tensor.ts";
import { type Constraint, type Cut, cutsOf } from "./constraints.ts";
import {
  axesOf,
  type Axis,
  isRecord,
  numberFor,
  type Point,
  rangeAxis,
  shareOf,
  snapped,
  type Space,
  stretchAt,
} from "./space.ts";

export type Row = readonly number[];

export interface Domain extends Polytope {
  readonly axes: readonly Axis[];
  readonly slabs: readonly Cut[];
  /** Whether each axis is in a constraint. */
  readonly tied: readonly boolean[];
  /** Whether users see points as objects, and not as rows. */
  readonly isNamed: boolean;
}

/** Where a study says what its points are. */
export interface Described {
  readonly space?: Space;
  readonly bounds?: readonly (readonly number[])[];
  readonly constraints?: readonly Constraint[];
}

/** Two values of a continuous input count as one within this share of its range. */
export const RESOLUTION = 1e-4;
/** What a told point's continuous inputs may miss a constraint by: thirds written as 0.33 still add up to 1. */
const TOLD_SLACK = { equality: 0.0102, inequality: 0.001 };

export function domainOf({ space, bounds, constraints = [] }: Described): Domain {
  const axes = bounds?.map(([low, high], j) => rangeAxis(`x${j + 1}`, { low, high })) ?? axesOf(space!);
  const slabs = cutsOf(constraints, axes);
  return {
    axes,
    slabs,
    low: axes.map(({ low }) => low),
    high: axes.map(({ high }) => high),
    tied: axes.map((_, j) => slabs.some(({ weights }) => weights[j] !== 0)),
    isNamed: !bounds,
  };
}

/** The row of a point that is known to be in the domain. */
export function rowOf({ axes, isNamed }: Domain, point: Point | Row): Row {
  if (!isNamed) return point as Row;
  return axes.map(({ name, choices }) => choices?.indexOf((point as Point)[name]) ?? (point as Point)[name] as number);
}

/** A row as users see it. */
export function pointOf({ axes, isNamed }: Domain, row: Row): Point | number[] {
  if (!isNamed) return [...row];
  return Object.fromEntries(axes.map(({ name, choices }, j) => [name, choices ? choices[row[j]] : row[j]]));
}

/** The row of a user's named point, or an error that begins with `where`. Other fields than the inputs are passed over. */
export function checkedRow({ axes, slabs }: Domain, point: unknown, where: string): Row {
  if (!isRecord(point)) {
    throw new TypeError(`${where} is ${describe(point)}: pass an object with a value for each input`);
  }
  const row = axes.map((axis) =>
    numberFor(axis, Object.hasOwn(point, axis.name) ? point[axis.name] : undefined, where)
  );
  for (const cut of slabs) {
    const rounded = axes.reduce(
      (total, { step, low, high }, j) =>
        total + (step > 0 ? 0 : Math.abs(cut.weights[j]) * Math.min(Math.abs(row[j]), high - low)),
      0,
    );
    if (Math.abs(excessOver(cut, row)) <= rounded * TOLD_SLACK[cut.least === cut.most ? "equality" : "inequality"]) {
      continue;
    }
    const sum = Number(sumIn(cut, row).toPrecision(10));
    throw new RangeError(
      `${where} breaks the constraint that ${cut.formula}, with ${sum}: mend it, or loosen the constraint`,
    );
  }
  return row;
}

/** Whether two rows are the same trial. */
export function isSame({ axes }: Domain, a: Row, b: Row, resolution = RESOLUTION): boolean {
  return axes.every((axis, j) =>
    a[j] === b[j] || (axis.step === 0 && Math.abs(shareOf(axis, a[j]) - shareOf(axis, b[j])) < resolution)
  );
}

/** The squared distance between two rows, in shares. Different choices are 1 apart. */
export function squaredDistance({ axes }: Domain, a: Row, b: Row): number {
  return axes.reduce(
    (total, axis, j) =>
      total + (axis.choices ? Number(a[j] !== b[j]) : (shareOf(axis, a[j]) - shareOf(axis, b[j])) ** 2),
    0,
  );
}

/** How many more projections a search may make. */
export interface Budget {
  left: number;
}

/**
 * A row of the domain near `wish`, or nothing if none is found. The input at `held` keeps its value. Inputs with steps
 * are rounded one at a time, and each time the others make up for it. Where they cannot, further steps are tried.
 */
export function settled(
  domain: Domain,
  wish: Row,
  held = -1,
  budget: Budget = { left: 2 * domain.axes.length + 2 },
): Row | undefined {
  const { axes, slabs, tied } = domain;
  const plain = axes.map((axis, j) => snapped(axis, wish[j]));
  if (isWithin(slabs, plain)) return plain;
  const units = axes.map((axis, j) => stretchAt(axis, plain[j]));
  const fixed = (box: Polytope, j: number, value: number): Polytope => ({
    slabs,
    low: box.low.with(j, value),
    high: box.high.with(j, value),
  });
  const stepped = [...axes.keys()].filter((j) => tied[j] && axes[j].step > 0 && j !== held);

  const rounded = (box: Polytope, row: Row, [j, ...later]: readonly number[]): Row | undefined => {
    if (j === undefined) return row.map((value, k) => snapped(axes[k], value));
    const axis = axes[j];
    const near = snapped(axis, row[j]);
    // The values that leave room form an interval, so each direction ends at the first that does not.
    const ways = [{ value: near, by: near < row[j] ? -axis.step : axis.step }];
    ways.push({ value: near - ways[0].by, by: -ways[0].by });
    for (let way; budget.left > 0 && (way = ways.shift());) {
      const value = snapped(axis, way.value);
      if (Math.abs(value - way.value) > axis.step / 2) continue;
      budget.left--;
      const narrower = fixed(box, j, value);
      const moved = nearestIn(narrower, row, units);
      if (!moved) continue;
      const found = rounded(narrower, moved, later);
      if (found) return found;
      ways.push({ value: value + way.by, by: way.by });
    }
  };
  const box = held >= 0 ? fixed(domain, held, plain[held]) : domain;
  const relaxed = nearestIn(box, wish, units);
  return relaxed && rounded(box, relaxed, stepped);
}
