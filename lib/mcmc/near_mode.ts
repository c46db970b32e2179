/** Chains that need little warm-up, as the curvature at the posterior's mode gives their mass matrix. */

import { definiteFactor, hessianAt, whitenedObjective } from "../optimize/curvature.ts";
import type { Objective } from "../optimize/objective.ts";

/** The least curvature that the chain's scales allow for, which is about that of a wide prior. */
const LEAST_CURVATURE = 0.1;

/** `energy` in the coordinates, centred on `mode`, that its curvature there makes round. */
export async function whitenedAtMode(
  energy: Objective,
  mode: Float64Array,
): Promise<ReturnType<typeof whitenedObjective>> {
  const factor = definiteFactor(await hessianAt(energy, await energy(mode)), LEAST_CURVATURE);
  return whitenedObjective(energy, mode, factor);
}
