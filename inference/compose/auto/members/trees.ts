/** Boosted trees on the table's inputs. They find thresholds and steps. */

import { child, key } from "../../../../lib/random/key.ts";
import { median } from "../../../../lib/statistics/robust.ts";
import { columnValues, rowRange } from "../../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import type { Feature } from "../../../../lib/trees/bins.ts";
import { boost, type BoostingSettings, scoresOf } from "../../../../lib/trees/boosting.ts";
import { logLoss, squaredLoss } from "../../../../lib/trees/losses.ts";
import { codesOf } from "../../../methods/additive/design.ts";
import type { Input } from "../../../methods/additive/inputs.ts";
import { TUNING } from "../../../methods/additive/tuning.ts";
import { logSoftmax } from "../../calibration/classes.ts";
import { clamped } from "../../calibration/scale.ts";
import { fromLogOdds, type Member, type MemberFit, type Task } from "./member.ts";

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
    rounds: Math.round(Math.min(TREES.rounds, rows) * effort ** TREES.effortExponent),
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

/** Where noise is known, each row's precision over the mean of all. */
function precisionsOf({ problem: { knownNoise }, learned }: Task): Float64Array | undefined {
  if (!knownNoise) return undefined;
  const typical = median(knownNoise) + learned.hyperparameters.noise.data![0];
  const precisions = knownNoise.map((own) => 1 / (own + typical));
  const total = precisions.reduce((a, b) => a + b);
  return precisions.map((precision) => precision * precisions.length / total);
}

/** There are no trees for few rows or many classes. */
async function fitTrees(task: Task): Promise<MemberFit | undefined> {
  const { problem: { inputs, x, shares }, budget: { effort }, options, foldOf, targets, count } = task;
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
    shares ? logLoss(y, shares) : squaredLoss(y, precisionsOf(task)?.subarray(-rows)),
    foldOf?.subarray(-rows) ??
      (shares ? new Int32Array(rows).map((_, row) => row % folds) : foldsByInput(features, folds)),
    settingsFor(rows, features.length, effort, shares !== undefined),
    { key: child(options.key ?? key(0), TREES_KEY), signal: options.signal },
  );
  return { stored: { trees }, scores: outOfFold.subarray(-count * outputs) };
}

export const BOOSTED_TREES: Member = {
  field: "trees",
  label: "boosted trees",
  isTunedOnFolds: true,
  fit: fitTrees,
  scores({ trees }, { layout, x }) {
    const features = treeFeatures(layout.inputs, x);
    return constant(scoresOf(trees!, features), [x.shape[0], trees!.intercepts.length]);
  },
  logProbabilities: (scores, { length }) => length === 2 ? fromLogOdds(scores) : logSoftmax(scores, length),
};
