/** The inputs of a distilled model: each is a piecewise linear function of a number, or a value for each level. */

import { columnValues } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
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

/** The segment between the rising `knots` that is nearest to `value`. */
export function segmentAt(knots: readonly number[], value: number): number {
  let segment = 0;
  for (let step = 1 << 31 - Math.clz32(knots.length - 1); step > 0; step >>= 1) {
    const next = Math.min(segment + step, knots.length - 2);
    segment += Number(knots[next] <= value) * (next - segment);
  }
  return segment;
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

function addCurve(sums: Float64Array, table: Float64Array, { knots }: Curve, values: Float64Array): void {
  const width = sums.length / values.length;
  for (let row = 0; row < values.length; row++) {
    const k = segmentAt(knots, values[row]);
    const share = Math.max(0, Math.min(1, (values[row] - knots[k]) / (knots[k + 1] - knots[k])));
    for (let to = row * width, from = k * width, end = to + width; to < end; to++, from++) {
      sums[to] += table[from] + share * (table[from + width] - table[from]);
    }
  }
}

function addLevels(sums: Float64Array, table: Float64Array, term: Levels, x: Tensor): void {
  const { data, shape: [rows, columns] } = x;
  const width = sums.length / rows;
  for (let row = 0; row < rows; row++) {
    for (let level = 0; level < term.width; level++) {
      const share = data![row * columns + term.column + level];
      if (share === 0) continue;
      for (let j = 0; j < width; j++) sums[row * width + j] += share * table[level * width + j];
    }
  }
}

/** [n, width]: the sum over the terms of their rows of `table` [knots, width], interpolated at each row of x. */
export function interpolated(
  terms: readonly Term[],
  table: Tensor,
  x: Tensor,
  features: readonly Feature[] = featuresAt(terms, x),
): Tensor {
  const shape = [x.shape[0], table.shape[1]];
  const sums = new Float64Array(shape[0] * shape[1]);
  let first = 0;
  terms.forEach((term, i) => {
    const own = table.data!.subarray(first * shape[1]);
    if (isCurve(term)) addCurve(sums, own, term, features[i].values);
    else addLevels(sums, own, term, x);
    first += lengthOf(term);
  });
  return constant(sums, shape);
}
