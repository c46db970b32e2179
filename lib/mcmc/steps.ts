/** Single moves, for samplers that update one part of their state after another. */

import type { Objective, Probe } from "../optimize/objective.ts";
import { dot } from "../optimize/vectors.ts";
import { normalsFrom, type Stream } from "../random/host.ts";

/** The Metropolis test. A ratio that is not a number fails it. */
export function accepts(next: Stream, logRatio: number): boolean {
  return Math.log(next()) < logRatio;
}

/** A random walk's step after warm-up state number `count`, moved towards the size at which `target` of the moves pass. */
export function tunedStep(step: number, accepted: boolean, count: number, target = 0.234): number {
  return step * Math.exp((Number(accepted) - target) / Math.sqrt(1 + count / 10));
}

/**
 * A Hamiltonian trajectory of `steps` leapfrog steps, each of `sizes` along the coordinates, and whether its end passed
 * the Metropolis test. A coordinate whose size is 0 stays as it is.
 */
export async function hamiltonianStep(
  next: Stream,
  energy: Objective,
  from: Probe,
  sizes: Float64Array,
  steps: number,
): Promise<[Probe, accepted: boolean]> {
  const momentum = normalsFrom(next, sizes.length);
  const before = from.value + dot(momentum, momentum) / 2;
  const kick = ({ gradient }: Probe): void => sizes.forEach((size, i) => momentum[i] -= size * gradient[i] / 2);
  let end = from;
  for (let left = steps; left > 0; left--) {
    kick(end);
    end = await energy(end.point.map((value, i) => value + sizes[i] * momentum[i]));
    if (!(end.value - before < DIVERGENCE)) return [from, false];
    kick(end);
  }
  return accepts(next, before - end.value - dot(momentum, momentum) / 2) ? [end, true] : [from, false];
}

/** An error in the energy beyond which a simulation has broken down. */
export const DIVERGENCE = 1000;

const [MAX_STEPS, MAX_SHRINKS] = [50, 200];

/** One number's next value by slice sampling (Neal 2003), with its log density. That was `value` at `from`. */
export async function sliceStep(
  next: Stream,
  logDensity: (at: number) => number | Promise<number>,
  from: number,
  value: number,
  width = 1,
): Promise<[at: number, value: number]> {
  const level = value + Math.log(next());
  let low = from - width * next();
  let high = low + width;
  const leftward = Math.floor(MAX_STEPS * next());
  for (let left = leftward; left > 0 && await logDensity(low) >= level; left--) low -= width;
  for (let left = MAX_STEPS - 1 - leftward; left > 0 && await logDensity(high) >= level; left--) high += width;
  for (let tries = 0; tries < MAX_SHRINKS; tries++) {
    const at = low + (high - low) * next();
    const own = await logDensity(at);
    if (own >= level) return [at, own];
    [low, high] = at < from ? [at, high] : [low, at];
  }
  return [from, value];
}
