/** What every method of inference provides. What only some can do is a capability, declared beside the code that uses it. */

import type { Operand, Tensor } from "../../lib/tensor/tensor.ts";
import type { Draws } from "../likelihoods/likelihood.ts";
import type { Process } from "../process/process.ts";
import type { Dataset } from "../model/data.ts";
import type { GpModel } from "../model/model.ts";

/** What an objective knows of the batch that it is given. */
export interface Batching {
  /** How many rows the batch stands for. */
  readonly rows: number;
  /** Fresh noise for this batch. Each call gives other numbers. */
  readonly draws: Draws;
  /** Which rows of the data it holds, unless it holds all. */
  readonly indices?: Tensor;
  /** The number of the training step, in training. */
  readonly step?: Operand;
}

/** The mathematics of one kind of model. Data arrives checked, and in the model's own units. */
export interface Method<M extends GpModel = GpModel> {
  /** Whether the objective can be estimated from a minibatch. */
  readonly minibatches: boolean;
  /** What trains it, unless the caller says otherwise. Default: L-BFGS. */
  readonly optimizer?: "adam" | "natural" | "lbfgs";
  /** The model with every parameter in its final shape. Parameters that are there already stay. */
  start?(model: M, data: Dataset): M;
  /** What training maximises: the log evidence, a bound on it, or a stand-in for one. */
  objective(model: M, batch: Dataset, batching: Batching): Tensor;
  /** The trained model, with whatever else its posterior needs. */
  finish?(model: M, data: Dataset): M;
  /** The posterior, if it is one Gaussian process. Otherwise the method is `Believing`. */
  posterior?(model: M): Process;
}

/** A method that may have a capability. */
export type MethodWith<Capability> = Method & Partial<Capability>;
