/** The log posterior of the hyperparameters, by the prediction error decomposition. The overall scale is profiled out. */

import type { Loops } from "../../../lib/backend/lockstep.ts";
import { dot, tabulated } from "../../../lib/optimize/vectors.ts";
import { joined } from "../../../lib/statistics/forms.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import { kernelAt, type Structure, systemAt } from "./kernel.ts";
import { type Errors, type Regular, writeErrors } from "./regular.ts";
import { processValue } from "./support.ts";
import { filtered } from "./system.ts";
import type { Track } from "./track.ts";

/** One series, ready for the filter. All its rows are seen. */
export interface Problem {
  readonly loops: Loops;
  readonly structure: Structure;
  readonly track: Track;
}

/** What the rows say of one point. The first row only sets the level, and is not scored. */
export interface Trial extends Errors {
  readonly point: Float64Array;
  /** Minus the log posterior density, up to a constant for each row. */
  readonly loss: number;
  /** The variance that the kernel is multiplied by. */
  readonly scale: number;
  /** The Box-Cox λ, and the scored rows' working values. */
  readonly power: number;
  readonly values: Float64Array;
}

/** Gives the trial of each of some points. */
export type Solver = (points: readonly Float64Array[]) => Promise<Trial[]> | Trial[];

/** Values are of about unit size, so a smaller variance is rounding. */
export const LEAST_SCALE = 1e-24;

function trialOf(point: Float64Array, power: number, values: Float64Array, { error, variance }: Errors): Trial {
  let squares = 0;
  let logs = 0;
  let product = 1;
  let total = 0;
  for (let row = 0; row < error.length; row++) {
    total += values[row];
    squares += error[row] * error[row] / variance[row];
    product *= variance[row] > 0 ? variance[row] : NaN;
    if (product > 1e-100 && product < 1e100) continue; // a logarithm for each row would cost more than all the rest
    logs += Math.log(product);
    product = 1;
  }
  const scale = Math.max(LEAST_SCALE, squares / values.length);
  const misfit = squares / scale + logs + Math.log(product) + values.length * Math.log(scale);
  const loss = (misfit + dot(point, point)) / 2 - power * total;
  return { point, loss: Number.isNaN(loss) ? Infinity : loss, scale, power, values, error, variance };
}

/** The exact solver, for any times: one pass of the Kalman filter. */
export function kalmanSolver({ loops, structure, track }: Problem): Solver {
  const values = track.value.data!.subarray(1);
  return async (points) => {
    const system = systemAt(structure, points);
    const [, { error, variance }] = await filtered(loops, system, track);
    return points.map((point, k) =>
      trialOf(point, system.power.data![k], values, {
        error: columnValues(error, k).subarray(1),
        variance: columnValues(variance, k).subarray(1),
      })
    );
  };
}

/** The values of `regular` on the scale of the process, less its mean function. */
function processValues({ values, curve }: Regular, power: number): Float64Array {
  return tabulated(
    values.length,
    (row) => processValue(power, values[row]) - (curve ? processValue(power, curve[row]) : 0),
  );
}

/** The quick solver, for rows on a regular grid. */
export function regularSolver(structure: Structure, resolutions: readonly Regular[]): Solver {
  const values = joined(resolutions.map(({ values, steps }) => values.filter((_, row) => steps[row] > 0)));
  const { length } = values;
  // Most points of a search share their Box-Cox λ.
  let latest = { power: NaN, z: [] as Float64Array[] };
  return (points) => {
    // A small array costs more to allocate than to fill, so the points share one.
    const all = new Float64Array(2 * length * points.length);
    return points.map((point, k) => {
      const kernel = kernelAt(structure, point);
      const { power } = kernel;
      if (power !== latest.power) latest = { power, z: resolutions.map((regular) => processValues(regular, power)) };
      const [error, variance] = [2 * k, 2 * k + 1].map((part) => all.subarray(part * length, (part + 1) * length));
      const errors = { error, variance };
      let first = 0;
      resolutions.forEach((regular, i) => {
        writeErrors(kernel, structure.duration, regular, latest.z[i], errors, first);
        first += regular.scored;
      });
      return trialOf(point, power, values, errors);
    });
  };
}
