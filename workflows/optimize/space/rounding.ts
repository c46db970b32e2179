/** Points with no more digits than a person can set. */

import { type Domain, isSame, type Row, settled } from "./domain.ts";
import { rangeAxis, stretchAt } from "./space.ts";

/** The shares of a range to round to, of which the first that serves is taken. */
const GRAINS = [1e-3, 1e-4, 1e-6];

function roundedTo(grain: number, domain: Domain, row: Row): Row | undefined {
  const axes = domain.axes.map((axis, j) => {
    if (axis.levels < Infinity) return axis;
    const step = Number(`1e${Math.floor(Math.log10(grain * stretchAt(axis, row[j])))}`);
    const low = Math.max(axis.low, Number((Math.ceil(axis.low / step - 1e-9) * step).toPrecision(14)));
    return rangeAxis(axis.name, { low, high: axis.high, step });
  });
  const rounded = settled(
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
    const isNew = (own?: Row): boolean => own !== undefined && !others.some((other) => isSame(domain, own, other));
    const original = taken.find(isRepeated) ?? rounded[rows.findIndex(isRepeated)];
    rounded.push(original ?? GRAINS.map((grain) => roundedTo(grain, domain, row)).find(isNew) ?? row);
  }
  return rounded;
}
