/** The posterior of the additive GP: solving for it, and its moments and draws at new rows. */

import { unscaled } from "../../../kernels/hyperparameter.ts";
import { addTo } from "../../../lib/optimize/vectors.ts";
import type { Moments } from "../../../lib/statistics/predictive.ts";
import { checkSize, sizeOf } from "../../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { transpose } from "../../../lib/tensor/views.ts";
import type { Estimators, Predictor } from "../../model/contracts.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { Fitted } from "../../model/model.ts";
import { meanAt } from "../../process/means.ts";
import type { Marginals } from "../../process/process.ts";
import { boxCox } from "../../transforms/box_cox.ts";
import type { Budget } from "./budget.ts";
import type { Problem } from "./objectives.ts";
import type { Prepared } from "./preparation.ts";
import { type Hyperparameters, type Layout, noiseOfPoints, pointsAt } from "./prior.ts";
import { solvedTable } from "./solver_selection.ts";
import { posteriorAbout, type Solution, type Solvers } from "./solvers.ts";
import type { TargetTransform } from "./target.ts";
import type { Learned } from "./training.ts";

/** A trained additive GP. Its functions are on the transformed scale. */
export interface AdditivePosterior {
  readonly layout: Layout;
  readonly hyperparameters: Hyperparameters;
  readonly solvers: Solvers;
}

/** The target's transform, at the power that was learned. Classes have none. */
export function learnedTransform({ transform }: Problem, { hyperparameters }: Learned): TargetTransform | undefined {
  return transform && { ...transform, power: hyperparameters.power.data![0] };
}

/** Beside targets of variance 1 this noise hides a row, and yet its leave-one-out variance is not lost to rounding. */
const HELD_OUT_NOISE = 1e7;

/** The posterior on all the rows. An outlier has its squared residual as further noise, and a row that `isHeldOut` has no say. */
export async function solveAdditive(
  { problem, y }: Prepared,
  learned: Learned,
  budget: Budget,
  options: FitOptions,
  isHeldOut: (row: number) => boolean = () => false,
): Promise<Solution> {
  const { hyperparameters, outliers, screening } = learned;
  const transform = learnedTransform(problem, learned);
  const forward = transform && boxCox(transform).forward;
  const targets = forward ? constant(y.map(forward), [y.length, 1]) : problem.targets;
  const x = pointsAt(problem, hyperparameters, problem.x);
  const noise = noiseOfPoints(problem, hyperparameters, x);
  if (problem.knownNoise) addTo(noise, 1, problem.knownNoise);
  for (const row of outliers) noise[row] += (targets.data![row] - forward!(screening!.predictions[row])) ** 2;
  return await solvedTable(
    problem,
    learned,
    { x, targets, noiseVariance: constant(noise.map((own, row) => isHeldOut(row) ? HELD_OUT_NOISE : own), [y.length]) },
    budget,
    options,
  );
}

/** The marginals of the solvers' functions as tensors. The means are [n], or [n, functions]. They share one variance. */
export function solverMarginals(solvers: Solvers, points: Tensor): Marginals {
  const { state, marginals, find } = posteriorAbout(solvers);
  const { mean, variance } = marginals(state, points, find?.(points));
  return { mean: mean.shape.length > 1 ? transpose(mean) : mean, variance };
}

/** Stand-ins for their moments, of the shapes that stored solvers would give. It evaluates no tensor. */
export function exampleMoments(solvers: Solvers, points: Tensor): Moments {
  const latentPosterior = posteriorAbout(solvers);
  const { mean, variance } = latentPosterior.marginals(latentPosterior.state, points, latentPosterior.find?.(points));
  for (const solver of solvers) meanAt(solver.mean, points);
  checkSize("its variance", variance, points.shape[0]);
  if (points.data!.some(Number.isNaN)) throw new RangeError("its predictions are not numbers");
  return { mean: new Float64Array(sizeOf(mean.shape)), variance: new Float64Array(points.shape[0]).fill(1) };
}

/** The predictor of each solver, at its points. */
export function solverPredictors(fitted: Fitted, solvers: Solvers, of: Estimators): Predictor[] {
  return solvers.map((model) => {
    const units = { x: unscaled(model.data!.x.shape[1]), y: unscaled(1) };
    return of.predictor({ ...fitted, model, units, filling: undefined });
  });
}

/** The constant x, for a model that prepares its inputs on the host. */
export function hostInputs(x: Tensor): Tensor {
  if (x.data) return x;
  throw new TypeError("This model prepares its inputs on the host: pass x as numbers");
}

/** The hyperparameters by name, for standardised inputs and transformed targets. */
export function additiveHyperparameters(
  { layout, hyperparameters }: Omit<AdditivePosterior, "solvers">,
): Record<string, number[]> {
  const { smooth, rough, noise, smoothLengths, roughLengths, lines, curves } = hyperparameters;
  const each = layout.inputs.flatMap(({ name }, i) => [
    [`${name}.lengthscales`, [smoothLengths.data![i], roughLengths.data![i]]],
    [`${name}.variances`, [lines.data![i], curves.data![i]]],
  ]);
  return {
    "kernel.variances": [smooth.data![0], rough.data![0]],
    "likelihood.noiseVariance": [noise.data![0]],
    ...Object.fromEntries(each),
  };
}
