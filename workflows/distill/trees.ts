/** Boosted trees on what a student's smooth part leaves. */

import type { Key } from "../../lib/random/key.ts";
import type { Feature } from "../../lib/trees/bins.ts";
import { boost, type BoostedTrees, NO_FOLD } from "../../lib/trees/boosting.ts";
import type { Loss } from "../../lib/trees/losses.ts";
import { NODE } from "../../lib/trees/tree.ts";
import { TUNING } from "./tuning.ts";

/** One row in so many is held out, to end the boosting and to measure what it leaves. */
const HELD_OUT_EVERY = 8;

/** Trees that take at most `bytes`, if they gain, and the share of the `loss` that is still left on new rows. */
export async function boostedWithin(
  bytes: number,
  features: readonly Feature[],
  loss: Loss,
  options: { key: Key; signal?: AbortSignal },
): Promise<{ trees?: BoostedTrees; left: number }> {
  const { count, columns, mostLeft, ...settings } = TUNING.trees;
  const { length: outputs } = loss.intercepts;
  const affordable = bytes / (8 * (1 + NODE * (2 ** (settings.depth + 1) - 1)));
  const rounds = Math.floor(Math.min(count * Math.sqrt(outputs), affordable) / outputs);
  if (rounds <= 0) return { left: 1 };
  const foldOf = Int32Array.from(features[0].values, (_, row) => row % HELD_OUT_EVERY === 0 ? 0 : NO_FOLD);
  const columnShare = Math.min(1, columns / features.length);
  const { trees, outOfFold } = await boost(features, loss, foldOf, { ...settings, rounds, columnShare }, options);
  const heldOut = Int32Array.from(foldOf.keys()).filter((row) => foldOf[row] !== NO_FOLD);
  const left = loss.total(outOfFold, heldOut) / loss.total(outOfFold.map(() => 0), heldOut);
  return left < mostLeft ? { trees, left } : { left: 1 };
}
