/** Points that need no model: random ones, a first design, and all of a small domain. */

import { excessOver, isWithin, nearestIn, sumIn } from "../../../lib/optimize/polytope.ts";
import { quickStream, type Stream } from "../../../lib/random/host.ts";
import { choose, type Key, key, split, uniformStream } from "../../../lib/random/key.ts";
import { type Domain, type Row, settled, squaredDistance } from "./domain.ts";
import { snapped, valueAt } from "./space.ts";

/** A finite domain is listed if it has at most so many rows, and they are found within so many steps. */
const LISTED = { rows: 4096, steps: 200_000 };
/** Where steps seldom meet an equality, so many rows are looked for, with so many projections for one and for all. */
const RARE = { rows: 32, each: 10_000, all: 100_000 };
const WALK_STEPS = 4;
/** A move that changes a sum by less than this share of its range runs along it. */
const PARALLEL = 1e-9;

/** Every row of the domain, unless there are too many. */
export function allRows(domain: Domain): Row[] | undefined {
  const { axes, slabs } = domain;
  const size = axes.reduce((product, { levels }) => product * levels, 1);
  if (size === Infinity || (slabs.length === 0 && size > LISTED.rows)) return undefined;
  // Whether some values of the axes after those of `start` could bring each sum within its limits.
  const isOpen = (start: Row): boolean =>
    slabs.every((slab) => {
      const excess = (sign: number): number =>
        excessOver(slab, axes.map(({ low, high }, j) => start[j] ?? (sign * slab.weights[j] > 0 ? high : low)));
      return excess(-1) <= 0 && excess(1) >= 0;
    });
  const rows: Row[] = [];
  let steps = 0;
  const extend = (start: Row): boolean => {
    const axis = axes[start.length];
    if (!axis) return rows.push(start) <= LISTED.rows;
    for (let level = 0; level < axis.levels; level++) {
      const longer = [...start, snapped(axis, axis.low + level * axis.step)];
      if (++steps > LISTED.steps || (isOpen(longer) && !extend(longer))) return false;
    }
    return true;
  };
  return extend([]) ? rows : undefined;
}

const inBox = ({ axes }: Domain, next: Stream): Row => axes.map((axis) => valueAt(axis, next()));

/**
 * A hit-and-run walk, which comes to be uniform in the polytope (Smith 1984). It moves along differences between
 * points of the polytope, which keep every equality.
 */
function walker(domain: Domain, next: Stream): (() => Row) | undefined {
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
    for (let i = 0; i < WALK_STEPS; i++) step();
    return here;
  };
}

/** Up to `count` random rows. There are fewer where steps and constraints seldom agree. */
export function randomRows(domain: Domain, count: number, next: Stream): Row[] {
  const walk = domain.slabs.length > 0 ? walker(domain, next) : undefined;
  const wish = (): Row => {
    const free = inBox(domain, next);
    return !walk || isWithin(domain.slabs, free) ? free : walk().map((value, j) => domain.tied[j] ? value : free[j]);
  };
  const rows = Array.from({ length: count }, () => settled(domain, wish())).filter((row) => row !== undefined);
  const wanted = Math.min(RARE.rows, Math.ceil(count / 4));
  for (let left = RARE.all; walk && rows.length < wanted && left > 0;) {
    const budget = { left: RARE.each };
    const row = settled(domain, wish(), -1, budget);
    if (row) rows.push(row);
    left -= Math.max(RARE.rows, RARE.each - budget.left);
  }
  return rows;
}

/** Refuses constraints that leave nothing to try. */
export function checkRoom(domain: Domain): void {
  const isEmpty = (own: Domain): boolean => (allRows(own) ?? randomRows(own, 4, quickStream(key(0)))).length === 0;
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
  const orders = split(key, axes.length).map((own) => choose(own, count, count));
  return Array.from(
    { length: count },
    (_, row) => axes.map((axis, j) => snapped(axis, valueAt(axis, (orders[j][row] + next()) / count))),
  );
}

/** The one of `rows` that is farthest from all of `others`. */
export function farthest(domain: Domain, rows: readonly Row[], others: readonly Row[]): Row {
  const room = rows.map((row) => {
    const distances = others.map((other) => squaredDistance(domain, row, other));
    // Among repeats, the one that has been taken least often is the farthest.
    return distances.reduce((a, b) => Math.min(a, b), Infinity) || -distances.filter((own) => own === 0).length;
  });
  return rows[room.indexOf(Math.max(...room))];
}
