/** One regression tree, grown from histograms of a loss's gradients and Hessians (Chen and Guestrin 2016; Ke et al. 2017). */

import { joined } from "../statistics/forms.ts";
import { constant, type Tensor } from "../tensor/tensor.ts";
import type { Binned } from "./bins.ts";

/**
 * A tree is its nodes in preorder, so a split's left child is the next node. Each is three numbers: its feature, its
 * threshold, and how many numbers further its right child is. A leaf is `LEAF`, its value and 0.
 */
export const NODE = 3;
export const LEAF = -1;

/** What limits a tree. */
export interface TreeSettings {
  readonly depth: number;
  /** The ridge penalty on a leaf's value, and the least sum of Hessians in a leaf. */
  readonly penalty: number;
  readonly leastHessian: number;
  /** Multiplies the leaves' Newton steps. */
  readonly learningRate: number;
  /** The chance that a node considers a feature. */
  readonly featureShare: number;
}

/** Grows a tree on some `rows`, which it reorders. `derivatives` has each row's gradient and Hessian. Thresholds are bins. */
export type Grower = (rows: Int32Array, features: Int32Array, derivatives: Float64Array) => number[];

function fillHistogram(
  histogram: Float64Array,
  { bins, categorical: { length: width } }: Binned,
  rows: Int32Array,
  features: Int32Array,
  derivatives: Float64Array,
): void {
  histogram.fill(0);
  for (let i = 0; i < rows.length; i++) {
    const first = rows[i] * width;
    const gradient = derivatives[2 * rows[i]];
    const hessian = derivatives[2 * rows[i] + 1];
    for (let j = 0; j < features.length; j++) {
      const at = 2 * bins[first + features[j]];
      histogram[at] += gradient;
      histogram[at + 1] += hessian;
    }
  }
}

/** A split, with the sums on its left. */
type Split = Readonly<Record<"gain" | "feature" | "bin" | "gradient" | "hessian", number>>;

/** The best split on `feature`, if it gains more than `best`. Among empty bins, the threshold goes midway. */
function splitOn(
  feature: number,
  { firsts, categorical }: Binned,
  histogram: Float64Array,
  total: Split,
  best: Split,
  { penalty, leastHessian }: TreeSettings,
): Split {
  const isCode = categorical[feature];
  const end = firsts[feature + 1];
  const [allGradient, allHessian] = [total.gradient, total.hessian];
  const empty = 1e-12 * allHessian; // what subtracting histograms leaves
  let [gradient, hessian] = [0, 0];
  let [mostGain, bin, leftGradient, leftHessian] = [best.gain, -1, 0, 0];
  for (let at = firsts[feature]; at < end; at++) {
    if (histogram[2 * at + 1] <= empty) continue;
    gradient = histogram[2 * at] + (isCode ? 0 : gradient);
    hessian = histogram[2 * at + 1] + (isCode ? 0 : hessian);
    if (hessian < leastHessian || allHessian - hessian < leastHessian) continue;
    const right = allGradient - gradient;
    const gain = gradient * gradient / (hessian + penalty) + right * right / (allHessian - hessian + penalty);
    if (gain <= mostGain) continue;
    mostGain = gain;
    bin = at;
    leftGradient = gradient;
    leftHessian = hessian;
  }
  if (bin < 0) return best;
  let next = bin + 1;
  while (!isCode && next < end - 1 && histogram[2 * next + 1] <= empty) next++;
  return { gain: mostGain, feature, bin: (bin + next - 1) >> 1, gradient: leftGradient, hessian: leftHessian };
}

/** Moves the rows that go left to the front, and counts them. */
function partition({ bins, categorical }: Binned, rows: Int32Array, { feature, bin }: Split): number {
  const width = categorical.length;
  const least = categorical[feature] ? bin : 0;
  let count = 0;
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    const own = bins[row * width + feature];
    rows[i] = rows[count];
    rows[count] = row;
    count += ((own - least) | (bin - own)) >>> 31 ^ 1; // no branch to mispredict
  }
  return count;
}

