/** What the catalogue holds for each kind of model. */

import type { Option } from "../../lib/options.ts";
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
