/** What a model is: plain data with a `kind`, by which its estimator is looked up. */

import type { Units } from "../../kernels/hyperparameter.ts";
import type { Kernel } from "../../kernels/kernel.ts";
import type { Report } from "../../lib/backend/runner.ts";
import type { ClassScores } from "../../lib/statistics/classification.ts";
import type { Schema } from "../../lib/table/schema.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import { rulesOf } from "../likelihoods/catalogue.ts";
import type { Label, Likelihood } from "../likelihoods/likelihood.ts";
import type { Mean } from "../process/means.ts";

/** What `fit` takes: a method of inference with its parameters, or a combination of models. */
export interface Model {
  /** Never set. It keeps a kernel or a likelihood from passing for a model. */
  readonly role?: "model";
  /** Which it is, such as `"svgp"` or `"stack"`. */
  readonly kind: string;
  /** How targets scatter about the function. In a combination, it only says what targets are taken. */
  readonly likelihood: Likelihood;
  /** How several outputs relate, if it has several. */
  readonly outputs?: Outputs;
  /** @internal Whether its likelihood is left to the type of the targets. */
  readonly openLikelihood?: boolean;
  /** @internal In a part of coregional outputs: how many last columns of x only mark each row's output. */
  readonly marks?: number;
  /** @internal In the one part of a model of vectors: how many outputs each row has. */
  readonly channels?: number;
}

/** A model with a Gaussian-process prior. */
export interface GpModel extends Model {
  /** The prior's covariance function. */
  readonly kernel: Kernel;
  /** The prior's mean function. */
  readonly mean: Mean;
}

/** How the outputs of a model relate. */
export interface Outputs {
  /** The function that arranged them. */
  readonly kind: "independent" | "coregional" | "withGradient";
  /** How many functions coregional outputs share. */
  readonly rank?: number;
}

/** Why training ended. */
export type Ending = "finished" | "converged" | "stopped early" | "aborted" | "diverged" | "device lost";

/** A model's out-of-sample errors, beside those of two baselines. Errors are in the target's units. */
export interface Check extends ClassScores {
  /** How the rows were held out. The last two ways are in sample, and only old model files have them. */
  readonly by:
    | "leave-one-out"
    | "approximate leave-one-out"
    | "cross-validation"
    | "new groups"
    | "last period"
    | "blocks of space"
    | "held-back rows"
    | "one step ahead"
    | "simulation"
    | "training rows";
  /** How many there were. */
  readonly rows: number;
  /** The root mean squared error. For classes it is that of their probabilities, summed over the classes. */
  readonly rmse: number;
  /** The same for the mean of the targets. */
  readonly constantRmse: number;
  /** The same for a linear regression, with a ridge penalty. */
  readonly lineRmse: number;
  /** The share of targets inside their central 95% interval. Classes have none. */
  readonly coverage?: number;
  /** For classes: the share of rows whose likeliest class was right. */
  readonly accuracy?: number;
}

/** How an iterative solve ended. */
export interface Solve {
  /** How many steps it took. */
  readonly iterations: number;
  /** The norm of the preconditioned residual, relative to that of the targets. */
  readonly residual: number;
}

/** What a model lost by being distilled from another. */
export interface Distillation {
  /** The kind of that model. */
  readonly from: string;
  /** The RMSE, or for classes the log loss, over that model's: as estimated from how the two differ on synthetic rows. */
  readonly errorRatio: number;
  /** For numbers: the probability that the other model gives to this one's 95% intervals, on those rows. */
  readonly coverage?: number;
}

/** A trained model. It is plain data, and complete: predictions need nothing else. */
export interface Fitted<M extends Model = Model> extends Report {
  /** The kind of the model that was trained. */
  readonly kind: string;
  /** The model, in standardised units. `hyperparameters` reads it in the caller's. */
  readonly model: M;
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
  /** Its out-of-sample errors. With independent outputs, each of `parts` has one. */
  readonly check?: Check;
  /** For `auto` on a table with dates or places: the same on its last period, or on blocks of space. */
  readonly transferCheck?: Check;
  /** For `iterative`: how the solve for its posterior ended. With independent outputs, each of `parts` has one. */
  readonly solve?: Solve;
  /** For `auto`: what it chose, in a few plain lines. */
  readonly choices?: readonly string[];
  /** For `auto`: the training rows, from 0, that the rows around them predict worst. */
  readonly worst?: readonly Readonly<Record<"row" | "target" | "predicted", number>>[];
  /** For the result of `distill`: what it lost. With several outputs, that is the worst of `parts`. */
  readonly distillation?: Distillation;
  /** @internal Whether any inducing point may still be a training row. */
  readonly pointsAtRows?: boolean;
  /** What it keeps to answer rows with gaps, if it does. */
  readonly filling?: object;
  /** How the columns of its table were read, if it was fitted to one. */
  readonly schema?: Schema;
  /** With several outputs: the ordinary models that this one comes down to. */
  readonly parts?: readonly Fitted<M>[];
  /** In a combination: the fitted models that it is made of. */
  readonly members?: readonly Fitted[];
  /** If training was interrupted: what `resume` goes on from. */
  readonly checkpoint?: object;
}

/** A fitted model of classes. Its predictions have their probabilities. */
export type Classifier<M extends Model = Model> = Fitted<M> & {
  /** Its likelihood knows the classes. */
  readonly model: { readonly likelihood: { readonly classes: readonly Label[] } };
};

/** Whether `fitted` predicts classes. It tells the compiler so, for a model that was loaded or fitted to numbers. */
export function isClassifier<M extends Model>(fitted: Fitted<M>): fitted is Classifier<M> {
  checkFitted(fitted, "isClassifier");
  return fitted.model.likelihood.classes !== undefined;
}

export type FittedGp = Fitted<GpModel>;

/** A kernel's structure, in a line. */
export function describeKernel({ kind, parts }: Kernel): string {
  if (!parts) return kind;
  const each = parts.map((part) =>
    kind === "product" && part.kind === "sum" ? `(${describeKernel(part)})` : describeKernel(part)
  );
  if (kind === "sum") return each.join(" + ");
  if (kind === "product") return each.join(" * ");
  return `${kind}(${each.join(", ")})`;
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
export function checkFamily<M extends GpModel>(model: M, kind: string): M {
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

/** What it chose by itself, if anything. Each choice begins with its topic. */
export function choiceLines({ choices = [] }: Fitted): [topic: string, text: string][] {
  return choices.map((line) => {
    const colon = line.indexOf(": ");
    return [line.slice(0, colon), line.slice(colon + 2)];
  });
}

/** Whether `value` is a model. */
export function isModel(value: unknown): value is Model {
  return typeof (value as Model | null)?.kind === "string" && "likelihood" in (value as Model);
}
