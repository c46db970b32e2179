/** From beliefs to what would count as an improvement. */

import { constant, lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { isAllowed } from "../metrics.ts";
import type { History } from "../history.ts";
import { paddedSize } from "../surrogate/padded.ts";
import { type Box, frontOf, openBoxes } from "./pareto.ts";
import type { Belief } from "../surrogate/warped.ts";
import type { Prospect } from "./functions.ts";

/** Gains below this share of the levels' standard deviation count for nothing, so a settled search looks elsewhere. */
const NEGLIGIBLE = 1e-6;
/** Gains count up to a corner that lies beyond the front by these shares of its own extent, and of all trials'. */
const CORNER = { front: 0.1, all: 0.05 };
const MOST_BOXES = 128;
/** So many standard deviations below the corner stand for −∞. */
const FAR = 100;
/** So many of the best trials have candidates placed near them. */
const LEADERS = 4;

function boxesFor(front: readonly number[][], all: readonly number[][], beliefs: readonly Belief[]): Box[] {
  const eased = front.map((point) => point.map((level, k) => level - NEGLIGIBLE * beliefs[k].scale));
  if (front[0].length === 1) return [{ lower: [-Infinity], upper: eased[0] }];
  const extent = (points: readonly number[][], k: number): [number, number] =>
    points.reduce(([low, high], point) => [Math.min(low, point[k]), Math.max(high, point[k])], [
      Infinity,
      -Infinity,
    ]) as [number, number];
  const corner = front[0].map((_, k) => {
    const [best, worst] = extent(front, k);
    return worst + CORNER.front * (worst - best) + CORNER.all * (extent(all, k)[1] - best || beliefs[k].scale);
  });
  return openBoxes(eased, corner, MOST_BOXES);
}

/** The sides of `boxes` along objective k. Padding has no width. */
function sidesOf(boxes: readonly Box[], k: number, { scale }: Belief): Pick<Prospect, "lower" | "upper"> {
  if (boxes[0].upper.length === 1) return { upper: constant(Float64Array.of(boxes[0].upper[0]), [1]) };
  const far = Math.min(...boxes.map(({ upper }) => upper[k])) - FAR * scale;
  const size = paddedSize(boxes.length);
  const ends = (end: keyof Box): Tensor =>
    constant(Float64Array.from({ length: size }, (_, i) => Math.max(far, boxes[i]?.[end][k] ?? far)), [size]);
  return { lower: ends("lower"), upper: ends("upper") };
}

/** What is wanted of each goal. The `beliefs` have levels for the successes, and then for `pending` more rows that count. */
export function outcomesOf(
  { goals, losses }: History,
  beliefs: readonly Belief[],
  noisy: readonly boolean[],
  pending: number,
): Prospect[] {
  const limits = goals.map(({ least, most }, k) => {
    const warped = (limit: number): number => Number.isFinite(limit) ? beliefs[k].warp.forward(limit) : limit;
    return { least: warped(least), most: warped(most) };
  });
  const levels = Array.from(
    { length: losses.length + pending },
    (_, i) =>
      beliefs.map(({ levels, warp }, k) => noisy[k] || i >= losses.length ? levels[i] : warp.forward(losses[i][k])),
  );
  const objectives = goals.filter(({ isObjective }) => isObjective).length;
  const allowed = levels.filter((own) => isAllowed(limits, own)).map((own) => own.slice(0, objectives));
  const front = frontOf(allowed).map((i) => allowed[i]);
  const boxes = front.length > 0 ? boxesFor(front, levels, beliefs) : undefined;
  return beliefs.map((belief, k) => ({
    process: belief.process,
    noise: lift(belief.noise),
    ...boxes && k < objectives && sidesOf(boxes, k, belief),
    ...Number.isFinite(limits[k].least) && { least: lift(limits[k].least) },
    ...Number.isFinite(limits[k].most) && { most: lift(limits[k].most) },
  }));
}

/** The places of the successes that are worth looking near: the front, or the best few. */
export function leadersOf({ goals, losses }: History, levels: ArrayLike<number>): number[] {
  const allowed = [...losses.keys()].filter((i) => isAllowed(goals, losses[i]));
  const objectives = goals.filter(({ isObjective }) => isObjective).length;
  if (allowed.length === 0) return [...losses.keys()];
  if (objectives > 1) return frontOf(allowed.map((i) => losses[i].slice(0, objectives))).map((at) => allowed[at]);
  return allowed.sort((a, b) => levels[a] - levels[b]).slice(0, LEADERS);
}
