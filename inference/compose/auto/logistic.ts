/**
 * The member of `auto` that is additive in the log odds: the main effects of the additive GP under a Bernoulli
 * likelihood, for each class against the rest.
 */

import { dot } from "../../../lib/optimize/vectors.ts";
import { fitLogistic, type Logistic } from "../../../lib/statistics/logistic.ts";
import { interleave } from "../../../lib/statistics/predictive.ts";
import { rowRange } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { pointsAt } from "../../methods/additive/prior.ts";
import { TUNING } from "../../methods/additive/tuning.ts";
import type { LogisticWeights } from "./model.ts";
import type { Work } from "./selection.ts";

const LOGISTIC = TUNING.logistic;

/** The first `width` columns of the additive GP's points, and then a 1. */
function designAt({ data, shape: [rows, stride] }: Tensor, width: number): Tensor {
  const design = new Float64Array(rows * (width + 1)).fill(1);
  for (let row = 0; row < rows; row++) {
    design.set(data!.subarray(row * stride, row * stride + width), row * (width + 1));
  }
  return constant(design, [rows, width + 1]);
}

/** The weights, with leave-one-out log odds [count, functions] of the last rows, unless the table is too large for them. */
export async function fitMainEffects(
  { problem, y, learned: { hyperparameters }, budget: { effort }, options: { blas } }: Work,
  count: number,
): Promise<{ weights: LogisticWeights; leftOut: Float64Array } | undefined> {
  const { inputs, owners: { coordinates, curves }, shares } = problem;
  const classes = shares!.length === 2 ? [1] : [...shares!.keys()];
  const width = coordinates.length + curves.length;
  const rows = Math.min(
    y.length,
    LOGISTIC.mostRows,
    Math.floor(effort * LOGISTIC.work / (classes.length * width ** 2)),
  );
  if (rows < Math.max(count, LOGISTIC.leastRows) || classes.length > LOGISTIC.mostClasses) return undefined;
  const x = designAt(pointsAt(problem, hyperparameters, rowRange(problem.x, y.length - rows, y.length)), width);
  // Each input's line, and its curve, has a variance. All lines are one family, and all curves another.
  const grouping = {
    groups: [...coordinates, ...curves.map((input) => inputs.length + input)],
    families: [0, 1].flatMap((family) => inputs.map(() => family)),
  };
  const each: Logistic[] = [];
  for (const k of classes) {
    each.push(
      await fitLogistic(x, y.subarray(-rows).map((label) => Number(label === k)), grouping, { device: "cpu", blas }),
    );
  }
  return {
    weights: each.map(({ weights }) => weights),
    leftOut: interleave(each.map(({ leftOut }) => leftOut.subarray(-count))),
  };
}

/** [rows, functions]: the log odds at the additive GP's points. */
export function logOddsAt(all: LogisticWeights, points: Tensor): Float64Array {
  const { data, shape: [rows, width] } = designAt(points, all[0].length - 1);
  return interleave(all.map((own) => {
    const weights = Float64Array.from(own);
    return new Float64Array(rows).map((_, row) => dot(weights, data!.subarray(row * width, (row + 1) * width)));
  }));
}