/** A grower, which keeps one histogram for each depth. `random` gives uniform numbers. */
export function grower(data: Binned, settings: TreeSettings, random: () => number): Grower {
  const { depth: deepest, penalty, leastHessian, learningRate, featureShare } = settings;
  const spare = Array.from({ length: deepest + 1 }, () => new Float64Array(2 * data.edges.length));
  return (all, features, derivatives) => {
    const nodes: number[] = [];
    const grow = (
      rows: Int32Array,
      depth: number,
      histogram: Float64Array,
      gradient: number,
      hessian: number,
    ): void => {
      const whole = { gain: gradient ** 2 / (hessian + penalty), feature: LEAF, bin: 0, gradient, hessian };
      let best = whole;
      for (let j = 0; j < features.length && depth < deepest && hessian >= 2 * leastHessian; j++) {
        if (features.length > 2 && random() > featureShare) continue;
        best = splitOn(features[j], data, histogram, whole, best, settings);
      }
      if (best === whole) return void nodes.push(LEAF, -learningRate * gradient / (hessian + penalty), 0);

      const count = partition(data, rows, best);
      const [left, right] = [rows.subarray(0, count), rows.subarray(count)];
      const isLeftSmaller = left.length <= right.length;
      const smaller = spare[depth + 1];
      if (depth + 1 < deepest) { // the larger child's histogram is what is left of its parent's
        fillHistogram(smaller, data, isLeftSmaller ? left : right, features, derivatives);
        for (let at = 0; at < smaller.length; at++) histogram[at] -= smaller[at];
      }
      const place = nodes.push(best.feature, best.bin, 0) - NODE;
      grow(left, depth + 1, isLeftSmaller ? smaller : histogram, best.gradient, best.hessian);
      nodes[place + 2] = nodes.length - place;
      grow(right, depth + 1, isLeftSmaller ? histogram : smaller, gradient - best.gradient, hessian - best.hessian);
    };
    fillHistogram(spare[0], data, all, features, derivatives);
    let [gradient, hessian] = [0, 0];
    for (let bin = data.firsts[features[0]]; bin < data.firsts[features[0] + 1]; bin++) {
      gradient += spare[0][2 * bin];
      hessian += spare[0][2 * bin + 1];
    }
    grow(all, 0, spare[0], gradient, hessian);
    return nodes;
  };
}

/** The value of the tree at `root` for the row whose features begin at `first` in `table`. */
export function valueOf(
  nodes: Float64Array,
  root: number,
  table: Float64Array | Int32Array,
  first: number,
  categorical: readonly boolean[],
): number {
  let at = root;
  for (let feature = nodes[at] | 0; feature >= 0; feature = nodes[at] | 0) {
    const value = table[first + feature];
    at += (categorical[feature] ? value === nodes[at + 1] : value <= nodes[at + 1]) ? NODE : nodes[at + 2] | 0;
  }
  return nodes[at + 1];
}

/** Some trees as plain data: the nodes of all, and where each begins. */
export type Trees = Readonly<Record<"nodes" | "roots", Tensor>>;

/** The `grown` trees, end to end. */
export function packed(grown: readonly Float64Array[]): Trees {
  const nodes = joined(grown);
  let end = 0;
  const roots = Float64Array.from(grown, ({ length }) => (end += length) - length);
  return { nodes: constant(nodes, [nodes.length / NODE, NODE]), roots: constant(roots, [roots.length]) };
}

/** Refuses stored trees in which a walk could leave its nodes, or never end. */
export function checkTrees({ nodes, roots }: Trees, features: number): void {
  const data = nodes.data!;
  const isNode = (at: number): boolean => at >= 0 && at + NODE <= data.length && at % NODE === 0;
  const isSplit = (at: number): boolean =>
    Number.isInteger(data[at]) && data[at] >= 0 && data[at] < features && data[at + 2] > NODE &&
    isNode(at + data[at + 2]);
  let isSound = data.length % NODE === 0 && roots.data!.every(isNode);
  for (let at = 0; isSound && at < data.length; at += NODE) isSound = data[at] === LEAF || isSplit(at);
  if (!isSound) throw new RangeError("its trees have a branch to nowhere");
}
