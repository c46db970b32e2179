/** What a distilled model holds. `docs/export.md` gives the method. */

import type { Tensor } from "../../../lib/tensor/tensor.ts";
import type { BoostedTrees } from "../../../lib/trees/boosting.ts";
import type { Model } from "../../model/model.ts";
import type { Term } from "./terms.ts";
import type { QuantileTable } from "./quantile_table.ts";

export const DISTILLED = "distilled";

/** A regression with several heads: a table for each input, basis functions at inducing points, and trees. */
export interface Student {
  readonly terms: readonly Term[];
  /** [knots, dimensions + heads]: what each knot or level adds to a row's coordinates, and then to its heads. */
  readonly table: Tensor;
  /** [m, dimensions], in those coordinates. */
  readonly inducing: Tensor;
  /** [m]: the inverse squared lengthscale of each. */
  readonly precisions: Tensor;
  /** [m, heads]. */
  readonly weights: Tensor;
  /** They add to the first heads, which are the locations. */
  readonly trees?: BoostedTrees;
}

/** How the heads become the distribution of a number. */
export interface NumberForm {
  /** The variance-stabilising transform, which takes each of the `means` to its `value` of the first head. */
  readonly link: Readonly<Record<"means" | "values", readonly number[]>>;
  readonly quantiles: QuantileTable;
  /** The noise variance that predictions assume, if a row can bring its own. */
  readonly knownNoise?: number;
}

/**
 * For numbers the heads are the transformed mean and the log variance of an observation. For classes they are the
 * logits, of which two classes have one. Then come the functions' means, and last their log variances.
 */
export interface Distilled extends Model {
  readonly student: Student;
  readonly numbers?: NumberForm;
  /** How many functions have heads for their means. With none, the one function's mean is the observation's. */
  readonly functions?: number;
}

/** How many heads give the locations of a model with so many `classes`, or with none. */
export function locationCount(classes = 0): number {
  return classes > 2 ? classes : 1;
}
