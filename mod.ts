/**
 * Gaussian processes from pure functions, on WebGPU or the CPU.
 *
 * ```ts
 * import { exact, fit, predict } from "@covary/gp";
 *
 * const x = [0, 1, 2, 3, 4, 5, 6];
 * const fitted = await fit(exact(), { x, y: x.map(Math.sin) });
 * const { mean, variance } = await predict(fitted, [2.5, 9]);
 * ```
 *
 * @module
 */

export { conditional, type InducingValues, type Observations } from "./inference/conditional.ts";
export { covariance, kernel } from "./inference/covariance.ts";
export type { Data, Inputs } from "./inference/data.ts";
export { exact } from "./inference/exact/exact.ts";
export { load, ModelFileError, save } from "./inference/files.ts";
export { DeviceLostError, fit } from "./inference/fit.ts";
export { hyperparameters } from "./inference/hyperparameters.ts";
export type { Ending, Fitted, Model, ModelOptions } from "./inference/model.ts";
export { elbo, type ElboOptions, logMarginalLikelihood } from "./inference/objectives.ts";
export { type ModelPrediction, predict, type Prediction } from "./inference/predict.ts";
export { gp, type PriorOptions, type Process } from "./inference/process.ts";
export { sample, type SampleOptions } from "./inference/sample.ts";
export { fitc, sgpr } from "./inference/sparse/collapsed.ts";
export { dcppgpr, dcsvgp, type DecoupledOptions } from "./inference/sparse/decoupled.ts";
export type { SparseOptions } from "./inference/sparse/inducing.ts";
export { ppgpr, svgp, type VariationalOptions } from "./inference/sparse/variational.ts";
export type { FitOptions, Progress } from "./inference/training/problem.ts";
export { productOf, sumOf } from "./kernels/combine.ts";
export type { Numbers } from "./kernels/hyperparameter.ts";
export type { Kernel } from "./kernels/kernel.ts";
export { linear, type LinearOptions } from "./kernels/linear.ts";
export { matern12, matern32, matern52 } from "./kernels/matern.ts";
export { periodic, type PeriodicOptions } from "./kernels/periodic.ts";
export { rbf } from "./kernels/rbf.ts";
export type { StationaryOptions } from "./kernels/stationary.ts";
export { white, type WhiteOptions } from "./kernels/white.ts";
export type { Device, Precision } from "./lib/backend/backend.ts";
export { evaluate, type Result } from "./lib/backend/evaluate.ts";
export type { Report } from "./lib/backend/runner.ts";
export type { DeviceOptions } from "./lib/backend/select.ts";
export { pipe } from "./lib/pipe.ts";
export { type Key, key, split } from "./lib/random/key.ts";
export type { Tensor } from "./lib/tensor/tensor.ts";
export { freeze } from "./inference/parameters.ts";
export { score, type Scores } from "./inference/scores.ts";
