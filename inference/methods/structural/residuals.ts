/** What the smoother says of each row of a model, left out or not. Outliers, events and changes are all found from it. */

import { tabulated } from "../../../lib/optimize/vectors.ts";
import { median } from "../../../lib/statistics/robust.ts";
import type { Known } from "./candidate.ts";
import { systemAt } from "./kernel.ts";
import { processSlope, workingOfProcess } from "./support.ts";
import { type Smoothed, smoothed } from "./system.ts";
import { maskedTrack } from "./track.ts";

/** For each row of the history. Variances are those of the kernel, before its scale. */
export interface Residuals extends Readonly<Record<keyof Smoothed, Float64Array>> {
  /** 1 where the row is observed, and else 0. */
  readonly seen: Float64Array;
  /** The Box-Cox λ. */
  readonly power: number;
}

/** For normal values: the standard deviation over the median absolute deviation. */
const MAD_SCALE = 1.483;

const known = new WeakMap<Known, Promise<Residuals>>();

async function computed({ loops, history, structure, anomalies, mode }: Known): Promise<Residuals> {
  const track = maskedTrack(history, anomalies);
  const system = systemAt(structure, [mode.point]);
  const columns = Object.entries(await smoothed(loops, system, track)).map(([name, { data }]) => [name, data]);
  return { ...Object.fromEntries(columns), seen: track.seen.data!, power: system.power.data![0] };
}

/** The residuals at the mode. They are kept with `model`, as several searches start from the same ones. */
export function residualsOf(model: Known): Promise<Residuals> {
  if (!known.has(model)) known.set(model, computed(model));
  return known.get(model)!;
}

/** About the largest of `count` standard normal values (Donoho and Johnstone 1994). */
export function universalThreshold(count: number): number {
  return Math.sqrt(2 * Math.log(count));
}

/** The standard deviation of `values` about 0, were they normal, as their median shows it. */
export function robustDeviation(values: Float64Array): number {
  return MAD_SCALE * median(values.map(Math.abs));
}

/** Each row's leave-one-out error as a working value, and its standard deviation, at the scale that most rows show. */
export function workingErrors(
  { history: { values } }: Known,
  { mean, variance, power }: Residuals,
): Readonly<Record<"errors" | "deviations", Float64Array>> {
  const errors = tabulated(values.length, (row) => values[row] - workingOfProcess(power, mean[row]));
  const shapes = tabulated(values.length, (row) => Math.sqrt(variance[row]) / processSlope(power, mean[row]));
  const scale = robustDeviation(errors.map((error, row) => error / shapes[row]));
  return { errors, deviations: shapes.map((shape) => scale * shape) };
}
