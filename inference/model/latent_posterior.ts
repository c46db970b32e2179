/** What any model believes of its function, whether or not that is one Gaussian process. */

import type { Units } from "../../kernels/hyperparameter.ts";
import type { Kernel } from "../../kernels/kernel.ts";
import type { Report } from "../../lib/backend/runner.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import type { Key } from "../../lib/random/key.ts";
import { sizeOf } from "../../lib/tensor/shape.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { Latent } from "../likelihoods/likelihood.ts";
import { type Marginals, marginalsOf, type Process } from "../process/process.ts";
import type { MethodWith } from "../training/method.ts";
import type { FittedGp, GpModel } from "./model.ts";
import { standardRows } from "./units.ts";

/** The marginals at each row. In a mixture, every tensor has a first axis of components. */
export interface Mixture extends Latent {
  /** [components, n]. Left out, the components are equally likely. */
  readonly weights?: Tensor;
  /** Above 0 at the rows that the posterior's `warning` is about. */
  readonly beyond?: Tensor;
}

/** A Gaussian over the function at n rows. */
export interface Joint {
  readonly mean: Tensor;
  readonly covariance: Tensor;
  /** The covariance is a difference of numbers this large, and as inexact. */
  readonly scale: Tensor;
}

/** What a model believes of its function, in standardised units. It need not be one Gaussian process. */
export interface LatentPosterior<State = unknown> {
  /** The tensors that are computed once, for all points. */
  readonly state: State;
  /** How many numbers the largest array holds for each point. */
  readonly breadth: number;
  /** Whether each point has matrices of its own, so that nothing is gained by a chunk too large for the cache. */
  readonly pointwise?: boolean;
  /** How many components it has, if it is a mixture. */
  readonly components?: number;
  /** What to tell the user of rows that the model cannot reach. */
  readonly warning?: string;
  /** A search on the host for each row of the constant x. The others get its result as `found`. */
  find?(x: Tensor): Tensor;
  /** The same, for marginals alone, where it takes a simulation through the rows. */
  simulate?(x: Tensor): Promise<Tensor>;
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

/** A method whose posterior is more than one Gaussian process. */
export interface Believing<M extends GpModel = GpModel> {
  /** Takes the place of `posterior`. */
  latentPosterior(model: M): LatentPosterior;
  /** Beside `posterior`: that of the likelihood's own function. */
  likelihoodPosterior(model: M): Process | undefined;
  /** Beside `posterior`: the variance of the noise at the rows of x, if that is not simply the likelihood's. */
  predictedNoise(model: M, x: Tensor): Tensor | undefined;
  /** The equally likely models that this one is a mixture of, if it is one. */
  components(model: M): GpModel[] | undefined;
  /** Whether a target may have several modes, which a band would hide. */
  readonly multimodal: boolean;
  /** Beside `posterior`: whether the prior is nonetheless just the model's kernel and mean. */
  readonly plainPrior: boolean;
  /** The posterior of each part of the kernel's sum, at the rows of the constant x. */
  addends(model: M, x: Tensor): (Marginals & { readonly kernel: Kernel })[];
}

/** The posterior that `first` is the function, and `second` the likelihood's own. */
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

/** The posterior of a trained model. */
export function latentPosteriorOf(method: MethodWith<Believing>, model: GpModel): LatentPosterior {
  if (method.latentPosterior) return method.latentPosterior(model);
  const latentPosterior = processPosterior(method.posterior!(model), method.likelihoodPosterior?.(model));
  const withNoise: typeof latentPosterior = {
    ...latentPosterior,
    marginals: (state, x) => ({ ...latentPosterior.marginals(state, x), noise: method.predictedNoise?.(model, x) }),
  };
  return withNoise;
}

/** The equally likely models that `fitted` is a mixture of, if it is one. */
export function componentsOf(method: MethodWith<Believing>, fitted: FittedGp): FittedGp[] | undefined {
  if (fitted.parts) return undefined;
  return method.components?.(fitted.model)?.map((model) => ({ ...fitted, model }));
}

/** The caller's points as the arguments of a posterior: standardised, and with what it finds for them. */
export function argumentsOf(latentPosterior: LatentPosterior, units: Units, x: Tensor): [x: Tensor, found?: Tensor] {
  if (latentPosterior.find && !x.data) throw new TypeError("This model searches its data for each point: pass x as numbers");
  const rows = standardRows(units, x);
  return [rows, latentPosterior.find?.(rows)];
}
