/** What distillation asks the fitted model, which is its teacher. */

import type { Predictor } from "../../inference/model/contracts.ts";
import type { Distributions } from "../../inference/model/distributions.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { moved } from "../../lib/optimize/vectors.ts";
import { quantileAt } from "../../lib/statistics/predictive.ts";
import { median } from "../../lib/statistics/robust.ts";
import { rowRange } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { type Input, varies } from "./inputs.ts";

export type Answers = Omit<Distributions, "report">;

/** `inputs`, where a number is `"closed"` if the teacher refuses a value that the rows of x do not have, as of a fidelity. */
export async function withClosedInputs(teacher: Predictor, inputs: readonly Input[], x: Tensor): Promise<Input[]> {
  const probed: Input[] = [];
  for (const input of inputs) {
    const between = input.sorted[0] + (input.sorted.at(-1)! - input.sorted[0]) / Math.PI;
    const probe = constant(rowRange(x, 0, 1).data!.with(input.column, between), [1, x.shape[1]]);
    const isClosed = input.kind === "discrete" && varies(input) &&
      await teacher.distributions(probe, { device: "cpu" }).then(() => false, (error) => error instanceof RangeError);
    probed.push(isClosed ? { ...input, kind: "closed" } : input);
  }
  return probed;
}

/** The teacher's distributions at the rows of x, for each of its `outputs`. */
export async function answersAt(
  teacher: Predictor,
  x: Tensor,
  outputs: number,
  options: DeviceOptions,
): Promise<Answers[]> {
  const all = await teacher.distributions(x, options);
  const { observation } = all;
  if (!observation.variance.every(Number.isFinite)) {
    throw new RangeError(
      "The model's predictions have no finite variance, which an exported one needs: use another likelihood",
    );
  }
  if (Number.isNaN(observation.cdf(0, observation.mean[0]))) {
    throw new TypeError("The likelihood has no cdf, which an exported model needs: add one to its definition");
  }
  return outputs === 1 ? [all] : Array.from({ length: outputs }, (_, output) => outputOf(all, output, outputs));
}

function outputOf({ mean, variance, observation }: Answers, output: number, outputs: number): Answers {
  const own = (values: Float64Array): Float64Array => values.filter((_, at) => at % outputs === output);
  return {
    mean: own(mean),
    variance: own(variance),
    observation: {
      mean: own(observation.mean),
      variance: own(observation.variance),
      shape: observation.shape,
      cdf: (row, y) => observation.cdf(row * outputs + output, y),
      quantile: (row, p) => quantileAt(observation, row * outputs + output, p),
      logDensity() {
        throw new TypeError("Distillation asks for no density");
      },
    },
  };
}

const PROBES = 16;

/** The noise variance that the teacher assumes at a row that brings none, if it takes a row's own. */
export async function assumedNoise(teacher: Predictor, rows: Tensor): Promise<number | undefined> {
  const x = rowRange(rows, 0, PROBES);
  const varianceWith = async (noise?: number): Promise<Float64Array> => {
    const known = noise === undefined ? undefined : constant(new Float64Array(PROBES).fill(noise), [PROBES]);
    return (await teacher.distributions(x, { device: "cpu" }, known)).observation.variance;
  };
  const usual = await varianceWith();
  const probe = median(usual);
  const change = median(moved(await varianceWith(probe), -1, usual));
  const isIgnored = median(moved(await varianceWith(2 * probe), -1, usual)) === change;
  return isIgnored ? undefined : Math.max(0, probe - change);
}
