/** Points that need no surrogate: random ones, space-filling designs, and all of a small domain. */

import { excessOver, isWithin, nearestIn, sumIn } from "../../../lib/optimize/polytope.ts";
import { quickStream, type Stream } from "../../../lib/random/host.ts";
import { choose, type Key, key, split, uniformStream } from "../../../lib/random/key.ts";
import type { Tuning } from "../tuning.ts";
import { type Domain, nearestFeasible, type Row, squaredDistance } from "./domain.ts";
import { fromUnit, nearestValue } from "./space.ts";

/** A move that changes a sum by less than this fraction of its range runs along it. */
const PARALLEL = 1e-9;

/** Every row of the domain, unless there are too many. */
export function allRows(domain: Domain, { sampling: { enumeration } }: Tuning): Row[] | undefined {
  const { axes, slabs } = domain;
  const size = axes.reduce((product, { levels }) => product * levels, 1);
  if (size === Infinity || (slabs.length === 0 && size > enumeration.rows)) return undefined;
  // Whether some values of the axes after those of `start` could bring each sum within its limits.
  const isExtensible = (start: Row): boolean =>
    slabs.every((slab) => {
      const excess = (sign: number): number =>
        excessOver(slab, axes.map(({ low, high }, j) => start[j] ?? (sign * slab.weights[j] > 0 ? high : low)));
      return excess(-1) <= 0 && excess(1) >= 0;
    });
  const rows: Row[] = [];
  let steps = 0;
  const extend = (start: Row): boolean => {
    const axis = axes[start.length];
    if (!axis) return rows.push(start) <= enumeration.rows;
    for (let level = 0; level < axis.levels; level++) {
      const longer = [...start, nearestValue(axis, axis.low + level * axis.step)];
      if (++steps > enumeration.steps || (isExtensible(longer) && !extend(longer))) return false;
    }
    return true;
  };
  return extend([]) ? rows : undefined;
}

const inBox = ({ axes }: Domain, next: Stream): Row => axes.map((axis) => fromUnit(axis, next()));

/**
 * A hit-and-run walk, which comes to be uniform in the polytope (Smith 1984). It moves along differences between
 * points of the polytope, which keep every equality.
 */
function hitAndRun(domain: Domain, next: Stream, thinning: number): (() => Row) | undefined {
  const { axes, low, high, slabs } = domain;
  const units = axes.map((axis) => axis.high - axis.low || 1);
  const anchors = Array.from(
    { length: 4 * axes.length + 8 },
    () => nearestIn(domain, axes.map((axis, j) => axis.low + (3 * next() - 1) * units[j]), units),
  ).filter((anchor) => anchor !== undefined);
  if (anchors.length === 0) return undefined;
  const centre = axes.map((_, j) => anchors.reduce((total, anchor) => total + anchor[j], 0) / anchors.length);
  const anchor = (): Row => anchors[Math.floor(next() * anchors.length)];
  let here: Row = centre;
  const step = (): void => {
    const from = anchor();
    const along = anchor().map((value, j) => value - from[j]);
    let back = -Infinity;
    let forth = Infinity;
    const keepWithin = (least: number, most: number, at: number, rate: number, size: number): void => {
      if (Math.abs(rate) <= PARALLEL * size) return;
      back = Math.max(back, ((rate > 0 ? least : most) - at) / rate);
      forth = Math.min(forth, ((rate > 0 ? most : least) - at) / rate);
    };
    along.forEach((rate, j) => keepWithin(low[j], high[j], here[j], rate, units[j]));
    for (const slab of slabs) {
      const range = slab.weights.reduce((total, weight, j) => total + Math.abs(weight) * units[j], 0);
      keepWithin(slab.least, slab.most, sumIn(slab, here), sumIn(slab, along), range);
    }
    const length = back + next() * (forth - back);
    if (Number.isFinite(length)) here = here.map((value, j) => value + length * along[j]);
  };
  return () => {
    for (let i = 0; i < thinning; i++) step();
    return here;
  };
}

/** Up to `count` random rows. There are fewer where steps and constraints seldom agree. */
export function randomRows(domain: Domain, count: number, next: Stream, { sampling }: Tuning): Row[] {
  const { thinning, rarelyFeasible } = sampling;
  const walk = domain.slabs.length > 0 ? hitAndRun(domain, next, thinning) : undefined;
  const relaxed = (): Row => {
    const free = inBox(domain, next);
    return !walk || isWithin(domain.slabs, free)
      ? free
      : walk().map((value, j) => domain.constrained[j] ? value : free[j]);
  };
  const rows = Array.from({ length: count }, () => nearestFeasible(domain, relaxed())).filter((row) =>
    row !== undefined
  );
  const wanted = Math.min(rarelyFeasible.rows, Math.ceil(count / 4));
  for (let left = rarelyFeasible.all; walk && rows.length < wanted && left > 0;) {
    const budget = { left: rarelyFeasible.each };
    const row = nearestFeasible(domain, relaxed(), -1, budget);
    if (row) rows.push(row);
    left -= Math.max(rarelyFeasible.rows, rarelyFeasible.each - budget.left);
  }
  return rows;
}

/** Refuses constraints that leave nothing to try. */
export function checkFeasible(domain: Domain, tuning: Tuning): void {
  const isEmpty = (region: Domain): boolean =>
    (allRows(region, tuning) ?? randomRows(region, 4, quickStream(key(0)), tuning)).length === 0;
  const { slabs } = domain;
  if (slabs.length === 0 || !isEmpty(domain)) return;
  const alone = slabs.find((slab) => isEmpty({ ...domain, slabs: [slab] }));
  const formulas = (alone ? [alone] : slabs).map(({ formula }) => formula).join(", and ");
  throw new RangeError(
    `No point of the space was found where ${formulas}: loosen that, widen the ranges, or make the steps finer`,
  );
}

/** A Latin hypercube, which takes no heed of constraints. */
export function latinHypercube({ axes }: Domain, count: number, key: Key): Row[] {
  const next = uniformStream(key);
  const orders = split(key, axes.length).map((axisKey) => choose(axisKey, count, count));
  return Array.from(
    { length: count },
    (_, row) => axes.map((axis, j) => nearestValue(axis, fromUnit(axis, (orders[j][row] + next()) / count))),
  );
}

/** The maximin one of `rows`: the farthest from its nearest among `others`. */
export function farthest(domain: Domain, rows: readonly Row[], others: readonly Row[]): Row {
  const separations = rows.map((row) => {
    const distances = others.map((other) => squaredDistance(domain, row, other));
    // Among repeats, the one that has been taken least often is the farthest.
    return distances.reduce((a, b) => Math.min(a, b), Infinity) ||
      -distances.filter((distance) => distance === 0).length;
  });
  return rows[separations.indexOf(Math.max(...separations))];
}
