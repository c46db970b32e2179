/** The options that every model has, and the model that they describe. */

import type { Numbers } from "../../kernels/hyperparameter.ts";
import { checkKernel, type Kernel } from "../../kernels/kernel.ts";
import { matern52 } from "../../kernels/matern.ts";
import { type Bundle, DISPLAY, tableBundle } from "../../lib/display.ts";
import { LIMITS } from "../../lib/limits.ts";
import { checkWidths } from "../../lib/nn/network.ts";
import type { Declared, Option, Resolved } from "../../lib/options.ts";
import * as option from "../../lib/options.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import { rulesOf } from "../likelihoods/catalogue.ts";
import { gaussian } from "../likelihoods/gaussian.ts";
import type { Likelihood } from "../likelihoods/likelihood.ts";
import { type MeanOption, toMean } from "../process/means.ts";
import { describeKernel, type GpModel } from "./model.ts";

/** Options that every model has. Values are in the units of the data, and are where training starts. */
export interface ModelOptions {
  /** Default: `matern52()`. */
  readonly kernel?: Kernel;
  /** The prior mean: a level, a `linearMean`, a `network` of one output, or a function of x. Default: a learned level. */
  readonly mean?: MeanOption;
  /** Default: `gaussian()`. Others need a model that trains on minibatches, such as `svgp`. */
  readonly likelihood?: Likelihood;
  /** Short for `likelihood: gaussian({ noiseVariance })`. */
  readonly noiseVariance?: Numbers;
}

/** An option whose value is a kernel. */
export function kernelOption<D extends Kernel | undefined>(help: string, usual: D): Option<Kernel | D> {
  return option.custom<Kernel | D>(help, usual, { form: { kind: "expression" }, check: checkKernel });
}

/** An option for the widths of a network's hidden layers. */
export function widthsOption<D extends readonly number[] | undefined>(
  help: string,
  usual: D,
): Option<readonly number[] | D> {
  const check = (name: string, value: unknown): void => checkWidths(name, value as number[]);
  return option.custom<readonly number[] | D>(help, usual, {
    form: { kind: "list", item: { kind: "whole", most: LIMITS.layerWidth } },
    check,
  });
}

/** Refuses what is no likelihood. */
export function checkLikelihood(name: string, value: unknown): void {
  if (typeof (value as Likelihood | null)?.kind !== "string") {
    throw new TypeError(`${name} is ${describe(value)}: pass one, such as poisson()`);
  }
  rulesOf(value as Likelihood);
}

export const MODEL_OPTIONS = {
  kernel: kernelOption("The prior's covariance", matern52()),
  mean: option.custom<ModelOptions["mean"]>("The prior's mean", undefined),
  likelihood: option.custom<Likelihood | undefined>("How targets scatter", undefined, { check: checkLikelihood }),
  noiseVariance: option.custom<Numbers | undefined>("Where Gaussian noise starts", undefined),
} satisfies Declared<ModelOptions>;

/** The parts common to all models. */
export function baseModel(kind: string, settings: Resolved<typeof MODEL_OPTIONS>): GpModel {
  const { kernel, mean, noiseVariance } = settings;
  if (settings.likelihood && noiseVariance !== undefined) {
    throw new TypeError("noiseVariance and likelihood were both given: leave one out");
  }
  const likelihood = settings.likelihood ?? gaussian({ noiseVariance });
  return { kind, kernel, mean: toMean(mean), likelihood, [DISPLAY]: display };
}

function display(this: GpModel): Bundle {
  return tableBundle("Model, not fitted yet", [
    ["model", this.kind],
    ["kernel", describeKernel(this.kernel)],
    ["likelihood", this.likelihood.kind],
  ]);
}
