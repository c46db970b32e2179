/** How well each setting of the hyperparameters foresaw each row. The overall scale is learned on the way. */

import type { Lockstep } from "../../lib/backend/lockstep.ts";
import { dot, tabulated } from "../../lib/optimize/vectors.ts";
import { filtered, type Foresight, type Settings, type Track } from "./filter.ts";
import { settingsAt, type Structure } from "./prior.ts";

/** One series, ready for the filter. All its rows are seen. */
export interface Problem {
  readonly loops: Lockstep;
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
  /** Each row's error over its standard deviation. */
  errors(): Float64Array;
  /** The logarithm of that deviation, in the data's units. */
  logSpreads(): Float64Array;
}

/** Values are of about unit size, so a smaller variance is rounding. */
const LEAST_SCALE = 1e-24;

/** The trials of `points`, from what the filter foresaw under their `settings`. */
export function trialsOf(
  track: Track,
  points: readonly Float64Array[],
  settings: Settings,
  foresight: Foresight,
): Trial[] {
  const values = track.value.data!.subarray(1);
  const error = foresight.error.data!.subarray(points.length);
  const variance = foresight.variance.data!.subarray(points.length);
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
    const bend = settings.bend.data![k];
    const misfit = squares / scale + logs + Math.log(product) + values.length * Math.log(scale);
    const loss = (misfit + dot(point, point)) / 2 - bend * total;
    const spreadAt = (row: number): number => Math.sqrt(scale * variance[row * points.length + k]);
    return {
      point,
      loss: Number.isNaN(loss) ? Infinity : loss,
      scale,
      errors: () => tabulated(values.length, (row) => error[row * points.length + k] / spreadAt(row)),
      logSpreads: () => tabulated(values.length, (row) => Math.log(spreadAt(row)) - bend * values[row]),
    };
  });
}

export async function trialsAt(
  { loops, structure, track }: Problem,
  points: readonly Float64Array[],
): Promise<Trial[]> {
  const settings = settingsAt(structure, points);
  const [, foresight] = await filtered(loops, settings, track);
  return trialsOf(track, points, settings, foresight);
}
