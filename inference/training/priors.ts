/** The weak priors that default hyperparameters get, so that few rows cannot drive them to extremes. */

import { mapHyperparameters } from "../../kernels/catalogue.ts";
import { columnTensor, type Hyperparameter, type Units } from "../../kernels/hyperparameter.ts";
import { add, div, less, mul, square, sub, where } from "../../lib/tensor/elementwise.ts";
import { freeParameters, freePaths, logExcess, type Parameter } from "../../lib/tensor/parameter.ts";
import { mean, sum } from "../../lib/tensor/reduce.ts";
import { sizeOf } from "../../lib/tensor/shape.ts";
import { log1p, softplus } from "../../lib/tensor/special.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";

/** What a hyperparameter does. A `roughness` is a lengthscale with no unit, such as the periodic kernel's. */
export type Role = "length" | "roughness" | "variance" | "noise" | "period";

/** The role of the hyperparameter at `path`, if it has one that starts and priors know of. */
export function roleOf({ unit }: Hyperparameter, path: string): Role | undefined {
  if (path.endsWith(".lengthscale")) return unit === "length" ? "length" : "roughness";
  if (path.endsWith(".period")) return "period";
  if (path.endsWith("noiseVariance")) return "noise";
  return unit === "variance" || unit === "slopeVariance" ? "variance" : undefined;
}

/**
 * The standard deviation of a logarithm below and above that of its typical value. They are lopsided, since a smooth
 * function needs a long lengthscale with a large variance, and a short one with a small variance only mimics noise.
 */
const DEVIATIONS: Readonly<Record<Exclude<Role, "period">, readonly [below: number, above: number]>> = {
  length: [1.5, 4],
  roughness: [1.5, 1.5],
  variance: [1.5, 8],
  noise: [3, 3],
};
/** A parameter's logarithms scatter about their mean as Student's t. Many inputs share a length, and any may stray. */
const SCATTER_FREEDOM = 2;

/**
 * The value that the prior is centred on, where inputs and targets have the spreads in `units`. Lengths grow with the
 * root of the number of inputs, as distances between rows do (Hvarfner et al. 2024).
 */
export function typicalValue(parameter: Hyperparameter, role: Exclude<Role, "period">, { x, y }: Units): number[] {
  const spreads = sizeOf(parameter.value.shape) === x.scale.length ? x.scale : [geometricMean(x.scale)];
  switch (role) {
    case "length":
      return spreads.map((spread) => spread * Math.sqrt(x.scale.length));
    case "roughness":
      return [1];
    case "noise":
      return [0.1 * y.scale[0] ** 2];
    case "variance":
      return parameter.unit === "variance" ? [y.scale[0] ** 2] : spreads.map((spread) => (y.scale[0] / spread) ** 2);
  }
}

function geometricMean(values: readonly number[]): number {
  return Math.exp(values.reduce((total, value) => total + Math.log(value), 0) / values.length);
}

/** `tree` with a weak prior on each hyperparameter that `takes` one, and on no other. `spreads` are the data's. */
export function withWeakPriors<T>(tree: T, spreads: Units, takes: (parameter: Hyperparameter) => boolean): T {
  return mapHyperparameters(tree, spreads, (given, units, path) => {
    const { typical: _, ...parameter } = given;
    const role = roleOf(parameter, path);
    if (role === undefined || role === "period" || !takes(given)) return parameter;
    return { ...parameter, typical: typicalValue(parameter, role, units) };
  });
}

/** Whether a parameter is under its weak prior. One that the caller has stated takes its place. */
export function hasWeakPrior(parameter: Parameter): parameter is Hyperparameter & { typical: readonly number[] } {
  return "typical" in parameter && !parameter.prior && parameter.constraint.kind === "above";
}

const EXCESS_DEVIATION = 8;

/**
 * How far the logarithms of some lengths go past the point at which an input is as good as switched off. Going further
 * costs little. The point rises with the number of inputs, since among many some look idle by chance.
 */
function excessOf(logRatios: Tensor): Tensor {
  return softplus(sub(logRatios, 1 + sizeOf(logRatios.shape) / 3));
}

/** The log density of the weak priors, up to a constant, at the unconstrained images of the free parameters of `tree`. */
export function weakPriors(tree: unknown, point: readonly Tensor[]): Tensor {
  const paths = freePaths(tree);
  const each = freeParameters(tree).map((parameter, i) => {
    if (!hasWeakPrior(parameter)) return 0;
    const role = roleOf(parameter, paths[i]) as keyof typeof DEVIATIONS;
    const [below, above] = DEVIATIONS[role];
    const whole = sub(logExcess(parameter, point[i]), columnTensor(parameter.typical.map(Math.log)));
    const excess = role === "length" ? excessOf(whole) : mul(0, whole);
    const logRatios = sub(whole, excess);
    const shared = mean(logRatios);
    const together = square(div(shared, where(less(shared, 0), below, above)));
    const apart = sum(log1p(div(square(sub(logRatios, shared)), SCATTER_FREEDOM)));
    return mul(-0.5, add(together, sum(square(div(excess, EXCESS_DEVIATION))), mul(SCATTER_FREEDOM + 1, apart)));
  });
  return add(0, ...each);
}
