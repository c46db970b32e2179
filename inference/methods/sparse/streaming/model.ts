/** What a streaming model holds: its settings, and its memory of the stream. */

import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import type { Marginals } from "../../../process/process.ts";
import type { Sparse, SparseOptions } from "../inducing.ts";
import type { Sums, Weighted } from "./steps.ts";

/** Options of {@linkcode streaming}. `inducing` is the most points that it holds, 50 by default, or its first ones. */
export interface StreamingOptions extends SparseOptions {
  /** How many of the latest observations it keeps. It warms up on the first window. Default: 100. */
  readonly window?: number;
  /** Each observation's weight is multiplied by this when another arrives. Default: such that a window fades to 0.1. */
  readonly forgetting?: number;
  /**
   * What follows the stream, besides the posterior. `"all"`, the default, is the inducing points and the hyperparameters.
   * `"inducing"` is the points alone, which is faster. `"nothing"` needs no window.
   * `"variational"` is everything, by 50 steps on the uncollapsed bound.
   */
  readonly adapt?: "all" | "inducing" | "nothing" | "variational";
  /** With `"all"`: the hyperparameters move once in this many observations. Default: 1. */
  readonly every?: number;
  /** How far they move, on their logarithmic scale. Default: 0.05. */
  readonly rate?: number;
  /** How far the newest inducing point then moves, as a share of the window's range. The paper has 0.05. Default: 0. */
  readonly move?: number;
  /** An inducing point is dropped once its relevance falls below this share of the highest. Default: 0.0001. */
  readonly relevance?: number;
}

export type Settings = Required<Omit<StreamingOptions, keyof SparseOptions>> & { readonly limit: number };

export interface Streaming extends Sparse {
  readonly settings: Settings;
  /** How many observations it has had, the sums over them, and the latest, oldest first, unless it keeps none. */
  readonly memory?: { readonly seen: number; readonly sums: Sums; readonly window?: Weighted };
  /** If it is calibrated: the recent mean of its squared one-step errors, each over the variance that it had stated. */
  readonly dispersion?: Tensor;
  /** What `fit` predicted for its last rows, each before it was learned. Variances include the noise. */
  readonly latest?: Marginals;
}

/** The weights of `length` places, of which the last `filled` hold observations. */
export function weightsOf({ forgetting }: Settings, length: number, filled = length): Tensor {
  return constant(new Float64Array(length).map((_, i) => i < length - filled ? 0 : forgetting ** (length - 1 - i)), [
    length,
  ]);
}

/** What the steps need of a model. The rest would only make them be compiled again. */
export function coreOf({ kind, kernel, mean, likelihood, inducing, jitter, variational }: Sparse): Sparse {
  return { kind, kernel, mean, likelihood, inducing, jitter, variational };
}
