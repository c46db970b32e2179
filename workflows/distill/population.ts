/** The training inputs as a population: each row's neighbours, and how far a new row lies from the old. */

import { segmentOf } from "../../inference/transforms/piecewise_linear.ts";
import { nearestRows } from "../../lib/spatial/nearest.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import type { Input } from "./inputs.ts";
import { TUNING } from "./tuning.ts";

export interface Population {
  readonly inputs: readonly Input[];
  readonly x: Tensor;
  /** [n, k]: each row's nearest others, or itself if it is alone. */
  readonly neighbors: Tensor;
  /** The squared distance of any `row` from the nearest of the row `source` and its neighbours, over the source's own. */
  novelty(row: Float64Array, source: number): number;
}

/** One row of a constant table. It shares the table's memory. */
export function rowOf({ data, shape: [, width] }: Tensor, row: number): Float64Array {
  return data!.subarray(row * width, (row + 1) * width);
}

/** `given`, with one level of each category in each row. Inducing points and filled gaps have shares of several. */
function withWholeLevels(inputs: readonly Input[], given: Tensor): Tensor {
  const x = constant(given.data!.slice(), given.shape);
  for (const { column, width } of inputs.filter(({ kind }) => kind === "category")) {
    for (let row = 0; row < x.shape[0]; row++) {
      const shares = rowOf(x, row).subarray(column, column + width);
      const most = shares.reduce((a, b) => Math.max(a, b));
      if (Number.isNaN(most)) continue;
      const level = width > 1 || most > 0.5 ? shares.indexOf(most) : -1;
      shares.fill(0).fill(1, level, level + 1);
    }
  }
  return x;
}

/** A number's rank is interpolated between so many quantiles, and runs from 0 to 1. */
const QUANTILES = 32;
/** Where a gap lies on that scale, and how far a level lies from none. */
const GAP = -0.25;
const LEVEL = 0.4;
/** A category with more levels than this shares so many coordinates among them. */
const LEVEL_COORDINATES = 6;

/** A function that gives the coordinates of one input in a row. */
function placerOf({ column, width, kind, sorted }: Input): (row: Float64Array) => number[] {
  if (kind === "identifier") return () => [0];
  if (kind === "category") {
    const count = Math.min(width, LEVEL_COORDINATES);
    return (row) => {
      const level = row.subarray(column, column + width).indexOf(1);
      const coordinate = (k: number): number =>
        width > count ? Math.sin((level + 2) ** 2 * (k + 1)) / 2 : Number(k === level);
      return new Array(count).fill(0).map((_, k) => LEVEL * coordinate(k));
    };
  }
  const knots = [...new Set(Array.from({ length: QUANTILES + 1 }, (_, k) => quantileIn(sorted, k / QUANTILES)))];
  return (row) => {
    const value = row[column];
    if (Number.isNaN(value)) return [GAP];
    if (knots.length < 2) return [0];
    const k = segmentOf(knots, value);
    return [(k + (value - knots[k]) / (knots[k + 1] - knots[k])) / (knots.length - 1)];
  };
}

export function squaredDistance(a: Float64Array, b: Float64Array): number {
  let total = 0;
  for (let j = 0; j < a.length; j++) total += (a[j] - b[j]) ** 2;
  return total;
}

export function populationOf(inputs: readonly Input[], given: Tensor): Population {
  const x = withWholeLevels(inputs, given);
  const [rows] = x.shape;
  const placers = inputs.map(placerOf);
  const placeOf = (row: Float64Array): Float64Array => {
    const place: number[] = [];
    for (const placer of placers) place.push(...placer(row));
    return Float64Array.from(place);
  };
  const width = placeOf(rowOf(x, 0)).length;
  const places = constant(new Float64Array(rows * width), [rows, width]);
  for (let row = 0; row < rows; row++) rowOf(places, row).set(placeOf(rowOf(x, row)));
  const skipped = Int32Array.from({ length: rows }, (_, row) => row);
  const neighbors = rows === 1
    ? constant(Float64Array.of(0), [1, 1])
    : nearestRows(places, places, Math.min(TUNING.synthetic.neighbors, rows - 1), { skipped });
  return {
    inputs,
    x,
    neighbors,
    novelty(row, source) {
      const [place, near] = [placeOf(row), rowOf(neighbors, source)];
      const own = squaredDistance(rowOf(places, source), rowOf(places, near[0]));
      let least = squaredDistance(place, rowOf(places, source));
      for (const other of near) least = Math.min(least, squaredDistance(place, rowOf(places, other)));
      return own > 0 ? least / own : 1;
    },
  };
}
