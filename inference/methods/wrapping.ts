/** A method that prepares the rows on the host for ordinary models inside it, and makes its answers out of theirs. */

import type { Key } from "../../lib/random/key.ts";
import type { Moments } from "../../lib/statistics/mixtures.ts";
import type { Predictive } from "../../lib/statistics/predictive.ts";
import type { Column } from "../../lib/table/schema.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { Dataset } from "../model/data.ts";
import type { Fitted, Model } from "../model/model.ts";
import type { FitOptions } from "../training/options.ts";

/** Checked training rows, with no gaps. */
export interface WrappedRows extends Dataset {
  readonly features: readonly Column[];
  /** The columns whose gaps the last columns of x mark. */
  readonly marked: readonly number[];
}

/** Trains an ordinary model. */
export type Fitter = (model: Model, data: Dataset) => Promise<Fitted>;

/** A trained model, and what it makes of some rows that it was kept from. */
export interface Wrapped<M extends Model> extends Pick<Fitted, "history" | "warnings" | "solve" | "choices" | "worst"> {
  readonly model: M;
  readonly unseen: { readonly rows: Int32Array; readonly observation: Predictive };
}

/** The moments of the functions at some points, row-major, with the distribution of new observations there. */
export interface Answers extends Moments {
  readonly observation: Predictive;
  readonly warnings: readonly string[];
}

/** Its `belief` is about points, which it makes of the caller's rows. It takes no units, since it has its own. */
export interface Wrapping<M extends Model = Model> {
  readonly wrapper: {
    /** A column with at least so many gaps is marked. */
    readonly leastMarked: number;
    fit(model: M, rows: WrappedRows, options: FitOptions, fitInner: Fitter): Promise<Wrapped<M>>;
    /** The points of the filled constant x, standardised for the inner models. */
    pointsOf(model: M, x: Tensor): Tensor;
    /** Those models, one for each function. */
    inner(model: M): readonly Model[];
    /** From the belief's moments at the `points` of x. The functions have a mean each, and share a variance. */
    answers(model: M, x: Tensor, points: Tensor, latent: Moments): Promise<Answers>;
    /** Refuses a stored model that could give no such answers. It evaluates no tensor. */
    checkAnswers(model: M, x: Tensor, points: Tensor, latent: Moments): void;
    /** From the inner models' draws [count, n] at x to the caller's. */
    draws(model: M, x: Tensor, each: readonly Tensor[], key: Key): Tensor;
  };
}
