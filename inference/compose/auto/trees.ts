/** The member of `auto` that finds thresholds and steps: boosted trees on the table's inputs. */

import { child, key } from "../../../lib/random/key.ts";
import { columnValues, rowRange } from "../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import type { Feature } from "../../../lib/trees/bins.ts";
import { boost, type Boosting, type BoostingSettings } from "../../../lib/trees/boosting.ts";
import { logLoss, squaredLoss } from "../../../lib/trees/losses.ts";
import { codesOf } from "../../methods/additive/design.ts";
import type { Input } from "../../methods/additive/inputs.ts";
import { TUNING } from "../../methods/additive/tuning.ts";
import { clamped } from "../calibration/scale.ts";
import type { Work } from "./selection.ts";

const TREES = TUNING.trees;

/** The child of the fit's key that the trees draw from. */
const TREES_KEY = 11;

/** What trees split on, at the rows of the filled constant x. The effects of groups are left to the GP. */
export function treeFeatures(inputs: readonly Input[], x: Tensor): Feature[] {
  const number = (values: Float64Array): Feature => ({ values, categorical: false });
  return inputs.flatMap((input) => {
    if (input.kind === "group") return [];
    if (input.kind === "category" && input.width > 1) return [{ values: codesOf(input, x), categorical: true }];
    const values = columnValues(x, input.column);
    if (input.kind === "place") return [number(values), number(columnValues(x, input.latitude))];
    return [number(input.kind === "season" ? values.map((time) => (time / input.period % 1 + 1) % 1) : values)];
  });
}

/** The settings for a table of this size, with `effort` times the usual work. */
function settingsFor(rows: number, features: number, effort: number, isClasses: boolean): BoostingSettings {
  const { leafRows, ...byTarget } = TREES[isClasses ? "classes" : "numbers"];
  return {
    ...byTarget,
    depth: clamped(TREES.depths, Math.round(Math.log2(rows / leafRows))),
    learningRate: clamped(TREES.learningRates, TREES.learningRates[0] * Math.cbrt(rows / TREES.slowRows)) /
      effort ** TREES.effortExponent,
    columnShare: clamped([TREES.leastColumnShare, 1], TREES.columns / features),
    rounds: Math.round(TREES.rounds * effort ** TREES.effortExponent),
    patience: TREES.patience,
    tolerance: TREES.tolerance,
  };
}

/** Folds that keep replicates together. A tree can repeat a replicate's mean, which says nothing of how it interpolates. */
function foldsByInput(features: readonly Feature[], folds: number): Int32Array {
  const numbers = new Map<string, number>();
  return Int32Array.from(features[0].values, (_, row) => {
    const inputs = features.map(({ values }) => values[row]).join();
    if (!numbers.has(inputs)) numbers.set(inputs, numbers.size);
    return numbers.get(inputs)! % folds;
  });
}

/** Trees on the `targets`, with out-of-fold scores of the last `count` rows. There are none for few rows or many classes. */
export async function fitTrees(
  { problem: { inputs, x, shares }, budget: { effort }, options, foldOf }: Work,
  targets: Float64Array,
  count: number,
): Promise<Boosting | undefined> {
  const [all] = x.shape;
  const outputs = shares && shares.length > 2 ? shares.length : 1;
  if (all < TREES.leastRows || outputs > TREES.mostClasses) return undefined;
  const affordable = Math.round(TREES.cells * effort ** TREES.effortExponent / (inputs.length * outputs));
  const rows = Math.min(all, Math.max(count, Math.min(affordable, TREES.mostRows * effort)));
  const features = treeFeatures(inputs, rowRange(x, all - rows, all));
  if (features.length === 0) return undefined;
  const y = targets.subarray(all - rows);
  const folds = clamped(TREES.folds, Math.round(TREES.foldRows * effort / (rows * Math.sqrt(outputs))));
  const { trees, outOfFold } = await boost(
    features,
    shares ? logLoss(y, shares) : squaredLoss(y),
    foldOf?.subarray(-rows) ??
      (shares ? new Int32Array(rows).map((_, row) => row % folds) : foldsByInput(features, folds)),
    settingsFor(rows, features.length, effort, shares !== undefined),
    { key: child(options.key ?? key(0), TREES_KEY), signal: options.signal },
  );
  return { trees, outOfFold: outOfFold.subarray(-count * outputs) };
}
