/** The points that may be tried. Inside the search a point is a row: a number for each axis, in the user's units. */

import { excessOver, isWithin, nearestIn, type Polytope, sumIn } from "../../../lib/optimize/polytope.ts";
import { describe } from "../../../lib/tensor/tensor.ts";
import { type Constraint, type LinearConstraint, linearConstraintsOf } from "./constraints.ts";
import {
  axesOf,
  type Axis,
  isRecord,
  nearestValue,
  numberFor,
  type Point,
  rangeAxis,
  slopeAt,
  type Space,
  toUnit,
} from "./space.ts";

export type Row = readonly number[];

export interface Domain extends Polytope {
  readonly axes: readonly Axis[];
  readonly slabs: readonly LinearConstraint[];
  /** Whether each axis is in a constraint. */
  readonly constrained: readonly boolean[];
  /** Whether users see points as objects, and not as rows. */
  readonly isNamed: boolean;
}

/** The options of a study that define its domain. */
export interface DomainOptions {
  readonly space?: Space;
  readonly bounds?: readonly (readonly number[])[];
  readonly constraints?: readonly Constraint[];
}

/** Two values of a continuous input count as one within this fraction of its range. */
export const RESOLUTION = 1e-4;
/** What a told point's continuous inputs may miss a constraint by: thirds written as 0.33 still add up to 1. */
const CONSTRAINT_TOLERANCE = { equality: 0.0102, inequality: 0.001 };

export function domainOf({ space, bounds, constraints = [] }: DomainOptions): Domain {
  const axes = bounds?.map(([low, high], j) => rangeAxis(`x${j + 1}`, { low, high })) ?? axesOf(space!);
  const slabs = linearConstraintsOf(constraints, axes);
  return {
    axes,
    slabs,
    low: axes.map(({ low }) => low),
    high: axes.map(({ high }) => high),
    constrained: axes.map((_, j) => slabs.some(({ weights }) => weights[j] !== 0)),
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
  for (const slab of slabs) {
    const sizes = axes.map(({ step, low, high }, j) => step > 0 ? 0 : Math.min(Math.abs(row[j]), high - low));
    const size = sizes.reduce((total, value, j) => total + Math.abs(slab.weights[j]) * value, 0);
    const tolerance = CONSTRAINT_TOLERANCE[slab.least === slab.most ? "equality" : "inequality"];
    if (Math.abs(excessOver(slab, row)) <= size * tolerance) continue;
    const sum = Number(sumIn(slab, row).toPrecision(10));
    throw new RangeError(
      `${where} breaks the constraint that ${slab.formula}, with ${sum}: correct it, or loosen the constraint`,
    );
  }
  return row;
}

/** Whether two rows are the same trial. */
export function isSame({ axes }: Domain, a: Row, b: Row, resolution = RESOLUTION): boolean {
  return axes.every((axis, j) =>
    a[j] === b[j] || (axis.step === 0 && Math.abs(toUnit(axis, a[j]) - toUnit(axis, b[j])) < resolution)
  );
}

/** Whether `row` is the same trial as any of `rows`. */
export function isAmong(domain: Domain, rows: readonly Row[], row: Row, resolution = RESOLUTION): boolean {
  return rows.some((other) => isSame(domain, row, other, resolution));
}

/** The squared distance between two rows, in the unit cube. Different choices are 1 apart. */
export function squaredDistance({ axes }: Domain, a: Row, b: Row): number {
  return axes.reduce(
    (total, axis, j) => total + (axis.choices ? Number(a[j] !== b[j]) : (toUnit(axis, a[j]) - toUnit(axis, b[j])) ** 2),
    0,
  );
}

/** How many more projections a search may make. */
export interface Budget {
  left: number;
}

/**
 * A row of the domain near `wanted`, or nothing if none is found. The input at `held` keeps its value. Inputs with steps
 * are rounded one at a time, and each time the others make up for it. Where they cannot, further steps are tried.
 */
export function nearestFeasible(
  domain: Domain,
  wanted: Row,
  held = -1,
  budget: Budget = { left: 2 * domain.axes.length + 2 },
): Row | undefined {
  const { axes, slabs, constrained } = domain;
  const plain = axes.map((axis, j) => nearestValue(axis, wanted[j]));
  if (isWithin(slabs, plain)) return plain;
  const units = axes.map((axis, j) => slopeAt(axis, plain[j]));
  const fixed = (box: Polytope, j: number, value: number): Polytope => ({
    slabs,
    low: box.low.with(j, value),
    high: box.high.with(j, value),
  });
  const stepped = [...axes.keys()].filter((j) => constrained[j] && axes[j].step > 0 && j !== held);

  const rounded = (box: Polytope, row: Row, [j, ...later]: readonly number[]): Row | undefined => {
    if (j === undefined) return row.map((value, k) => nearestValue(axes[k], value));
    const axis = axes[j];
    const near = nearestValue(axis, row[j]);
    // The values that leave room form an interval, so each direction ends at the first that does not.
    const ways = [{ value: near, by: near < row[j] ? -axis.step : axis.step }];
    ways.push({ value: near - ways[0].by, by: -ways[0].by });
    for (let way; budget.left > 0 && (way = ways.shift());) {
      const value = nearestValue(axis, way.value);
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
  const relaxed = nearestIn(box, wanted, units);
  return relaxed && rounded(box, relaxed, stepped);
}
