/** Rows that come in groups. A row of a new group is harder to predict, and so has a calibration of its own. */

import { groupBy } from "../../../lib/group.ts";
import { child, key } from "../../../lib/random/key.ts";
import { concatenated } from "../../../lib/statistics/forms.ts";
import { mixedMembers } from "../../../lib/statistics/mixtures.ts";
import { median } from "../../../lib/statistics/robust.ts";
import { groupCodes } from "../../../lib/table/groups.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import type { Group, Input } from "../../methods/additive/inputs.ts";
import { solveAdditive } from "../../methods/additive/posterior.ts";
import type { LeftOut } from "../../methods/additive/solvers.ts";
import { TUNING } from "../../methods/additive/tuning.ts";
import type { Distributions } from "../../model/distributions.ts";
import { groupLabels } from "../../model/folds.ts";
import type { Auto } from "./model.ts";
import type { Work } from "./selection.ts";

/** The child of the fit's key that divides the groups. */
const FOLDS_KEY = 12;

export function groupAmong(inputs: readonly Input[]): Group | undefined {
  return inputs.find((input) => input.kind === "group");
}

/** The fold of each row, such that a group is in one fold. */
export function foldsByGroup({ problem: { inputs, x }, options }: Work): Int32Array {
  const codes = groupCodes(groupAmong(inputs)!, x);
  const { few, many, rows } = TUNING.groups.folds;
  return groupLabels([codes], codes.length <= rows ? few : many, child(options.key ?? key(0), FOLDS_KEY));
}

/** The last rows, as the GP predicts each from the rows of other folds. */
export async function leftOutByFold(work: Work, foldOf: Int32Array): Promise<LeftOut> {
  const { learned, budget, options } = work;
  let all: LeftOut | undefined;
  for (const fold of new Set(foldOf)) {
    const { leftOut } = await solveAdditive(work, learned, budget, options, (row) => foldOf[row] === fold);
    all ??= leftOut;
    const first = foldOf.length - leftOut.variance.length;
    for (const moment of ["mean", "variance"] as const) {
      const width = leftOut[moment].length / leftOut.variance.length;
      leftOut[moment].forEach((value, at) => {
        if (foldOf[first + Math.floor(at / width)] === fold) all![moment][at] = value;
      });
    }
  }
  return all!;
}

/**
 * Those of the last rows whose errors for new groups are nearly independent, by their places among those. A group gives
 * one over the share of the error that its rows have in common, which is what leaving it out adds to the variance.
 */
export function independentRows(
  { problem: { inputs, x } }: Work,
  byRow: Float64Array,
  byFold: Float64Array,
): Int32Array {
  const codes = groupCodes(groupAmong(inputs)!, x).subarray(-byRow.length);
  const most = 1 / Math.max(0, 1 - median(byRow) / median(byFold));
  const groups = [...groupBy([...codes.keys()], (at) => codes[at]).values()];
  return Int32Array.from(groups.flatMap((rows) => rows.slice(0, Math.round(most)))).sort();
}

/** The model under its calibration for new groups. */
export function forNewGroups(model: Auto): Auto {
  const { regression, classifier, stack } = model.newGroups!;
  return { ...model, regression, classifier, stack };
}

/** Whether each row of x is of a group that the model was not trained on. */
export function areNewGroups({ layout, newGroups }: Auto, x: Tensor): boolean[] {
  const known = new Set(newGroups!.known.data);
  return Array.from(groupCodes(groupAmong(layout.inputs)!, x), (code) => !known.has(code));
}

type Answers = Omit<Distributions, "report">;

/** The answers for known groups, but for the rows that are new. */
export function byGroup(known: Answers, unknown: Answers, areNew: readonly boolean[]): Answers {
  const width = known.mean.length / areNew.length;
  const chosen = (moment: "mean" | "variance"): Float64Array =>
    known[moment].map((value, at) => areNew[Math.floor(at / width)] ? unknown[moment][at] : value);
  const sources = areNew.map((isNew, row) => [isNew ? areNew.length + row : row]);
  const observation = mixedMembers(concatenated([known.observation, unknown.observation]), sources);
  return { mean: chosen("mean"), variance: chosen("variance"), observation };
}
