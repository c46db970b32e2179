/** Members for targets that are often 0. Their means are exponentials, so effects multiply and no mean is below 0. */

import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import { dot, tabulated } from "../../../../lib/optimize/vectors.ts";
import type { Response } from "../../../../lib/statistics/glm.ts";
import { add, exp, minimum, mul } from "../../../../lib/tensor/elementwise.ts";
import { sigmoid } from "../../../../lib/tensor/special.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { slice } from "../../../../lib/tensor/views.ts";
import { linearSlope, type TargetTransform } from "../../../methods/additive/target.ts";
import { TUNING } from "../../../methods/additive/tuning.ts";
import { boxCox } from "../../../transforms/box_cox.ts";
import type { TwoParts } from "../../calibration/amounts.ts";
import type { Glms } from "../model.ts";
import { predictorsAt, predictorValues, regressionsOf } from "./laplace.ts";
import type { Member, Query, Task } from "./member.ts";

/** Whether so many targets are 0, and none less, that they are not transformed. */
export function isOftenZero({ y, transform, problem }: Pick<Task, "y" | "transform" | "problem">): boolean {
  if (transform?.floor !== 0 || transform.learnsPower || problem.knownNoise) return false;
  const others = y.filter((value) => value > 0).length;
  return others >= TUNING.amounts.leastPositives && others <= (1 - TUNING.target.mostTied) * y.length;
}

/** The least mean that a likelihood of the targets `y` is given. */
export function leastMeanOf(y: Float64Array): number {
  return TUNING.amounts.leastMeanShare * y.reduce((a, b) => a + b) / y.length;
}

/** No mean is greater than the greatest target, however far out a row lies. */
const mostLog = ({ high }: TargetTransform): number => Math.log(high);

/** Some means on the model's scale, which for such targets is a line. */
function onModelScale(transform: TargetTransform, means: Tensor): Tensor {
  return add(boxCox(transform).forward(0), mul(linearSlope(transform), means));
}

/** The same for constants. */
function scoresOfMeans(transform: TargetTransform, count: number, meanAt: (row: number) => number): Float64Array {
  const [origin, slope] = [boxCox(transform).forward(0), linearSlope(transform)];
  return tabulated(count, (row) => origin + slope * meanAt(row));
}

function poissonScores(transform: TargetTransform, logs: Float64Array): Float64Array {
  const most = mostLog(transform);
  return scoresOfMeans(transform, logs.length, (row) => Math.exp(Math.min(logs[row], most)));
}

function twoPartScores(transform: TargetTransform, { logOdds, logSizes }: TwoParts): Float64Array {
  return scoresOfMeans(transform, logOdds.length, (row) => Math.exp(logSizes[row]) / (1 + Math.exp(-logOdds[row])));
}

/** Counts under a Poisson likelihood, whose dispersion is estimated. */
export const POISSON_GP: Member = {
  field: "poisson",
  label: "Poisson GP",
  async fit(task) {
    const { y, transform } = task;
    if (!isOftenZero(task) || !y.every(Number.isInteger)) return undefined;
    const all = await regressionsOf(task, [{ family: "poisson", y }]);
    if (!all) return undefined;
    const poisson = { weights: all.weights, basis: all.basis };
    return { stored: { poisson }, scores: poissonScores(transform!, all.leftOut[0]) };
  },
  scores({ poisson }, query) {
    const logs = predictorsAt(poisson!, query);
    return onModelScale(query.transform!, exp(minimum(logs, mostLog(query.transform!))));
  },
  predict: async ({ poisson }, query, options) =>
    poissonScores(query.transform!, await predictorValues(poisson!, query, options)),
};

/** The two parts of a two-part model at the query's rows. */
export async function twoPartsAt(glms: Glms, query: Query, options: DeviceOptions): Promise<TwoParts> {
  const both = await predictorValues(glms, query, options);
  const most = mostLog(query.transform!);
  return {
    logOdds: tabulated(both.length / 2, (row) => both[2 * row]),
    logSizes: tabulated(both.length / 2, (row) => Math.min(both[2 * row + 1], most)),
  };
}

/** A Bernoulli likelihood for whether a target is above 0, and a log-normal one for its size (Cragg 1971). */
export const TWO_PART_GP: Member = {
  field: "twoPart",
  label: "two-part GP",
  async fit(task) {
    const { y, transform, count } = task;
    if (!isOftenZero(task)) return undefined;
    const present = y.map((value) => Number(value > 0));
    const logs = y.map((value) => value > 0 ? Math.log(value) : 0);
    const centre = dot(logs, present) / dot(present, present);
    const responses: Response[] = [
      { family: "bernoulli", y: present },
      { family: "gaussian", y: logs.map((log) => log - centre), present },
    ];
    const all = await regressionsOf(task, responses);
    if (!all) return undefined;
    const { basis, weights: [occurrence, size], leftOut: [logOdds, medians] } = all;
    // The smearing estimate (Duan 1983) takes a median to a mean.
    const ratios = medians.map((median, at) => y[y.length - count + at] * Math.exp(-median));
    const positives = present.subarray(-count);
    const shift = Math.log(dot(ratios, positives) / dot(positives, positives)) || centre;
    const logSizes = medians.map((median) => Math.min(median + shift, mostLog(transform!)));
    return {
      stored: { twoPart: { weights: [occurrence, size.with(-1, size.at(-1)! + shift)], basis } },
      scores: twoPartScores(transform!, { logOdds, logSizes }),
      parts: { logOdds, logSizes },
    };
  },
  scores({ twoPart }, query) {
    const both = predictorsAt(twoPart!, query);
    const sizes = exp(minimum(slice(both, 1, 2, 1), mostLog(query.transform!)));
    return onModelScale(query.transform!, mul(sigmoid(slice(both, 0, 1, 1)), sizes));
  },
  predict: async ({ twoPart }, query, options) =>
    twoPartScores(query.transform!, await twoPartsAt(twoPart!, query, options)),
};
