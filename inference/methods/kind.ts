/** What the catalogue holds for each kind of model. */

import type { Option } from "../../lib/options.ts";
import type { Believing } from "../model/latent_posterior.ts";
import type { Checkable } from "../model/check.ts";
import type { Limited } from "../model/limits.ts";
import type { Varying } from "../posterior/local.ts";
import type { Method } from "../training/method.ts";
import type { GpModel, Model } from "../model/model.ts";
import type { SeveralOutputs } from "../model/outputs.ts";
import type { Sequential } from "../model/time_order.ts";
import type { Reweighted } from "../model/units.ts";
import type { WholeRows } from "../posterior/whole_rows.ts";
import type { Averaging } from "./exact/averaging.ts";
import type { Overfitting } from "../training/holdout.ts";
import type { LbfgsTuned } from "../training/optimizers/lbfgs.ts";
import type { Extensible, Online } from "./sparse/streaming/follow.ts";
import type { PrecisionSensitive } from "../training/precision.ts";
import type { Restraining } from "../training/priors.ts";
import type { Rehearsing } from "../training/pretraining.ts";
import type { SelfTraining } from "../training/optimizers/run.ts";
import type { Piloted } from "../training/search.ts";
import type { Summable } from "../training/shards/service.ts";
import type { Divisible } from "../training/shards/training.ts";
import type { Prepared } from "../training/start.ts";
import type { AdamTuned, Adversarial } from "../training/optimizers/step.ts";
import type { SelectsInducing } from "./sparse/inducing.ts";

/** A method with any of the capabilities. Each is declared beside the code that uses it, which asks for no other. */
export type Capable<M extends GpModel = GpModel> =
  & Method<M>
  & Partial<Limited<M> & Sequential & SeveralOutputs & Reweighted<M>> // what data it takes
  & Partial<Prepared<M> & Piloted & Rehearsing<M> & SelfTraining<M> & PrecisionSensitive<M>> // how it starts and trains
  & Partial<AdamTuned<M> & LbfgsTuned & Adversarial<M>> // what it wants of the optimisers
  & Partial<Restraining<M> & Averaging & Overfitting<M> & Checkable<M>> // how it is kept honest
  & Partial<Divisible & Summable<M> & Online<M> & Extensible<M>> // how its rows can arrive
  & Partial<Believing<M> & Varying<M> & WholeRows<M> & SelectsInducing<M>>; // what can be asked of it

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
  readonly method: Capable<M>;
  /** What takes the place of any part of `method`, for a model that is one of its variants. */
  variant?(model: M): Partial<Capable<M>> | undefined;
}
