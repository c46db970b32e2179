/** The pilot: an exact regression on a few hundred rows, which stands in for any model while its start is chosen. */

import { unscaled } from "../../kernels/hyperparameter.ts";
import { choose, type Key } from "../../lib/random/key.ts";
import { nearestRows } from "../../lib/spatial/nearest.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import { mul, square, sub } from "../../lib/tensor/elementwise.ts";
import { logDetTriangular, solveLower } from "../../lib/tensor/linalg.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { columnValues, rowRange, takeRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { rulesOf, supportOf } from "../likelihoods/catalogue.ts";
import type { Likelihood } from "../likelihoods/likelihood.ts";
import { type Dataset, someRowsOf, subset } from "../model/data.ts";
import { bulkOf, scalingOf, standardTable } from "../model/units.ts";
import { evidence, factorAt } from "../process/posterior.ts";
import type { Process } from "../process/process.ts";

/** Rows with what is regressed on them. */
export interface Pilot {
  readonly x: Tensor;
  /** [n], or for several classes [n, classes]. */
  readonly y: Tensor;
  readonly noiseVariance?: Tensor;
  /** Whether y is the model's target, and not a standardised stand-in for it. */
  readonly direct: boolean;
}

export const PILOT_ROWS = 400;
/** One or two rows say nothing about hyperparameters: the evidence would only shrink every variance to zero. */
export const LEAST_ROWS = 3;
/** The rows in each patch of nearest neighbours. */
const PATCH_ROWS = 20;
/** The most rows that are searched for patches. */
const SEARCHED_ROWS = 50_000;

/** Half random rows, and half patches of close ones. Random rows alone lie too far apart to show fine structure. */
export function patchyRowsOf(all: Dataset, key: Key): Dataset {
  const data = someRowsOf(all, SEARCHED_ROWS, key);
  const [rows] = data.y.shape;
  if (rows <= PILOT_ROWS) return data;
  const random = choose(key, rows, PILOT_ROWS);
  const centres = takeRows(data.x, random.subarray(0, PILOT_ROWS / 2 / PATCH_ROWS));
  const { scale } = scalingOf(data.x);
  const [points, queries] = [data.x, centres].map((x) => standardTable(x, { ...unscaled(scale.length), scale }, false));
  const chosen = new Set([...nearestRows(points, queries, PATCH_ROWS).data!, ...random]);
  return subset(data, [...chosen].slice(0, PILOT_ROWS));
}

/** The first of each set of rows that are equal in all of `tables`. */
function distinctRows(...tables: Tensor[]): number[] {
  const firsts = new Map<string, number>();
  for (let row = tables[0].shape[0] - 1; row >= 0; row--) {
    firsts.set(tables.map((table) => rowRange(table, row, row + 1).data!.join()).join(), row);
  }
  return [...firsts.values()].sort((a, b) => a - b);
}

/** `data` with each row once. A copied row looks like a second measurement that agrees exactly, and so like no noise. */
export function withoutCopies(data: Dataset): Dataset {
  const rows = distinctRows(data.x, data.y);
  return rows.length < LEAST_ROWS ? data : subset(data, rows);
}

/** A column for each class, with 1 in its rows. */
export function indicatorsOf({ data }: Tensor, classes: number): Tensor {
  const marks = new Float64Array(data!.length * classes);
  data!.forEach((label, row) => marks[row * classes + label] = 1);
  return constant(marks, [data!.length, classes]);
}

/** The pilot on `data`. Counts and the like are standardised, and classes become their indicators. */
export function pilotOf(likelihood: Likelihood, { x, y, noiseVariance }: Dataset): Pilot {
  if (supportOf(likelihood) === "real") return { x, y: bulkOf(likelihood, y), noiseVariance, direct: true };
  const targets = rulesOf(likelihood).perClass ? indicatorsOf(y, likelihood.classes!.length) : y;
  return { x, y: standardTable(targets, scalingOf(targets), false), direct: false };
}

/** The pilot's log evidence, up to a constant. Columns of y are independent. */
export function pilotEvidence({ x, y, noiseVariance }: Pilot, prior: Process, noise: Tensor): Tensor {
  if (y.shape.length === 1) return evidence(prior, x, y, noiseVariance ?? noise);
  const L = factorAt(prior, x, noise);
  return sub(mul(-0.5, sum(square(solveLower(L, y)))), mul(y.shape[1], logDetTriangular(L)));
}

/** The distance from a row of x to the nearest other, at its lower quartile. Equal rows count as one. */
export function spacingOf(x: Tensor): number {
  const [, columns] = x.shape;
  const distinct = takeRows(x, distinctRows(x));
  if (distinct.shape[0] < 2) return Infinity;
  const nearest = columnValues(nearestRows(distinct, distinct, 2), 1);
  const distances = nearest.map((other, row) => {
    const point = rowRange(distinct, row, row + 1).data!;
    return Math.sqrt(point.reduce((total, value, j) => total + (value - distinct.data![other * columns + j]) ** 2, 0));
  });
  return quantileIn(distances.sort(), 0.25);
}
