/** The region of targets that would improve on the incumbent, or on the Pareto front. */

import { constant, lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import type { History } from "../history.ts";
import { isFeasible, objectiveCount } from "../metrics.ts";
import { paddedSize } from "../surrogate/padded.ts";
import type { Surrogate } from "../surrogate/surrogate.ts";
import type { Tuning } from "../tuning.ts";
import type { ImprovementRegion } from "./functions.ts";
import { type Box, nondominatedBoxes, paretoFront } from "./pareto.ts";

/** This many standard deviations below the reference point stand for −∞. */
const FAR = 100;

function rangeOf(points: readonly number[][], k: number): { low: number; high: number } {
  return {
    low: points.reduce((low, point) => Math.min(low, point[k]), Infinity),
    high: points.reduce((high, point) => Math.max(high, point[k]), -Infinity),
  };
}

function boxesFor(
  front: readonly number[][],
  all: readonly number[][],
  surrogates: readonly Surrogate[],
  { least, referencePoint: margins, mostBoxes }: Tuning["improvement"],
): Box[] {
  const thresholds = front.map((point) => point.map((target, k) => target - least * surrogates[k].scale));
  if (front[0].length === 1) return [{ lower: [-Infinity], upper: thresholds[0] }];
  const referencePoint = front[0].map((_, k) => {
    const { low, high } = rangeOf(front, k);
    return high + margins.front * (high - low) + margins.all * (rangeOf(all, k).high - low || surrogates[k].scale);
  });
  return nondominatedBoxes(thresholds, referencePoint, mostBoxes);
}

/** The sides of `boxes` along objective k. Padding has no width. */
function sidesOf(boxes: readonly Box[], k: number, scale: number): Pick<ImprovementRegion, "lower" | "upper"> {
  if (boxes[0].upper.length === 1) return { upper: constant(Float64Array.of(boxes[0].upper[0]), [1]) };
  const far = Math.min(...boxes.map(({ upper }) => upper[k])) - FAR * scale;
  const size = paddedSize(boxes.length);
  const ends = (end: keyof Box): Tensor =>
    constant(Float64Array.from({ length: size }, (_, i) => Math.max(far, boxes[i]?.[end][k] ?? far)), [size]);
  return { lower: ends("lower"), upper: ends("upper") };
}

/** The region for each metric. `targets` has a list of the metrics' for each trial that is done or pending. */
export function improvementRegions(
  { metrics, tuning }: History,
  surrogates: readonly Surrogate[],
  targets: readonly number[][],
): ImprovementRegion[] {
  const limits = metrics.map(({ least, most }, k) => {
    const transformed = (limit: number): number =>
      Number.isFinite(limit) ? surrogates[k].transform.forward(limit) : limit;
    return { least: transformed(least), most: transformed(most) };
  });
  const objectives = objectiveCount(metrics);
  const feasible = targets.filter((trial) => isFeasible(limits, trial)).map((trial) => trial.slice(0, objectives));
  const front = paretoFront(feasible).map((i) => feasible[i]);
  const boxes = front.length > 0 ? boxesFor(front, targets, surrogates, tuning.improvement) : undefined;
  return surrogates.map(({ noiseVariance, scale }, k) => ({
    noiseVariance: lift(noiseVariance),
    ...boxes && k < objectives && sidesOf(boxes, k, scale),
    ...Number.isFinite(limits[k].least) && { least: lift(limits[k].least) },
    ...Number.isFinite(limits[k].most) && { most: lift(limits[k].most) },
  }));
}
