/** A chain that needs almost no warm-up, for a posterior that is nearly Gaussian about a known mode. */

import { definiteFactor, hessianAt, whitenedObjective } from "../optimize/curvature.ts";
import type { Objective } from "../optimize/objective.ts";
import { type Key, uniformStream } from "../random/key.ts";
import { hmcWalk } from "./hamiltonian.ts";

const LEAPFROG_STEPS = 4;
/** The least curvature that the chain's scales allow for, which is about that of a wide prior. */
const LEAST_CURVATURE = 0.1;

/** An endless chain's states, after it has tuned its step for `warmup` of them. */
export type ModeChain = (key: Key, warmup: number) => AsyncGenerator<{ point: Float64Array; value: number }>;

/** Hamiltonian Monte Carlo on `energy`, in coordinates that its curvature at `mode` makes round. */
export async function chainNearMode(energy: Objective, mode: Float64Array): Promise<ModeChain> {
  const factor = definiteFactor(await hessianAt(energy, await energy(mode)), LEAST_CURVATURE);
  const { objective, pointAt } = whitenedObjective(energy, mode, factor);
  const start = await objective(new Float64Array(mode.length));
  return async function* (key, warmup) {
    for await (
      const { point, value } of hmcWalk({ steps: LEAPFROG_STEPS })(objective, start, uniformStream(key), warmup)
    ) {
      yield { point: pointAt(point), value };
    }
  };
}
