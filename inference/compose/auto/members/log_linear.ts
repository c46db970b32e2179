/** Members for targets that are often 0. Their means are exponentials, so effects multiply and no mean is below 0. */

import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import { dot } from "../../../../lib/optimize/vectors.ts";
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
import { predictorsAt, regressionsOf, scoresByChunks } from "./laplace.ts";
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

/** Counts under a Poisson likelihood, whose dispersion is estimated. */
export const POISSON_GP: Member = {
  field: "poisson",
  label: "Poisson GP",
  async fit(task) {
    const { y, transform } = task;
    if (!isOftenZero(task) || !y.every(Number.isInteger)) return undefined;
    const all = await regressionsOf(task, [{ family: "poisson", y }]);
    if (!all) return undefined;
    const means = all.leftOut[0].map((log) => Math.exp(Math.min(log, mostLog(transform!))));
    const poisson = { weights: all.weights, basis: all.basis };
    return { stored: { poisson }, scores: means.map(boxCox(transform!).forward) };
  },
  scores({ poisson }, query) {
    const logs = predictorsAt(poisson!.weights, poisson!.basis, query);
    return onModelScale(query.transform!, exp(minimum(logs, mostLog(query.transform!))));
  },
  predict: (stored, query, options) => scoresByChunks((some) => POISSON_GP.scores(stored, some), query, options),
};

/** The two parts of a two-part model at the query's rows. */
export async function twoPartsAt({ weights, basis }: Glms, query: Query, options: DeviceOptions): Promise<TwoParts> {
  const both = await scoresByChunks((some) => predictorsAt(weights, basis, some), query, options);
  const [logOdds, logSizes] = [0, 1].map((part) => both.filter((_, at) => at % 2 === part));
  return { logOdds, logSizes: logSizes.map((log) => Math.min(log, mostLog(query.transform!))) };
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
    const means = logSizes.map((log, at) => Math.exp(log) / (1 + Math.exp(-logOdds[at])));
    return {
      stored: { twoPart: { weights: [occurrence, size.with(-1, size.at(-1)! + shift)], basis } },
      scores: means.map(boxCox(transform!).forward),
      parts: { logOdds, logSizes },
    };
  },
  scores({ twoPart }, query) {
    const both = predictorsAt(twoPart!.weights, twoPart!.basis, query);
    const sizes = exp(minimum(slice(both, 1, 2, 1), mostLog(query.transform!)));
    return onModelScale(query.transform!, mul(sigmoid(slice(both, 0, 1, 1)), sizes));
  },
  predict: (stored, query, options) => scoresByChunks((some) => TWO_PART_GP.scores(stored, some), query, options),
};
