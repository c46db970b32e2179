/** What a reproduction gives, and what reproductions share. */

import { subset } from "../../inference/model/data.ts";
import { scalingOf } from "../../inference/model/units.ts";
import type { Scores } from "../../inference/prediction/cases.ts";
import { score } from "../../inference/score.ts";
import { choose, key } from "../../lib/random/key.ts";
import { tensor } from "../../lib/tensor/create.ts";
import {
  type Data,
  type DeviceOptions,
  fit,
  type FitOptions,
  type Fitted,
  type Model,
  type Tensor,
} from "../../mod.ts";
import { generated, type Numbers } from "../data.ts";
import { leastTimes, stepper } from "../steps.ts";

/** What `fit` does by default that the papers do not. */
export const AS_PUBLISHED = { regularize: false, search: false, check: false } as const;

/** `fit` as the papers have it: the objective alone, from a plain start. */
export function fitAsPublished(model: Model | Fitted, data: Data, options: FitOptions = {}): Promise<Fitted> {
  return fit(model, data, { ...AS_PUBLISHED, ...options });
}

/** One of our figures, with the range that counts as a match. */
export interface Figure {
  readonly name: string;
  /** Left out where the paper has only a plot. */
  readonly published?: number;
  readonly ours: number;
  readonly least?: number;
  readonly most?: number;
  /** For a figure over several seeds: each one's own. */
  readonly runs?: readonly number[];
  /** How many of those runs learned nothing. Any makes the figure a miss. */
  readonly collapsed?: number;
}

export function isMet({ ours, least = -Infinity, most = Infinity, collapsed = 0 }: Figure): boolean {
  return Number.isFinite(ours) && least <= ours && ours <= most && collapsed === 0;
}

/** A run with one seed. */
export interface Run {
  readonly collapsed: boolean;
}

/** Whether a run's `error` is hardly below the `trivial` one, that of predicting a constant. */
export function hasCollapsed(error: number, trivial: number): boolean {
  return !(error < 0.9 * trivial);
}

/** The part of a figure that is the `summary` of a `value` of each run. */
export function across<R extends Run>(
  runs: readonly R[],
  value: (run: R) => number,
  summary: (values: readonly number[]) => number = average,
): Pick<Figure, "ours" | "runs" | "collapsed"> {
  const values = runs.map(value);
  const collapsed = runs.filter((run, i) => run.collapsed || !Number.isFinite(values[i])).length;
  return { ours: summary(values), runs: values, collapsed };
}

/** The scores of a regression on `test`, as a run. */
export async function scoredRun(fitted: Fitted, test: Data, options: DeviceOptions = {}): Promise<Scores & Run> {
  const scores = await score(fitted, test, options);
  return { ...scores, collapsed: hasCollapsed(scores.rmse, deviation(tensor(test.y as Tensor))) };
}

export interface Outcome {
  readonly figures: readonly Figure[];
  /** Other measurements, by name. */
  readonly details?: Readonly<Record<string, unknown>>;
}

export type Experiment = (options: DeviceOptions) => Promise<Outcome>;

/** For each model, its experiments by name. */
export type Reproductions = Readonly<Record<string, Readonly<Record<string, Experiment>>>>;

/** A figure that must come within `tolerance` of the published one, on either side. */
export function near(
  name: string,
  ours: number | ReturnType<typeof across>,
  published: number,
  tolerance: number,
): Figure {
  return {
    name,
    ...typeof ours === "number" ? { ours } : ours,
    published,
    least: published - tolerance,
    most: published + tolerance,
  };
}

/** A random `share` of the rows, and the rest. */
export function randomSplit(data: Numbers, share: number, seed = 0): [train: Numbers, test: Numbers] {
  const rows = data.y.shape[0];
  const [order, cut] = [choose(key(seed), rows, rows), Math.round(share * rows)];
  return [subset(data, order.subarray(0, cut)), subset(data, order.subarray(cut))];
}

export function average(values: ArrayLike<number>): number {
  return Array.from(values).reduce((total, value) => total + value, 0) / values.length;
}

export function median(values: ArrayLike<number>): number {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The root mean square of the differences. */
export function distance(a: Float64Array, b: Float64Array): number {
  return Math.sqrt(average(a.map((value, i) => (value - b[i]) ** 2)));
}

/** Points within the range of Snelson's data. */
export const SNELSON_GRID: readonly number[] = Array.from({ length: 117 }, (_, i) => 0.1 + i / 20);

/** A step of `model` must take no longer at ten times the rows. The margin is for the noise of timing. */
export function costOfRows(model: Model): Experiment {
  return async (options) => {
    const runs = await overSeeds(2, (i) => stepper(model, generated(2000 * 10 ** i, 2), options, 50));
    const times = (await leastTimes(runs)).map((time) => time / 50);
    return {
      figures: [{ name: "step time, 200,000 rows over 20,000", ours: times[1] / times[0], most: 1.25 }],
      details: { "ms a step": times },
    };
  };
}

/** The standard deviation of a constant vector. */
export function deviation(y: Tensor): number {
  return scalingOf(y).scale[0];
}

/** `run` on the seeds from 1 to `count`, one after another. */
export async function overSeeds<T>(count: number, run: (seed: number) => Promise<T>): Promise<T[]> {
  const results: T[] = [];
  for (let seed = 1; seed <= count; seed++) results.push(await run(seed));
  return results;
}
