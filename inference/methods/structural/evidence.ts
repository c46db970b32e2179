/** The log posterior of the hyperparameters, by the prediction error decomposition. The overall scale is profiled out. */

import type { Loops } from "../../../lib/backend/lockstep.ts";
import { dot, tabulated } from "../../../lib/optimize/vectors.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import { kernelAt, type Structure, systemAt } from "./kernel.ts";
import { type Errors, type Regular, regularErrors } from "./regular.ts";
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

/** Each scored row's innovation over its standard deviation. */
export function standardErrors({ error, variance, scale }: Trial): Float64Array {
  return tabulated(error.length, (row) => error[row] / Math.sqrt(scale * variance[row]));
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

/** The quick solver, for rows on a regular grid. */
export function regularSolver(structure: Structure, regular: Regular): Solver {
  const values = regular.values.filter((_, row) => regular.steps[row] > 0);
  const { curve } = regular;
  let latest = { power: 0, z: regular.values };
  const transformed = (power: number): Float64Array =>
    tabulated(
      regular.values.length,
      (row) => processValue(power, regular.values[row]) - (curve ? processValue(power, curve[row]) : 0),
    );
  return (points) =>
    points.map((point) => {
      const kernel = kernelAt(structure, point);
      const { power } = kernel;
      if (power !== latest.power) latest = { power, z: transformed(power) };
      return trialOf(point, power, values, regularErrors(kernel, structure.duration, regular, latest.z));
    });
}
