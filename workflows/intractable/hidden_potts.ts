/** The hidden Potts model: an image whose pixels are Gaussian, given labels that follow a Potts model (Vu et al. 2023). */

import { type Inputs, toInputs } from "../../inference/model/data.ts";
import { checkNonNegative, checkNoOptions, checkOptions, checkPositive } from "../../lib/check.ts";
import type { Sampler } from "../../lib/mcmc/sampler.ts";
import { tunedStep } from "../../lib/mcmc/steps.ts";
import { gammaFrom, indexFrom } from "../../lib/random/host.ts";
import { child, normalFrom } from "../../lib/random/key.ts";
import { checkProblem, type Intractable, move, onHost } from "./posterior.ts";
import { equalPairs } from "./simulators.ts";

/** The prior of one class's pixels. */
export interface ClassPrior {
  /** Where their mean is expected. */
  readonly mean: number;
  /** How far it may be from there, as a standard deviation. At 0 it is fixed. */
  readonly doubt: number;
  /** Their typical standard deviation. */
  readonly sd: number;
  /** How many pixels that guess is worth. At Infinity it is fixed. Default: 5. */
  readonly weight?: number;
}

/**
 * A sampler for `runChains`, over β, then the classes' means, and then their variances. β moves by the exchange
 * algorithm if `problem` has a simulator, by the surrogate if it has one, and by delayed acceptance if it has both.
 */
export function hiddenPotts(
  image: Inputs,
  classes: readonly ClassPrior[],
  problem: Omit<Intractable, "observed">,
): Sampler {
  checkNoOptions("hiddenPotts", arguments[3]);
  const { data: pixels, shape: [, columns] } = toInputs(image, "image");
  const K = classes?.length;
  checkProblem("hiddenPotts", { ...problem, observed: [0] }, problem?.surrogate ? [] : ["simulator"]);
  if (!(K >= 2)) throw new RangeError("hiddenPotts() needs at least two classes: pass a prior for each");
  for (const own of classes) {
    checkOptions("A class of hiddenPotts", own, ["mean", "doubt", "sd", "weight"]);
    checkNonNegative("The size of a class's mean", Math.abs(own.mean));
    checkNonNegative("doubt", own.doubt);
    checkPositive("sd", own.sd);
    if (own.weight !== Infinity) checkPositive("weight", own.weight ?? 5);
  }
  return onHost({ ...problem, observed: [0] }, 1 + 2 * K, async function* (start, next, key, warmup) {
    const means = start.slice(1, 1 + K);
    const variances = start.slice(1 + K);
    const labels = new Int32Array(pixels!.length).fill(-1);
    if (!variances.every((own) => own > 0)) {
      throw new RangeError(`The chains cannot start from the variances [${variances}]: use numbers above 0`);
    }
    const logs = new Float64Array(K);
    for (let count = 0, scale = 1, point = start.slice(0, 1) as readonly number[];; count++) {
      for (let at = 0; at < labels.length; at++) {
        for (let k = 0; k < K; k++) {
          logs[k] = -0.5 * (Math.log(variances[k]) + (pixels![at] - means[k]) ** 2 / variances[k]);
        }
        const around = [
          at - columns,
          at + columns,
          at % columns > 0 ? at - 1 : -1,
          (at + 1) % columns > 0 ? at + 1 : -1,
        ];
        for (const other of around) if (labels[other] >= 0) logs[labels[other]] += point[0];
        labels[at] = indexFrom(next, logs);
      }
      classes.forEach(({ mean, doubt, sd, weight = 5 }, k) => {
        const own = pixels!.filter((_, at) => labels[at] === k);
        const variance = 1 / (1 / doubt ** 2 + own.length / variances[k]);
        means[k] = mean + variance * own.reduce((total, value) => total + value - mean, 0) / variances[k] +
          Math.sqrt(variance) * normalFrom(next);
        const squares = own.reduce((total, value) => total + (value - means[k]) ** 2, 0);
        variances[k] = weight === Infinity
          ? sd * sd
          : 1 / gammaFrom(next, (weight + own.length) / 2, (weight * sd * sd + squares) / 2);
      });
      const moved = await move(
        { ...problem, observed: [equalPairs(labels, columns)] },
        point,
        scale,
        next,
        child(key, count),
      );
      if (count < warmup) scale = tunedStep(scale, moved !== point, count);
      yield [...point = moved, ...means, ...variances];
    }
  });
}
