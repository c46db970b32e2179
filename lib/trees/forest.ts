/**
 * Extremely randomised trees for classes (Geurts et al. 2006). Each is grown in full on a subsample, and votes. The
 * trees that have not seen a row give its out-of-bag probabilities.
 */

import { breather } from "../breathe.ts";
import { quickStream, type Stream } from "../random/host.ts";
import type { Key } from "../random/key.ts";
import { interleave } from "../statistics/predictive.ts";
import type { Feature } from "./bins.ts";
import { leafSums } from "./ensemble.ts";
import { LEAF, NODE, packed, type Trees, valueOf } from "./tree.ts";

export interface ForestSettings {
  readonly trees: number;
  /** The chance that a tree sees a row. */
  readonly rowShare: number;
  /** How many random splits a node chooses from. */
  readonly candidates: number;
}

/** Some rows' features, and their numbered classes. */
interface Labelled {
  readonly features: readonly Feature[];
  readonly y: Float64Array;
  readonly classes: number;
}

/** A threshold between the least and the greatest of the `rows`, or one of their codes. There is none if they all agree. */
function randomThreshold({ values, categorical }: Feature, rows: Int32Array, random: Stream): number | undefined {
  let [least, most] = [Infinity, -Infinity];
  for (let i = 0; i < rows.length; i++) {
    const value = values[rows[i]];
    if (value < least) least = value;
    if (value > most) most = value;
  }
  if (least === most) return undefined;
  if (categorical) return values[rows[Math.floor(random() * rows.length)]];
  const threshold = least + random() * (most - least);
  return threshold < most ? threshold : least;
}

/** Σ count² / size over both sides of a split, which is greatest where the Gini impurity is least. */
function purityOf(
  { values, categorical }: Feature,
  threshold: number,
  rows: Int32Array,
  y: Float64Array,
  counts: Int32Array,
): number {
  counts.fill(0);
  let [left, leftSquares, rightSquares] = [0, 0, 0];
  for (let i = 0; i < rows.length; i++) {
    const goesLeft = +(categorical ? values[rows[i]] === threshold : values[rows[i]] <= threshold);
    const growth = 2 * counts[2 * y[rows[i]] + goesLeft]++ + 1;
    left += goesLeft;
    leftSquares += goesLeft * growth;
    rightSquares += (1 - goesLeft) * growth;
  }
  return leftSquares / left + rightSquares / (rows.length - left);
}

/** A tree on `all`, which it reorders. A leaf holds the class of a random one of its rows. */
function grown({ features, y, classes }: Labelled, all: Int32Array, candidates: number, random: Stream): Float64Array {
  const nodes: number[] = [];
  const order = [...features.keys()];
  const counts = new Int32Array(2 * classes);
  const pending = [{ rows: all, parent: -1 }]; // a tree can be as deep as it has rows, so there is no recursion
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { rows, parent } = next;
    if (parent >= 0) nodes[parent + 2] = nodes.length - parent;
    const isPure = rows.every((row) => y[row] === y[rows[0]]);
    let best = { purity: -1, feature: LEAF, threshold: 0 };
    for (let j = 0, tried = 0; !isPure && j < order.length && tried < candidates; j++) {
      const other = j + Math.floor(random() * (order.length - j));
      const feature = order[other];
      order[other] = order[j];
      order[j] = feature;
      const threshold = randomThreshold(features[feature], rows, random);
      if (threshold === undefined) continue;
      tried++;
      const purity = purityOf(features[feature], threshold, rows, y, counts);
      if (purity > best.purity) best = { purity, feature, threshold };
    }
    if (best.feature === LEAF) {
      nodes.push(LEAF, y[rows[Math.floor(random() * rows.length)]], 0);
      continue;
    }
    const { values, categorical } = features[best.feature];
    let count = 0;
    for (let i = 0; i < rows.length; i++) {
      const row = rows[i];
      if (categorical ? values[row] !== best.threshold : values[row] > best.threshold) continue;
      rows[i] = rows[count];
      rows[count++] = row;
    }
    const place = nodes.push(best.feature, best.threshold, 0) - NODE;
    pending.push({ rows: rows.subarray(count), parent: place }, { rows: rows.subarray(0, count), parent: -1 });
  }
  return Float64Array.from(nodes);
}

/** A forest, with each row's out-of-bag shares of votes [rows, classes]. Rows of one fold are left out together. */
export async function growForest(
  data: Labelled,
  foldOf: Int32Array,
  { trees, rowShare, candidates }: ForestSettings,
  key: Key,
): Promise<{ trees: Trees; outOfBag: Float64Array }> {
  const { features, classes } = data;
  const random = quickStream(key);
  const table = interleave(features.map(({ values }) => values));
  const categorical = features.map((feature) => feature.categorical);
  const rows = foldOf.map((_, row) => row);
  const votes = new Float64Array(rows.length * classes);
  const voters = new Float64Array(rows.length);
  const all: Float64Array[] = [];
  const breathe = breather();
  while (all.length < trees) {
    const isSeen = Array.from(rows, () => random() < rowShare);
    const seen = rows.filter((row) => isSeen[foldOf[row]]);
    if (seen.length === 0) continue;
    all.push(grown(data, seen, candidates, random));
    for (const row of rows.filter((row) => !isSeen[foldOf[row]])) {
      votes[row * classes + valueOf(all.at(-1)!, 0, table, row * features.length, categorical)]++;
      voters[row]++;
    }
    await breathe();
  }
  return { trees: packed(all), outOfBag: votes.map((count, at) => count / voters[Math.floor(at / classes)] || 0) };
}

/** [rows, classes]: the shares of votes at some rows' `features`. */
export function votesOf(trees: Trees, features: readonly Feature[], classes: number): Float64Array {
  const votes = leafSums(trees, features, new Array(classes).fill(0), (_, label) => [label, 1]);
  for (let at = 0; at < votes.length; at++) votes[at] /= trees.roots.shape[0];
  return votes;
}
