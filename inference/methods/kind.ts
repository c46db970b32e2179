/** What the catalogue holds for each kind of model. */

import type { Option } from "../../lib/options.ts";
import type { Likelihood } from "../likelihoods/likelihood.ts";
import type { GpModel, Model } from "../model/model.ts";
import type { MethodEstimator } from "../training/trainers.ts";

/** A model that the commands know by name. Their flags and help come from this alone. */
export interface NamedModel {
  /** The `kind` of its models, and what `--model` takes. */
  readonly name: string;
  /** One line for `covary models`. */
  readonly summary: string;
  /** All that `create` takes. */
  readonly options: Readonly<Record<string, Option>>;
  /** The constructor. */
  create(options: object): Model;
}

/** One kind of model that has a method. */
export interface ModelKind<M extends GpModel = GpModel> extends NamedModel {
  create(options: object): GpModel;
  /** The estimator of a model, from one of the trainers. Its variants may each have another. */
  estimator(model: M): MethodEstimator;
}

/** A constructor that has no choice of likelihood, as the commands call it. */
export function ofGaussianNoise(create: (options: object) => Model): NamedModel["create"] {
  return ({ likelihood, ...options }: { likelihood?: Likelihood } = {}) => {
    if (!likelihood || likelihood.kind === "gaussian") return create(options);
    throw new TypeError(`${create.name} takes only Gaussian noise: for ${likelihood.kind}, use auto or svgp`);
  };
}
