/** A box that is cut by linear constraints, and the nearest point in it. */

import { inner } from "./vectors.ts";

/** least ≤ Σ weights × values ≤ most. */
export interface Slab {
  readonly weights: readonly number[];
  readonly least: number;
  readonly most: number;
  /** The least change in the sum that could matter. */
  readonly size: number;
}

export interface Polytope {
  readonly low: readonly number[];
  readonly high: readonly number[];
  readonly slabs: readonly Slab[];
}

/** A point may be outside a slab by these shares of its size and of its terms, for rounding. */
const SLACK = { size: 1e-9, terms: 1e-13 };
/** In units: a smaller violation is none, and a shorter part of a normal is rounding error. */
const ACCURACY = 1e-13;
const DEPENDENT = 1e-10;

export function sumIn({ weights }: Slab, point: ArrayLike<number>): number {
  let total = 0;
  for (let j = 0; j < weights.length; j++) total += weights[j] * point[j];
  return total;
}

/** How far the sum at `point` is below `slab`, as a negative number, or above it. Rounding errors count as 0. */
export function excessOver(slab: Slab, point: ArrayLike<number>): number {
  const total = sumIn(slab, point);
  const excess = total - Math.min(slab.most, Math.max(slab.least, total));
  if (excess === 0) return 0;
  const terms = slab.weights.reduce((sum, weight, j) => sum + Math.abs(weight * point[j]), 0);
  return Math.abs(excess) <= SLACK.size * slab.size + SLACK.terms * terms ? 0 : excess;
}

export function isWithin(slabs: readonly Slab[], point: ArrayLike<number>): boolean {
  return slabs.every((slab) => excessOver(slab, point) === 0);
}

/** normal · x ≥ least, for a normal of length 1. */
interface Face {
  readonly normal: readonly number[];
  readonly least: number;
}

/** Orthonormal vectors that span some normals, and each normal's coordinates in those up to its own. */
class Span {
  readonly #basis: number[][] = [];
  readonly #coordinates: number[][] = [];

  #split(normal: readonly number[]): { along: number[]; rest: number[] } {
    const rest = [...normal];
    const along = this.#basis.map((vector) => {
      const length = inner(vector, rest);
      vector.forEach((own, j) => rest[j] -= length * own);
      return length;
    });
    return { along, rest };
  }

  add(normal: readonly number[]): void {
    const { along, rest } = this.#split(normal);
    const length = Math.sqrt(inner(rest, rest));
    this.#basis.push(rest.map((own) => own / length));
    this.#coordinates.push([...along, length]);
  }

  /** `normal` as a weighted sum of those that were added, and a rest at right angles to them. */
  resolve(normal: readonly number[]): { weights: number[]; rest: number[] } {
    const { along: weights, rest } = this.#split(normal);
    for (let i = weights.length - 1; i >= 0; i--) {
      weights[i] /= this.#coordinates[i][i];
      for (let k = 0; k < i; k++) weights[k] -= weights[i] * this.#coordinates[i][k];
    }
    return { weights, rest };
  }
}

/**
 * The nearest point to `from` that is inside all `faces`, by the dual method of Goldfarb and Idnani (1983): it moves
 * onto the face that it is furthest outside, and lets go of any that would pull. If there is none, it stops outside.
 */
function nearestInside(faces: readonly Face[], from: readonly number[]): number[] {
  const x = [...from];
  const active: { readonly face: Face; push: number }[] = [];
  let span = new Span();
  for (let steps = 0; steps < 4 * faces.length; steps++) {
    const gaps = faces.map((face) => active.some((own) => own.face === face) ? 0 : face.least - inner(face.normal, x));
    const widest = Math.max(...gaps);
    if (!(widest > ACCURACY)) break;
    const face = faces[gaps.indexOf(widest)];
    for (let push = 0;;) {
      const { weights, rest } = span.resolve(face.normal);
      const squared = inner(rest, rest);
      const reach = squared > DEPENDENT ** 2 ? (face.least - inner(face.normal, x)) / squared : Infinity;
      const limits = weights.map((weight, i) => weight > DEPENDENT ? active[i].push / weight : Infinity);
      const length = Math.min(reach, ...limits);
      if (length === Infinity) return x;
      if (reach < Infinity) rest.forEach((own, j) => x[j] += length * own);
      active.forEach((own, i) => own.push -= length * weights[i]);
      push += length;
      if (length === reach) {
        active.push({ face, push });
        span.add(face.normal);
        break;
      }
      active.splice(limits.indexOf(length), 1);
      span = new Span();
      for (const own of active) span.add(own.face.normal);
    }
  }
  return x;
}

/** The point of `polytope` that is nearest to `point`, with each coordinate measured in its `unit`, if there is one. */
export function nearestIn(
  { low, high, slabs }: Polytope,
  point: readonly number[],
  units: readonly number[],
): number[] | undefined {
  const clipped = (value: number, j: number): number => Math.min(high[j], Math.max(low[j], value));
  const origin = point.map(clipped);
  if (isWithin(slabs, origin)) return origin;
  const free = [...origin.keys()].filter((j) => low[j] < high[j] && slabs.some(({ weights }) => weights[j] !== 0));
  const facesOf = (weights: readonly number[], least: number, most: number): Face[] => {
    const length = Math.sqrt(inner(weights, weights));
    return [
      { normal: weights.map((weight) => weight / length), least: least / length },
      { normal: weights.map((weight) => -weight / length), least: -most / length },
    ].filter((face) => Number.isFinite(face.least));
  };
  const faces = [
    ...slabs.flatMap((slab) => {
      const sum = sumIn(slab, origin);
      return facesOf(free.map((j) => slab.weights[j] * units[j]), slab.least - sum, slab.most - sum);
    }),
    ...free.flatMap((j) =>
      facesOf(free.map((k) => Number(k === j)), (low[j] - origin[j]) / units[j], (high[j] - origin[j]) / units[j])
    ),
  ];
  const moves = nearestInside(faces, free.map((j) => (point[j] - origin[j]) / units[j]));
  const nearest = [...origin];
  free.forEach((j, i) => {
    const value = origin[j] + moves[i] * units[j];
    // A coordinate that came to rest on the box gets that end exactly.
    nearest[j] = [low[j], high[j]].find((end) => Math.abs(end - value) <= ACCURACY * units[j]) ?? clipped(value, j);
  });
  return isWithin(slabs, nearest) ? nearest : undefined;
}
