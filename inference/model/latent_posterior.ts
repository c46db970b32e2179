/** The posterior of any model's function, whether or not that is one Gaussian process. */

import type { Units } from "../../kernels/hyperparameter.ts";
import type { Report } from "../../lib/backend/runner.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import type { Key } from "../../lib/random/key.ts";
import { sizeOf } from "../../lib/tensor/shape.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { Latent } from "../likelihoods/likelihood.ts";
import { type Marginals, marginalsOf, type Process } from "../process/process.ts";
import { standardRows } from "./units.ts";

/** The marginals at each row. In a mixture, every tensor has a first axis of components. */
export interface Mixture extends Latent {
  /** [components, n]. Left out, the components are equally likely. */
  readonly weights?: Tensor;
  /** Above 0 at the rows that the posterior's `warning` is about. */
  readonly extrapolation?: Tensor;
}

/** A Gaussian over the function at n rows. */
export interface Joint {
  readonly mean: Tensor;
  readonly covariance: Tensor;
  /** The covariance is a difference of numbers this large, and as inexact. */
  readonly scale: Tensor;
}

/** The posterior of a model's function, in standardised units. It need not be one Gaussian process. */
export interface LatentPosterior<State = unknown> {
  /** The tensors that are computed once, for all points. */
  readonly state: State;
  /** How many numbers the largest array holds for each point. */
  readonly breadth: number;
  /** Whether each point has separate matrices, so that nothing is gained by a chunk too large for the cache. */
  readonly pointwise?: boolean;
  /** How many components it has, if it is a mixture. */
  readonly components?: number;
  /** What to tell the user of rows that the model cannot reach. */
  readonly warning?: string;
  /** A search on the host for each row of the constant x. The others get its result as `found`. */
  find?(x: Tensor): Tensor;
  /** The marginals at all rows of the constant x, as constants, where a chunk at a time would repeat most of the work. */
  solve?(x: Tensor, options: DeviceOptions): Promise<Marginals & { readonly report: Report }>;
  marginals(state: State, x: Tensor, found?: Tensor): Mixture;
  /** Where the rows have a joint Gaussian distribution. */
  joint?(state: State, x: Tensor, found?: Tensor): Joint;
  /** Where they have not: joint draws [..., count, n]. */
  draw?(state: State, x: Tensor, key: Key, count: number, found?: Tensor): Tensor;
  /** Whether a draw's value at a row is the same among any other rows. */
  readonly pathwise?: boolean;
  /** Whether `draw` can take any number of rows. */
  readonly drawsInLinearTime?: boolean;
}

/** The posterior in which `first` is the function, and `second` any second function of the likelihood. */
export function processPosterior(first: Process, second?: Process): LatentPosterior<readonly [Process, Process?]> {
  return {
    state: [first, second],
    breadth: breadth(first),
    marginals: ([first, second], x) => ({ ...marginalsOf(first, x), second: second && marginalsOf(second, x) }),
  };
}

function breadth(process: Process): number {
  if (process.kind === "gp") return 1;

  return Math.max(process.kind === "conditional" ? sizeOf(process.weights.shape) : 1, breadth(process.parent));
}

/** The caller's points as the arguments of a posterior: standardised, and with what it finds for them. */
export function argumentsOf(posterior: LatentPosterior, units: Units, x: Tensor): [x: Tensor, found?: Tensor] {
  if (posterior.find && !x.data) throw new TypeError("This model searches its data for each point: pass x as numbers");
  const rows = standardRows(units, x);
  return [rows, posterior.find?.(rows)];
}
