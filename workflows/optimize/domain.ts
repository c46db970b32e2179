/** The points that may be tried. Inside the search a point is a row: a number for each axis, in the user's units. */

import { excessOver, isWithin, nearestIn, type Polytope, sumIn } from "../../lib/optimize/polytope.ts";
import { describe } from "../../lib/tensor/tensor.ts";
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
/** What a told point may miss a constraint by, for rounding: thirds written as 0.33 still add up to 1. */
const TOLD_SLACK = { equality: 0.0101, inequality: 0.001 };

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
    const terms = cut.weights.reduce((total, weight, j) => total + Math.abs(weight * row[j]), 0);
    const slack = TOLD_SLACK[cut.least === cut.most ? "equality" : "inequality"];
    if (isWithin([cut], row) || excessOver(cut, row) * cut.size <= slack * terms / (1 - slack)) continue;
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

/**
 * A row of the domain near `wish`, or nothing if none is found. The input at `held` keeps its value. Inputs with steps
 * are rounded one at a time, and each time the others make up for it.
 */
export function settled(domain: Domain, wish: Row, held = -1, sweeps?: number): Row | undefined {
  const { axes, slabs, tied } = domain;
  const plain = axes.map((axis, j) => snapped(axis, wish[j]));
  if (isWithin(slabs, plain)) return plain;
  const low = [...domain.low];
  const high = [...domain.high];
  if (held >= 0) low[held] = high[held] = plain[held];
  const units = axes.map((axis, j) => stretchAt(axis, plain[j]));
  const nearest = (to: Row): Row | undefined => nearestIn({ low, high, slabs }, to, units, sweeps);

  let row = nearest(wish);
  for (const [j, axis] of axes.entries()) {
    if (!row || !tied[j] || axis.step === 0 || j === held) continue;
    const from: Row = row;
    const near = snapped(axis, from[j]);
    for (const value of [near, snapped(axis, near + Math.sign(from[j] - near) * axis.step)]) {
      low[j] = high[j] = value;
      row = nearest(from);
      if (row) break;
    }
  }
  return row?.map((value, j) => snapped(axes[j], value));
}
