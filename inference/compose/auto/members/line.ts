/** Ridge regression. Where the truth is linear, a GP spends its few rows on finding that out. */

import { evaluate } from "../../../../lib/backend/evaluate.ts";
import { dot, moved } from "../../../../lib/optimize/vectors.ts";
import { ridge } from "../../../../lib/statistics/ridge.ts";
import { tensor } from "../../../../lib/tensor/create.ts";
import { add } from "../../../../lib/tensor/elementwise.ts";
import { matmul } from "../../../../lib/tensor/linalg.ts";
import { constant } from "../../../../lib/tensor/tensor.ts";
import { coordinatesUnder } from "../../../methods/additive/design.ts";
import { TUNING } from "../../../methods/additive/tuning.ts";
import { centredTable, scalingOf } from "../../../model/units.ts";
import type { Member } from "./member.ts";

const { leastRows, mostRows } = TUNING.line;

export const LINE: Member = {
  field: "line",
  label: "linear regression",
  isTunedOnFolds: true,
  async fit({ problem, targets, count, foldOf, options: { blas } }) {
    const { length: rows } = targets;
    if (problem.shares || problem.knownNoise || foldOf || rows < leastRows || rows > mostRows) return undefined;
    const x = coordinatesUnder("value", problem.inputs, problem.x);
    const y = constant(targets, [rows, 1]);
    const { weights, errors } = await ridge(centredTable(x), centredTable(y), { device: "cpu", blas });
    const intercept = scalingOf(y).offset[0] - dot(weights, Float64Array.from(scalingOf(x).offset));
    return {
      stored: { line: { slopes: [...weights], intercept } },
      scores: moved(targets, -1, errors).subarray(-count),
    };
  },
  scores: ({ line }, { layout, x }) =>
    add(line!.intercept, matmul(coordinatesUnder("value", layout.inputs, x), tensor(line!.slopes))),
  predict: async (stored, query) => (await evaluate(LINE.scores(stored, query), { device: "cpu" })).data,
};
