/** What a model is: plain data with a `kind`, whose method the catalogue looks up. */

import type { Numbers, Units } from "../kernels/hyperparameter.ts";
import { checkKernel, type Kernel } from "../kernels/kernel.ts";
import { matern52 } from "../kernels/matern.ts";
import type { Report } from "../lib/backend/runner.ts";
import { checkOptions } from "../lib/check.ts";
import type { Key } from "../lib/random/key.ts";
import { describe, type Tensor } from "../lib/tensor/tensor.ts";
import type { Dataset } from "./data.ts";
import { gaussian, type Likelihood } from "./likelihoods/gaussian.ts";
import { constantMean, type Mean } from "./means.ts";
import type { Process } from "./process.ts";

/** A method of inference with its parameters, ready for `fit`. */
export interface Model {
  /** Which method it is, such as `"svgp"`. */
  readonly kind: string;
  /** The prior's covariance function. */
  readonly kernel: Kernel;
  /** The prior's mean function. */
  readonly mean: Mean;
  /** How targets scatter about the function. */
  readonly likelihood: Likelihood;
}

/** Options that every model has. Values are in the units of the data, and are where training starts. */
export interface ModelOptions {
  /** Default: `matern52()`. */
  readonly kernel?: Kernel;
  /** The prior mean. Default: the targets' mean. */
  readonly mean?: Numbers;
  /** Default: a tenth of the targets' variance. */
  readonly noiseVariance?: Numbers;
}

/** Why training ended. */
export type Ending = "finished" | "converged" | "aborted" | "diverged" | "device lost";

/** A trained model. It is plain data, and complete: predictions need nothing else. */
export interface Fitted extends Report {
  /** The kind of the model that was trained. */
  readonly kind: string;
  /** The model, in standardised units. `hyperparameters` reads it in the caller's. */
  readonly model: Model;
  /** How the data was standardised. */
  readonly units: Units;
  /** How many rows it was trained on. */
  readonly rows: number;
  /** How many steps the optimiser took. */
  readonly steps: number;
  /** Why training ended. */
  readonly ending: Ending;
  /** The training curve: the objective for each row, in the caller's units, at some of the steps. */
  readonly history: readonly { readonly step: number; readonly objective: number }[];
}

/** What an objective knows of the batch that it is given. */
export interface Batching {
  /** How many rows the batch stands for. */
  readonly rows: number;
}

/** The mathematics of one kind of model. Data arrives checked, and in the model's own units. */
export interface Method<M extends Model = Model> {
  /** One line for `covary models`. */
  readonly summary: string;
  /** Whether the objective can be estimated from a minibatch. */
  readonly minibatches: boolean;
  /** The most rows that the method takes. */
  maxRows?(model: M): number;
  /** Work on constant data before `start`, to begin from a better place. */
  prepare?(model: M, data: Dataset, key: Key): Promise<M>;
  /** The model with every parameter in its final shape. Parameters that are there already stay. */
  start?(model: M, data: Dataset): M;
  /** The model with the safeguards that training in float32 needs. */
  forFloat32?(model: M): M;
  /** What training maximises: the log evidence, a bound on it, or a stand-in for one. */
  objective(model: M, batch: Dataset, batching: Batching): Tensor;
  /** The trained model, with whatever else `posterior` needs. */
  finish?(model: M, data: Dataset): M;
  posterior(model: M): Process;
}

/** The parts common to all models, for a constructor that also takes the options named in `more`. */
export function baseModel(kind: string, options: ModelOptions, more: readonly string[] = []): Model {
  checkOptions(kind, options, ["kernel", "mean", "noiseVariance", ...more]);
  const { kernel = matern52(), mean, noiseVariance } = options;
  checkKernel("kernel", kernel);
  return { kind, kernel, mean: constantMean(mean), likelihood: gaussian(noiseVariance) };
}

/** Whether `value` came from `fit` or `load`. */
export function isFitted(value: unknown): value is Fitted {
  return typeof value === "object" && value !== null && "model" in value && "units" in value;
}

/** Refuses anything but a fitted model. */
export function checkFitted(value: unknown, caller: string): void {
  if (isFitted(value)) return;
  throw new TypeError(
    `${caller}() needs a fitted model, got ${describe(value)}: pass the result of await fit(model, data)`,
  );
}
