/** Noise with heavy tails, which outliers do not pull the fit towards. */

import { type Hyperparameter, hyperparameter, type Numbers } from "../../kernels/hyperparameter.ts";
import { checkOptions } from "../../lib/check.ts";
import { studentCdf } from "../../lib/statistics/distributions.ts";
import { abs, add, div, exp, log, mul, neg, sqrt, square, sub } from "../../lib/tensor/elementwise.ts";
import { log1p, logGamma, normalCdf } from "../../lib/tensor/special.ts";
import { type Likelihood, type LikelihoodRules, numberOf } from "./likelihood.ts";

/** Options of {@linkcode laplace}. */
export interface LaplaceOptions {
  /** The scale of the noise, in the target's units. Default: 0.3 of the targets' standard deviation. */
  readonly scale?: Numbers;
}

/** Options of {@linkcode studentT}. */
export interface StudentTOptions extends LaplaceOptions {
  /** Above 2, so that the variance is finite. Default: 4. */
  readonly degreesOfFreedom?: number;
}

interface Scaled extends Likelihood {
  readonly scale: Hyperparameter;
}

function scaled(kind: string, options: LaplaceOptions, more: readonly string[] = []): Scaled {
  checkOptions(kind, options, ["scale", ...more]);
  return { kind, scale: hyperparameter("scale", options.scale, { unit: "amplitude", initial: 0.3, floor: 1e-3 }) };
}

/** y = f + scale × Student's t. */
export function studentT(options: StudentTOptions = {}): Likelihood {
  const base = scaled("studentT", options, ["degreesOfFreedom"]);
  const { degreesOfFreedom: given } = options;
  if (given !== undefined && !(given > 2)) throw new RangeError(`degreesOfFreedom is ${given}: use a number above 2`);
  return {
    ...base,
    degreesOfFreedom: hyperparameter("degreesOfFreedom", given, { initial: 4, floor: 2 }),
  } as Likelihood;
}

/** y = f + Laplace noise, so that f is the median. */
export function laplace(options: LaplaceOptions = {}): Likelihood {
  return scaled("laplace", options);
}

export const STUDENT_T: LikelihoodRules<Scaled & { readonly degreesOfFreedom: Hyperparameter }> = {
  support: () => "real",
  heavyTailed: true,
  logDensity({ scale, degreesOfFreedom: { value: nu } }, f, y) {
    const power = mul(0.5, add(nu, 1));
    const width = mul(nu, square(scale.value));
    const normalizer = sub(logGamma(power), add(logGamma(mul(0.5, nu)), mul(0.5, log(mul(Math.PI, width)))));
    return sub(normalizer, mul(power, log1p(div(square(sub(y, f)), width))));
  },
  moments: ({ scale, degreesOfFreedom: { value: nu } }, f) => ({
    mean: f,
    variance: div(mul(square(scale.value), nu), sub(nu, 2)),
  }),
  cdf: ({ scale, degreesOfFreedom }, f, y) => studentCdf((y - f) / numberOf(scale), numberOf(degreesOfFreedom)),
  peak: ({ scale }, y) => [y, numberOf(scale)],
};

export const LAPLACE: LikelihoodRules<Scaled> = {
  support: () => "real",
  heavyTailed: true,
  logDensity: ({ scale }, f, y) => neg(add(log(mul(2, scale.value)), div(abs(sub(y, f)), scale.value))),
  // Quadrature converges slowly across the kink, so E |y − f| is taken from the folded normal.
  expected({ scale }, { mean, variance }, y) {
    const deviation = sqrt(add(variance, 1e-30));
    const z = div(sub(y, mean), deviation);
    const distance = mul(
      deviation,
      add(mul(z, sub(mul(2, normalCdf(z)), 1)), mul(Math.sqrt(2 / Math.PI), exp(mul(-0.5, square(z))))),
    );
    return neg(add(log(mul(2, scale.value)), div(distance, scale.value)));
  },
  moments: ({ scale }, f) => ({ mean: f, variance: mul(2, square(scale.value)) }),
  cdf: ({ scale }, f, y) =>
    y < f ? Math.exp((y - f) / numberOf(scale)) / 2 : 1 - Math.exp((f - y) / numberOf(scale)) / 2,
  peak: ({ scale }, y) => [y, numberOf(scale)],
};
