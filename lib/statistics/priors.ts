/** Distributions for priors on parameters. */

import { checkPositive } from "../check.ts";
import { add, div, log, mul, square, sub } from "../tensor/elementwise.ts";
import type { Distribution } from "../tensor/parameter.ts";
import { logGamma } from "../tensor/special.ts";
import { describe, type Operand, type Tensor } from "../tensor/tensor.ts";

/** The normal distribution. On a positive parameter with a mean of 0, it is the half-normal. */
export function normalPrior(mean: number, deviation: number): Distribution {
  if (!Number.isFinite(mean)) throw new RangeError(`mean is ${describe(mean)}: use a finite number`);
  checkPositive("deviation", deviation);
  return { family: "normal", numbers: [mean, deviation] };
}

/** The distribution whose logarithm is normal, about the logarithm of `median` with `logDeviation`. */
export function logNormalPrior(median: number, logDeviation: number): Distribution {
  checkPositive("median", median);
  checkPositive("logDeviation", logDeviation);
  return { family: "logNormal", numbers: [median, logDeviation] };
}

/** The gamma distribution, whose mean is shape / rate. */
export function gammaPrior(shape: number, rate: number): Distribution {
  checkPositive("shape", shape);
  checkPositive("rate", rate);
  return { family: "gamma", numbers: [shape, rate] };
}

/** log N(y | mean, variance). */
export function normalLogDensity(y: Operand, mean: Operand, variance: Operand): Tensor {
  return mul(-0.5, add(log(mul(2 * Math.PI, variance)), div(square(sub(y, mean)), variance)));
}

/** The log density at each element of x. */
export function priorLogDensity({ family, numbers: [a, b] }: Distribution, x: Tensor): Tensor {
  switch (family) {
    case "normal":
      return normalLogDensity(x, a, b * b);
    case "logNormal":
      return sub(normalLogDensity(log(x), Math.log(a), b * b), log(x));
    case "gamma":
      return sub(add(a * Math.log(b), mul(a - 1, log(x))), add(mul(b, x), logGamma(a)));
  }
}
