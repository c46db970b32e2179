/**
 * Gradient-boosted trees (Friedman 2001). A model on all rows is boosted in step with one for each fold, and stops where
 * their out-of-fold loss is least. So one run gives both the model and its out-of-sample predictions.
 */

import { breather } from "../breathe.ts";
import { type Key, uniformStream } from "../random/key.ts";
import { type Binned, binned, type Feature } from "./bins.ts";
import { leafSums } from "./ensemble.ts";
import type { Loss } from "./losses.ts";
import { grower, LEAF, NODE, packed, type Trees, type TreeSettings, valueOf } from "./tree.ts";

export interface BoostingSettings extends TreeSettings {
  /** How many bins the features share. */
  readonly bins: number;
  /** The chance that a tree sees a feature. Each sees all rows, so that a threshold stays between the same two. */
  readonly columnShare: number;
  /** The most rounds, and how many it goes on for after the last that gained the share `tolerance` of the loss. */
  readonly rounds: number;
  readonly patience: number;
  readonly tolerance: number;
}

/** The sum of some trees, as plain data. They take turns over the outputs. */
export interface BoostedTrees extends Trees {
  /** The scores before any tree. */
  readonly intercepts: readonly number[];
}

export interface Boosting {
  readonly trees: BoostedTrees;
  /** [rows, outputs]: each row's scores, from the trees that did not see its fold. */
  readonly outOfFold: Float64Array;
}

/** The fold of a row that is never left out, and that of the model on all rows. */
export const NO_FOLD = -1;

/** Those of `all` that each pass a draw with this chance, or all if none does. */
function sampled(all: Int32Array, share: number, random: () => number): Int32Array {
  const some = all.filter(() => random() < share);
  return some.length > 0 ? some : all;
}

function addTree(scores: Float64Array, output: number, tree: Float64Array, { bins, categorical }: Binned): void {
  const rows = bins.length / categorical.length;
  const outputs = scores.length / rows;
  for (let row = 0; row < rows; row++) {
    scores[row * outputs + output] += valueOf(tree, 0, bins, row * categorical.length, categorical);
  }
}

/** The trees end to end, with thresholds in the features' units. */
function inUnits(grown: readonly Float64Array[], { edges }: Binned): Trees {
  const trees = packed(grown);
  const nodes = trees.nodes.data!;
  for (let at = 0; at < nodes.length; at += NODE) {
    if (nodes[at] !== LEAF) nodes[at + 1] = edges[nodes[at + 1]];
  }
  return trees;
}

/** Boosts trees on the `features`. `foldOf` has each row's fold, counted from 0. It ends early once `signal` is aborted. */
export async function boost(
  features: readonly Feature[],
  loss: Loss,
  foldOf: Int32Array,
  settings: BoostingSettings,
  { key, signal }: { key: Key; signal?: AbortSignal },
): Promise<Boosting> {
  const { intercepts, intercepts: { length: outputs } } = loss;
  const data = binned(features, settings.bins);
  const random = uniformStream(key);
  const grow = grower(data, settings, random);
  const rows = foldOf.map((_, row) => row);
  const columns = Int32Array.from(features.keys());
  const folds = [...new Set(foldOf).add(NO_FOLD)].map((fold) => ({
    seen: rows.filter((row) => fold === NO_FOLD || foldOf[row] !== fold),
    unseen: rows.filter((row) => fold !== NO_FOLD && foldOf[row] === fold),
    scores: new Float64Array(rows.length * outputs).map((_, at) => intercepts[at % outputs]),
  }));
  const derivatives = intercepts.map(() => new Float64Array(2 * rows.length));
  const outOfFold = folds[0].scores.slice();
  const grown: Float64Array[] = [];
  const breathe = breather();
  let best = { loss: Infinity, trees: 0 };
  let lastGain = { loss: Infinity, round: 0 };
  for (let round = 0; round < settings.rounds && round <= lastGain.round + settings.patience; round++) {
    let total = 0;
    for (const { seen, unseen, scores } of folds) {
      loss.differentiate(scores, seen, derivatives);
      derivatives.forEach((own, output) => {
        const tree = Float64Array.from(grow(seen.slice(), sampled(columns, settings.columnShare, random), own));
        addTree(scores, output, tree, data);
        if (unseen.length === 0) grown.push(tree);
      });
      total += loss.total(scores, unseen);
    }
    if (total < (1 - settings.tolerance) * lastGain.loss) lastGain = { loss: total, round };
    if (total < best.loss) {
      best = { loss: total, trees: grown.length };
      for (const { unseen, scores } of folds) {
        for (const row of unseen) {
          for (let at = row * outputs; at < (row + 1) * outputs; at++) outOfFold[at] = scores[at];
        }
      }
    }
    await breathe();
    if (signal?.aborted) break;
  }
  return { trees: { intercepts, ...inUnits(grown.slice(0, best.trees), data) }, outOfFold };
}

/** [rows, outputs]: the scores at some rows' `features`. */
export function scoresOf(trees: BoostedTrees, features: readonly Feature[]): Float64Array {
  const { intercepts } = trees;
  return leafSums(trees, features, intercepts, (tree, value) => [tree % intercepts.length, value]);
}
