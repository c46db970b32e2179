/** What a method can do to help the check of a fit. */

import type { Units } from "../../kernels/hyperparameter.ts";
import type { Marginals } from "../process/process.ts";
import type { Dataset } from "./data.ts";
import type { Check, GpModel } from "./model.ts";

/** Predictions of the last rows of a record, each made without its own target. Variances include the noise. */
export interface Replay extends Marginals {
  readonly by: Check["by"];
}

/** A method that knows a better way than the general one to predict its own rows as if they were new. */
export interface Checkable<M extends GpModel = GpModel> {
  /** Each target of `data` given the others, in closed form. Variances include the noise. */
  leftOut(model: M, data: Dataset): Marginals;
  /** The functions at some `rows` of the model's own `data`, each given all its other rows. */
  leftOutRows(model: M, rows: Int32Array): Marginals;
  /** Whether its posterior is known only by draws, from which no row's pull can be taken out. */
  readonly onlyDrawn: boolean;
  /** For rows in time order. Its tensors are constants. */
  replay(model: M, data: Dataset, units: Units): Promise<Replay | undefined>;
}
