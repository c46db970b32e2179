/** The inputs of a distilled model: each is a piecewise linear function of a number, or a value for each level. */

import { columnValues } from "../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import type { Feature } from "../../../lib/trees/bins.ts";

export type Term = Curve | Levels;

/** It is flat beyond its outermost knots. */
export interface Curve {
  readonly column: number;
  readonly knots: readonly number[];
  /** If it is given, the knots are phases from 0 to 1. */
  readonly period?: number;
  /** The range of the training values, unless it has a period. */
  readonly range?: readonly number[];
}

/** Columns of 0 and 1, or of the shares that fill a gap. */
export interface Levels {
  readonly column: number;
  readonly width: number;
}

export const isCurve = (term: Term): term is Curve => "knots" in term;

/** How many rows of a table it has. */
export const lengthOf = (term: Term): number => isCurve(term) ? term.knots.length : term.width;

/** What a curve reads at each row of the constant x. */
export function curveValues({ column, period }: Pick<Curve, "column" | "period">, x: Tensor): Float64Array {
  const values = columnValues(x, column);
  return period ? values.map((time) => time / period - Math.floor(time / period)) : values;
}

/** The level with the greatest share in each row, or −1 for a new group, or the share itself if there is one column. */
function codesOf({ column, width }: Levels, { data, shape: [rows, columns] }: Tensor): Float64Array {
  const codes = new Float64Array(rows);
  for (let row = 0, first = column; row < rows; row++, first += columns) {
    let best = 0;
    for (let level = 1; level < width; level++) if (data![first + level] > data![first + best]) best = level;
    codes[row] = width === 1 ? data![first] : data![first + best] > 0 ? best : -1;
  }
  return codes;
}

/** One value for each term at the rows of the constant x, as trees take them. */
export function featuresAt(terms: readonly Term[], x: Tensor): Feature[] {
  return terms.map((term) =>
    isCurve(term)
      ? { values: curveValues(term, x), categorical: false }
      : { values: codesOf(term, x), categorical: term.width > 1 }
  );
}
