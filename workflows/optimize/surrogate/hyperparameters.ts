/** Hyperparameters as the vector that a study stores: a log lengthscale for each axis, and then named scalars. */

import { compileNow } from "../../../lib/backend/evaluate.ts";
import type { Probe } from "../../../lib/optimize/objective.ts";
import { type Course, descend } from "../../../lib/optimize/projected.ts";
import { normalLogDensity, normalPrior } from "../../../lib/statistics/priors.ts";
import { add, neg } from "../../../lib/tensor/elementwise.ts";
import { valueAndGrad } from "../../../lib/tensor/grad.ts";
import type { Distribution } from "../../../lib/tensor/parameter.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { reshape, slice } from "../../../lib/tensor/views.ts";
import type { Domain } from "../space/domain.ts";
import { padded } from "./padded.ts";

/** A `normalPrior` within bounds. Learning starts at its mean, unless it has a `start`. */
export interface Hyperprior {
  readonly prior: Distribution;
  readonly low: number;
  readonly high: number;
  readonly start?: number;
}

/** Something for the lengthscales, and for each scalar. */
export type ByName<Scalar extends string, T> = Readonly<Record<Scalar | "logLengthscale", T>>;

/** The parts of a vector that ends with the `scalars`. */
export function unpacked<Scalar extends string>(vector: Tensor, scalars: readonly Scalar[]): ByName<Scalar, Tensor> {
  const axes = vector.shape[0] - scalars.length;
  const entries = scalars.map((name, i) => [name, reshape(slice(vector, axes + i, axes + i + 1), [])]);
  return { logLengthscale: slice(vector, 0, axes), ...Object.fromEntries(entries) };
}

/** The hyperprior of each lengthscale, and then of each scalar. Lengthscales grow as √inputs (Hvarfner et al. 2024). */
export function hyperpriorList<Scalar extends string>(
  { axes }: Domain,
  hyperpriors: ByName<Scalar, Hyperprior>,
  scalars: readonly Scalar[],
): Hyperprior[] {
  const [mean, deviation] = hyperpriors.logLengthscale.prior.numbers;
  const scaled = { ...hyperpriors.logLengthscale, prior: normalPrior(mean + Math.log(axes.length) / 2, deviation) };
  return [...axes.map(() => scaled), ...scalars.map((name) => hyperpriors[name])];
}

/** Where learning starts. */
export function startOf(hyperpriors: readonly Hyperprior[]): number[] {
  return hyperpriors.map(({ prior, start }) => start ?? prior.numbers[0]);
}

/** The point within the bounds that is nearest to `point`. */
export function clamped(hyperpriors: readonly Hyperprior[], point: Float64Array): Float64Array {
  return point.map((value, i) => Math.min(hyperpriors[i].high, Math.max(hyperpriors[i].low, value)));
}

/** Finds the mode of the hyperparameters' posterior, by L-BFGS within their bounds. */
export type ModeFinder<Data> = (
  data: Data,
  hyperpriors: readonly Hyperprior[],
  lbfgs: Omit<Course, "project">,
  start?: readonly number[],
) => number[];

/** The mode finder for a log likelihood of a tree of constants. It is compiled once for each set of shapes. */
export function modeFinder<Scalar extends string, Data>(
  scalars: readonly Scalar[],
  logLikelihood: (hyperparameters: ByName<Scalar, Tensor>, data: Data) => Tensor,
): ModeFinder<Data> {
  const loss = (vector: Tensor, means: Tensor, variances: Tensor, data: Data): Tensor =>
    neg(add(logLikelihood(unpacked(vector, scalars), data), sum(normalLogDensity(vector, means, variances))));
  const lossAndGradient = compileNow(valueAndGrad(loss));
  return (data, hyperpriors, lbfgs, start = startOf(hyperpriors)) => {
    const means = padded(hyperpriors.map(({ prior: { numbers: [mean] } }) => mean));
    const variances = padded(hyperpriors.map(({ prior: { numbers: [, deviation] } }) => deviation ** 2));
    const objective = (point: Float64Array): Probe => {
      const { value, gradient } = lossAndGradient(constant(point, [point.length]), means, variances, data);
      return { point, value: value.data![0], gradient: gradient.data! };
    };
    const project = (point: Float64Array): Float64Array => clamped(hyperpriors, point);
    return [...descend(objective, project(Float64Array.from(start)), { ...lbfgs, project }).point];
  };
}
