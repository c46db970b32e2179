/** A box that is cut by linear constraints, and the nearest point in it. */

/** least ≤ Σ weights × values ≤ most. */
export interface Slab {
  readonly weights: readonly number[];
  readonly least: number;
  readonly most: number;
  /** The size of the sum's terms, which its rounding errors are relative to. */
  readonly size: number;
}

export interface Polytope {
  readonly low: readonly number[];
  readonly high: readonly number[];
  readonly slabs: readonly Slab[];
}

const ACCURACY = 1e-13;
/** A point may be outside a slab by this much of its size, for rounding. */
export const SLACK = 1e-10;

export function sumIn({ weights }: Slab, point: ArrayLike<number>): number {
  let total = 0;
  for (let j = 0; j < weights.length; j++) total += weights[j] * point[j];
  return total;
}

/** How far `point` is outside `slab`, over its size. Inside, this is not above 0. */
export function excessOver(slab: Slab, point: ArrayLike<number>): number {
  const total = sumIn(slab, point);
  return Math.max(slab.least - total, total - slab.most) / slab.size;
}

export function isWithin(slabs: readonly Slab[], point: ArrayLike<number>): boolean {
  return slabs.every((slab) => excessOver(slab, point) <= SLACK);
}

/** The t for which `from` − t × `along`, clipped to the box, comes into `slab`, or nothing if it never does. */
function pullInto(
  slab: Slab,
  { low, high }: Polytope,
  from: readonly number[],
  along: readonly number[],
): number | undefined {
  const sumAt = (t: number): number =>
    slab.weights.reduce(
      (total, weight, j) => total + weight * Math.min(high[j], Math.max(low[j], from[j] - t * along[j])),
      0,
    );
  let last = 0;
  let lastSum = sumAt(0);
  const target = Math.min(slab.most, Math.max(slab.least, lastSum));
  const sign = Math.sign(lastSum - target);
  if (sign === 0) return 0;
  // The sum falls with t, and is straight between the values at which a coordinate meets the box.
  const kinks = along.flatMap((rate, j) => rate === 0 ? [] : [(from[j] - low[j]) / rate, (from[j] - high[j]) / rate]);
  for (const t of kinks.filter((t) => sign * t > 0).sort((a, b) => sign * (a - b))) {
    const sum = sumAt(t);
    if (sign * (sum - target) <= 0) return last + (t - last) * (lastSum - target) / (lastSum - sum);
    last = t;
    lastSum = sum;
  }
  return Math.abs(lastSum - target) <= SLACK * slab.size ? last : undefined;
}

/**
 * The point of `polytope` that is nearest to `point`, with each coordinate measured in its `unit`, or nothing if none
 * is found. It climbs the dual one multiplier at a time, so one sweep is exact for one slab.
 */
export function nearestIn(
  polytope: Polytope,
  point: readonly number[],
  units: readonly number[],
  sweeps = 200,
): number[] | undefined {
  const { low, high, slabs } = polytope;
  const alongs = slabs.map(({ weights }) => weights.map((weight, j) => weight * units[j] ** 2));
  const pulls = slabs.map(() => 0);
  let pulled = point;
  let nearest: number[] = [];
  for (let sweep = 0; sweep < sweeps; sweep++) {
    for (const [i, slab] of slabs.entries()) {
      const released = pulled.map((value, j) => value + pulls[i] * alongs[i][j]);
      const pull = pullInto(slab, polytope, released, alongs[i]);
      if (pull === undefined) return undefined;
      pulls[i] = pull;
      pulled = released.map((value, j) => value - pull * alongs[i][j]);
    }
    nearest = pulled.map((value, j) => Math.min(high[j], Math.max(low[j], value)));
    // A slab that pulls must have the point on its face.
    const isSettled = (slab: Slab, i: number): boolean => {
      const excess = excessOver(slab, nearest);
      return (pulls[i] === 0 ? excess : Math.abs(excess)) <= ACCURACY;
    };
    if (slabs.length < 2 || slabs.every(isSettled)) break;
  }
  return isWithin(slabs, nearest) ? nearest : undefined;
}
