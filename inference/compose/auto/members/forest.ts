/** Extremely randomised trees. They follow classes that change from row to row, and give a copy of a row its class. */

import { child, key } from "../../../../lib/random/key.ts";
import { columnValues } from "../../../../lib/tensor/rows.ts";
import { constant } from "../../../../lib/tensor/tensor.ts";
import type { Feature } from "../../../../lib/trees/bins.ts";
import { growForest, votesOf } from "../../../../lib/trees/forest.ts";
import { type Ranked, ranked } from "../../../methods/additive/design.ts";
import { unitRank } from "../../../methods/additive/input_transforms.ts";
import type { Input } from "../../../methods/additive/inputs.ts";
import { TUNING } from "../../../methods/additive/tuning.ts";
import { clamped } from "../../calibration/scale.ts";
import { fromProbabilities, type Member } from "./member.ts";
import { treeFeatures } from "./trees.ts";

const { leastRows, mostRows, mostCandidates, smoothing, rowShare, trees: usualTrees } = TUNING.forest;

/** The child of the fit's key that the forest draws from. */
const FOREST_KEY = 13;

/** A threshold is uniform between a node's extremes, so numbers are given as ranks, which have no outliers. */
function rankFeatures(inputs: readonly Input[], { x, ranks }: Ranked): Feature[] {
  return inputs.flatMap((input, i) => {
    if (input.kind !== "number") return treeFeatures([input], x);
    const values = columnValues(ranks, i);
    for (let row = 0; row < values.length; row++) values[row] = unitRank(input.transforms, values[row]);
    return [{ values, categorical: false }];
  });
}

export const FOREST: Member = {
  field: "forest",
  label: "extra trees",
  async fit({ problem: { inputs, x, shares }, targets, count, foldOf, budget: { effort }, options }) {
    const [rows] = x.shape;
    const growth = effort ** TUNING.trees.effortExponent;
    if (!shares || rows < leastRows || rows > mostRows * growth) return undefined;
    const features = rankFeatures(inputs, ranked(inputs, x));
    if (features.length === 0) return undefined;
    const settings = {
      trees: Math.round(growth * clamped([usualTrees.least, usualTrees.most], usualTrees.rows / rows)),
      rowShare,
      candidates: Math.min(mostCandidates, Math.ceil(features.length / 2)),
    };
    const { trees, outOfBag } = await growForest(
      { features, y: targets, classes: shares.length },
      foldOf ?? Int32Array.from(targets.keys()),
      settings,
      child(options.key ?? key(0), FOREST_KEY),
    );
    return { stored: { forest: trees }, scores: outOfBag.subarray(-count * shares.length) };
  },
  scores({ forest }, { layout, x, ranks, shares }) {
    const features = rankFeatures(layout.inputs, { x, ranks });
    return constant(votesOf(forest!, features, shares!.length), [x.shape[0], shares!.length]);
  },
  logProbabilities: (votes, { length }) => fromProbabilities(votes, length, smoothing),
};
