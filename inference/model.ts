/** What a model is: plain data with a `kind`, whose method the catalogue looks up. */

import type { Numbers, Units } from "../kernels/hyperparameter.ts";
import { checkKernel, type Kernel } from "../kernels/kernel.ts";
import { matern52 } from "../kernels/matern.ts";
import type { Report } from "../lib/backend/runner.ts";
import { checkOptions } from "../lib/check.ts";
import { type Bundle, DISPLAY, tableBundle } from "../lib/display.ts";
import type { Network } from "../lib/nn/network.ts";
import type { Schema } from "../lib/table/schema.ts";
import { describe } from "../lib/tensor/tensor.ts";
import { rulesOf } from "./likelihoods/catalogue.ts";
import { gaussian } from "./likelihoods/gaussian.ts";
import type { Likelihood } from "./likelihoods/likelihood.ts";
import { type Mean, toMean } from "./means.ts";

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
  /** How several outputs relate, if it has several. */
  readonly outputs?: Outputs;
  /** @internal In a part of coregional outputs: how many last columns of x only mark each row's output. */
  readonly marks?: number;
  /** @internal In the one part of a model of vectors: how many outputs each row has. */
  readonly channels?: number;
  /** The most rows that its hyperparameters are learned from. */
  readonly trainingRows?: number;
}

/** How the outputs of a model relate. */
export interface Outputs {
  /** The function that arranged them. */
  readonly kind: "independent" | "coregional" | "withGradient";
  /** How many functions coregional outputs share. */
  readonly rank?: number;
}

/** Options that every model has. Values are in the units of the data, and are where training starts. */
export interface ModelOptions {
  /** Default: `matern52()`. */
  readonly kernel?: Kernel;
  /** The prior mean: a level, a `linearMean`, or a `network` with one output. Default: a level, from the targets' mean. */
  readonly mean?: Numbers | Mean | Network;
  /** Default: `gaussian()`. Others need a model that trains on minibatches, such as `svgp`. */
  readonly likelihood?: Likelihood;
  /** Short for `likelihood: gaussian({ noiseVariance })`. */
  readonly noiseVariance?: Numbers;
}

/** Why training ended. */
export type Ending = "finished" | "converged" | "stopped early" | "aborted" | "diverged" | "device lost";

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
  /** How the columns of its table were read, if it was fitted to one. */
  readonly schema?: Schema;
  /** With several outputs: the ordinary models that this one comes down to. */
  readonly parts?: readonly Fitted[];
  /** If training was interrupted: what `resume` goes on from. */
  readonly checkpoint?: object;
}

/** The parts common to all models, for a constructor that also takes the options named in `more`. */
export function baseModel(kind: string, options: ModelOptions, more: readonly string[] = []): Model {
  checkOptions(kind, options, ["kernel", "mean", "likelihood", "noiseVariance", ...more]);
  const { kernel = matern52(), mean, noiseVariance, likelihood = gaussian({ noiseVariance }) } = options;
  checkKernel("kernel", kernel);
  if (typeof likelihood?.kind !== "string") {
    throw new TypeError(`likelihood is ${describe(likelihood)}: pass one, such as poisson()`);
  }
  if (options.likelihood && noiseVariance !== undefined) {
    throw new TypeError("noiseVariance and likelihood were both given: leave one out");
  }
  rulesOf(likelihood);
  return { kind, kernel, mean: toMean(mean), likelihood, [DISPLAY]: display };
}

/** A kernel's structure, in a line. */
export function describeKernel({ kind, parts }: Kernel): string {
  if (!parts) return kind;
  const each = parts.map((part) =>
    kind === "product" && part.kind === "sum" ? `(${describeKernel(part)})` : describeKernel(part)
  );
  return kind === "sum" ? each.join(" + ") : kind === "product" ? each.join(" * ") : `${kind}(${each.join(", ")})`;
}

function display(this: Model): Bundle {
  return tableBundle("Model, not fitted yet", [["model", this.kind], ["kernel", describeKernel(this.kernel)], [
    "likelihood",
    this.likelihood.kind,
  ]]);
}

/** `model`, once its likelihood is known to be Gaussian. */
export function checkGaussian<M extends Model>(model: M): M {
  if (rulesOf(model.likelihood).noise) return model;
  throw new TypeError(
    `The model ${model.kind} needs Gaussian noise: for the likelihood ${model.likelihood.kind}, use svgp`,
  );
}

/** `model`, once its likelihood is known to need only one function. */
export function checkOneFunction<M extends Model>(model: M): M {
  const { likelihood } = model;
  if (!rulesOf(likelihood).perClass && !likelihood.kernel) return model;
  throw new TypeError(
    `The model ${model.kind} has one function, and the likelihood ${likelihood.kind} needs several: use svgp`,
  );
}

/** `model`, once its kernel is known to be of the one kind that its method is written for. */
export function checkFamily<M extends Model>(model: M, kind: string): M {
  if (model.kernel.kind === kind) return model;
  throw new TypeError(
    `The model ${model.kind} needs the kernel ${kind}, not ${describeKernel(model.kernel)}: leave it out, or use exact`,
  );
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
