/** Ridge regression. Where the truth is linear, a GP spends its few rows on finding that out. */

import { dot, moved } from "../../../../lib/optimize/vectors.ts";
import { ridge } from "../../../../lib/statistics/ridge.ts";
import { constant } from "../../../../lib/tensor/tensor.ts";
import { coordinatesUnder, ranked } from "../../../methods/additive/design.ts";
import { TUNING } from "../../../methods/additive/tuning.ts";
import { centredTable, scalingOf } from "../../../model/units.ts";
import { valuesOfLines } from "../../../process/means.ts";
import type { Member } from "./member.ts";

const { leastRows, mostRows } = TUNING.line;

export const LINE: Member = {
  field: "line",
  label: "linear regression",
  isTunedOnFolds: true,
  async fit({ problem, targets, count, foldOf, options: { blas } }) {
    const { length: rows } = targets;
    if (problem.shares || problem.knownNoise || foldOf || rows < leastRows || rows > mostRows) return undefined;
    const x = coordinatesUnder("value", problem.inputs, ranked(problem.inputs, problem.x));
    const y = constant(targets, [rows, 1]);
    const { weights, errors } = await ridge(centredTable(x), centredTable(y), { device: "cpu", blas });
    const intercept = scalingOf(y).offset[0] - dot(weights, Float64Array.from(scalingOf(x).offset));
    return {
      stored: { line: { slopes: [...weights], intercept } },
      scores: moved(targets, -1, errors).subarray(-count),
    };
  },
  scores({ line }, query) {
    const x = coordinatesUnder("value", query.layout.inputs, query);
    if (line!.slopes.length !== x.shape[1]) throw new RangeError("its line has not one slope for each coordinate");
    return constant(valuesOfLines([{ ...line!, slopes: Float64Array.from(line!.slopes) }], x), [x.shape[0]]);
  },
};
