/** Points with no more digits than a person can set. */

import { type Domain, isAmong, isSame, nearestFeasible, type Row } from "./domain.ts";
import { rangeAxis, slopeAt } from "./space.ts";

/** The fractions of a range to round to, of which the first that serves is taken. */
const PRECISIONS = [1e-3, 1e-4, 1e-6];

function roundedTo(precision: number, domain: Domain, row: Row): Row | undefined {
  const axes = domain.axes.map((axis, j) => {
    if (axis.levels < Infinity) return axis;
    const step = Number(`1e${Math.floor(Math.log10(precision * slopeAt(axis, row[j])))}`);
    const low = Math.max(axis.low, Number((Math.ceil(axis.low / step - 1e-9) * step).toPrecision(14)));
    return rangeAxis(axis.name, { low, high: axis.high, step });
  });
  const rounded = nearestFeasible(
    { ...domain, axes, low: axes.map(({ low }) => low), high: axes.map(({ high }) => high) },
    row,
  );
  return rounded?.map((value) => Number(value.toPrecision(14)));
}

/**
 * `rows` rounded, within the constraints, and without becoming one of each other or of those `taken`. A row that is
 * meant as a repeat stays one.
 */
export function roundedRows(domain: Domain, rows: readonly Row[], taken: readonly Row[]): Row[] {
  const rounded: Row[] = [];
  for (const [i, row] of rows.entries()) {
    const isRepeated = (other: Row): boolean => isSame(domain, row, other);
    const others = [...taken, ...rounded, ...rows.slice(i + 1).filter((other) => !isRepeated(other))];
    const isNew = (candidate?: Row): boolean => candidate !== undefined && !isAmong(domain, others, candidate);
    const original = taken.find(isRepeated) ?? rounded[rows.findIndex(isRepeated)];
    rounded.push(original ?? PRECISIONS.map((precision) => roundedTo(precision, domain, row)).find(isNew) ?? row);
  }
  return rounded;
}
