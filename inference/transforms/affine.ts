/** A change of origin and unit. */

import type { Bijection } from "../../lib/statistics/predictive.ts";

/** t = (y − offset) / scale, for a scale above 0. */
export function affine(offset: number, scale: number): Bijection {
  return {
    forward: (y) => (y - offset) / scale,
    inverse: (t) => offset + scale * t,
    logJacobian: () => -Math.log(scale),
    moments: ({ mean, variance }) => ({
      mean: mean.map((t) => offset + scale * t),
      variance: variance.map((value) => scale ** 2 * value),
    }),
  };
}
