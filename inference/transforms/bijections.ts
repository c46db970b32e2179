/** The plainest bijection, and the composition of any. */

import type { Bijection } from "../../lib/statistics/predictive.ts";

/** t = (y − offset) / scale, for a scale above 0. */
export function affine(offset: number, scale: number): Bijection {
  return {
    forward: (y) => (y - offset) / scale,
    inverse: (t) => offset + scale * t,
    logJacobian: () => -Math.log(scale),
  };
}

/** The bijection that applies each of `steps` in turn. */
export function composed(...steps: readonly Bijection[]): Bijection {
  return steps.reduce((first, second) => ({
    forward: (y) => second.forward(first.forward(y)),
    inverse: (t) => first.inverse(second.inverse(t)),
    logJacobian: (y) => first.logJacobian(y) + second.logJacobian(first.forward(y)),
  }));
}
