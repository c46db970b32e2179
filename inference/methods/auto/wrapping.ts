/** A method that prepares the rows on the host for ordinary models inside it, and makes its answers out of theirs. */

import type { Moments } from "../../../lib/statistics/mixtures.ts";
import type { Predictive } from "../../../lib/statistics/predictive.ts";
import type { Column } from "../../../lib/table/schema.ts";
import type { Dataset } from "../../model/data.ts";
import type { FittedGp, GpModel } from "../../model/model.ts";

/** Checked training rows, with no gaps. */
export interface WrappedRows extends Dataset {
  readonly features: readonly Column[];
  /** The columns whose gaps the last columns of x mark. */
  readonly marked: readonly number[];
}

/** Trains an ordinary model. */
export type Fitter = (model: GpModel, data: Dataset) => Promise<FittedGp>;

/** A trained model, and what it makes of some rows that it was kept from. */
export interface Wrapped<M extends GpModel>
  extends Pick<FittedGp, "history" | "warnings" | "solve" | "choices" | "worst"> {
  readonly model: M;
  readonly unseen: { readonly rows: Int32Array; readonly observation: Predictive };
}

/** The moments of the functions at some points, row-major, with the distribution of new observations there. */
export interface Answers extends Moments {
  readonly observation: Predictive;
  readonly warnings: readonly string[];
}
