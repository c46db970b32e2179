/**
 * Innovations for the paths of several series, which are correlated as their latest errors were. Each series weighs its
 * own standardised errors by normal values that all share: the multiplier bootstrap. So no series need see another.
 */

import { addTo, dot } from "../../../lib/optimize/vectors.ts";
import { normalsFrom, quickStream, type Stream } from "../../../lib/random/host.ts";
import type { Key } from "../../../lib/random/key.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import type { Normals } from "./paths.ts";
import type { Posterior } from "./posterior.ts";

/** The errors of this many steps before the origin are used. */
export const COUPLED_STEPS = 48;

let latest: { readonly name: string; readonly multipliers: Float64Array } | undefined;

/** [paths, COUPLED_STEPS, steps]. The series of one forecast all ask for the same. */
function multipliersOf(key: Key, count: number): Float64Array {
  const name = JSON.stringify([key, count]);
  if (latest?.name !== name) latest = { name, multipliers: normalsFrom(quickStream(key), count) };
  return latest.multipliers;
}

/** The standardised errors by their steps before the origin, with NaN where there is none. */
function latestErrors({ observed: { time }, rows, passes: [{ past }] }: Posterior): Float64Array {
  const [errors, variances] = [past.error, past.variance].map((all) => columnValues(all, 0));
  const byAge = new Float64Array(COUPLED_STEPS).fill(NaN);
  for (let row = Math.max(1, time.length - COUPLED_STEPS); row < time.length; row++) {
    byAge[Math.round(rows.time[0] - 1 - time[row])] = errors[row] / Math.sqrt(variances[row]);
  }
  return byAge;
}

/** The innovations of `count` paths. A step with no error takes one of its own from `next`, which is tied to no other. */
export function coupledNormals(posterior: Posterior, count: number, shared: Key, next: Stream): Normals {
  const steps = posterior.lead.length;
  const multipliers = multipliersOf(shared, count * COUPLED_STEPS * steps);
  const errors = latestErrors(posterior);
  const weights = errors.map((error) => error || 0);
  const knownShare = weights.filter((weight) => weight !== 0).length / COUPLED_STEPS;
  const unit = Math.sqrt(knownShare / dot(weights, weights));
  return (path) => {
    const normals = normalsFrom(next, steps).map((normal) => Math.sqrt(1 - knownShare) * normal);
    weights.forEach((weight, age) => {
      const first = (path * COUPLED_STEPS + age) * steps;
      if (weight !== 0) addTo(normals, unit * weight, multipliers.subarray(first, first + steps));
    });
    return normals;
  };
}
