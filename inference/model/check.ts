/** What the check of a fit finds, and what a method can do to help it. */

import type { Units } from "../../kernels/hyperparameter.ts";
import type { Marginals } from "../process/process.ts";
import type { Dataset } from "./data.ts";
import type { Model } from "./model.ts";

/** How a model predicted rows that it had not seen, beside two plain rivals. Errors are in the target's units. */
export interface Check {
  /** How the rows were kept from the model. The last two ways do not keep them, and so can only flatter it. */
  readonly by:
    | "leave-one-out"
    | "approximate leave-one-out"
    | "held-back rows"
    | "one step ahead"
    | "simulation"
    | "training rows";
  /** How many there were. */
  readonly rows: number;
  /** The root mean squared error. For classes it is that of their probabilities, summed over the classes. */
  readonly rmse: number;
  /** The same for a constant. */
  readonly constantRmse: number;
  /** The same for a straight line in the inputs, by ridge regression. */
  readonly lineRmse: number;
  /** The share of targets inside their central 95% interval. Classes have none. */
  readonly coverage?: number;
  /** For classes: the share of rows whose likeliest class was right. */
  readonly accuracy?: number;
}

/** Predictions of the last rows of a record, each made without its own target. Variances include the noise. */
export interface Replay extends Marginals {
  readonly by: Check["by"];
}

/** A method that knows a better way than the general one to predict its own rows as if they were new. */
export interface Checkable<M extends Model = Model> {
  /** Each target of `data` given the others, in closed form. Variances include the noise. */
  leftOut(model: M, data: Dataset): Marginals;
  /** For rows in time order. Its tensors are constants. */
  replay(model: M, data: Dataset, units: Units): Promise<Replay | undefined>;
}
