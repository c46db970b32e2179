/** The log posterior of the hyperparameters, by the prediction error decomposition. The overall scale is profiled out. */

import type { Loops } from "../../../lib/backend/lockstep.ts";
import { dot, tabulated } from "../../../lib/optimize/vectors.ts";
import { type Structure, systemAt } from "./kernel.ts";
import { filtered } from "./system.ts";
import type { Track } from "./track.ts";

/** One series, ready for the filter. All its rows are seen. */
export interface Problem {
  readonly loops: Loops;
  readonly structure: Structure;
  readonly track: Track;
}

/** What the rows say of one point. The first row only sets the level, and is left out. */
export interface Trial {
  readonly point: Float64Array;
  /** Minus the log posterior density, up to a constant. */
  readonly loss: number;
  /** The variance that the kernel is multiplied by. */
  readonly scale: number;
  /** Each row's innovation over its standard deviation. */
  errors(): Float64Array;
  /** The logarithm of that deviation, in the data's units. */
  logDeviations(): Float64Array;
}

/** Values are of about unit size, so a smaller variance is rounding. */
export const LEAST_SCALE = 1e-24;

/** The trial of each of `points`, from one pass of the filter. */
export async function trialsAt(
  { loops, structure, track }: Problem,
  points: readonly Float64Array[],
): Promise<Trial[]> {
  const system = systemAt(structure, points);
  const [, innovations] = await filtered(loops, system, track);
  const values = track.value.data!.subarray(1);
  const error = innovations.error.data!.subarray(points.length);
  const variance = innovations.variance.data!.subarray(points.length);
  const total = values.reduce((a, b) => a + b);
  return points.map((point, k) => {
    let squares = 0;
    let logs = 0;
    let product = 1;
    for (let at = k; at < error.length; at += points.length) {
      squares += error[at] * error[at] / variance[at];
      product *= variance[at];
      if (product > 1e-100 && product < 1e100) continue; // a logarithm for each row would cost more than all the rest
      logs += Math.log(product);
      product = 1;
    }
    const scale = Math.max(LEAST_SCALE, squares / values.length);
    const power = system.power.data![k];
    const misfit = squares / scale + logs + Math.log(product) + values.length * Math.log(scale);
    const loss = (misfit + dot(point, point)) / 2 - power * total;
    const deviationAt = (row: number): number => Math.sqrt(scale * variance[row * points.length + k]);
    return {
      point,
      loss: Number.isNaN(loss) ? Infinity : loss,
      scale,
      errors: () => tabulated(values.length, (row) => error[row * points.length + k] / deviationAt(row)),
      logDeviations: () => tabulated(values.length, (row) => Math.log(deviationAt(row)) - power * values[row]),
    };
  });
}
