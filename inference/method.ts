/** What a method of inference provides, and what training hands to it. */

import type { Unit, Units } from "../kernels/hyperparameter.ts";
import type { Report } from "../lib/backend/runner.ts";
import type { Key } from "../lib/random/key.ts";
import type { Schema } from "../lib/table/schema.ts";
import type { Operand, Tensor } from "../lib/tensor/tensor.ts";
import type { Dataset } from "./data.ts";
import type { Draws, Latent } from "./likelihoods/likelihood.ts";
import type { Ending, Model } from "./model.ts";
import type { Process } from "./process.ts";
import type { Regression } from "./sparse/regression.ts";
import type { FitOptions, Progress } from "./training/options.ts";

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

/** A model in standardised units, with constant parameters to start from, and its data. */
export interface Problem {
  readonly method: Method;
  readonly model: Model;
  readonly data: Dataset;
  readonly units: Units;
  readonly key: Key;
  /** How many rows there are in all, if `data` is only a sample. */
  readonly total?: number;
  /** The `memo` of the stage to go on from. */
  readonly memo?: unknown;
}

/** The state of training after some steps. The model is `constrain(model, point)`. */
export interface Stage extends Progress {
  readonly model: Model;
  readonly point: readonly Tensor[];
  readonly report: Report;
  /** Set if the optimiser is stopping before its last step. */
  readonly ending?: Ending;
  /** The optimiser's own state, as plain data. */
  readonly memo?: unknown;
}

/** A way to train, which gives a stage every few steps. */
export type Procedure = (problem: Problem, options: FitOptions) => AsyncGenerator<Stage>;

/** The marginals at each row. In a mixture, every tensor has a first axis of components. */
export interface Mixture extends Latent {
  /** [components, n]. Left out, the components are equally likely. */
  readonly weights?: Tensor;
  /** Above 0 at the rows that the belief's `warning` is about. */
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
export interface Belief<State = unknown> {
  /** The tensors that are computed once, for all points. */
  readonly state: State;
  /** How many numbers the largest array holds for each point. */
  readonly breadth: number;
  /** How many components it has, if it is a mixture. */
  readonly components?: number;
  /** What to tell the user of rows that the model cannot reach. */
  readonly warning?: string;
  /** A search on the host for each row of the constant x. The others get its result as `found`. */
  find?(x: Tensor): Tensor;
  /** The same, for marginals alone, where it takes a simulation through the rows. */
  ahead?(x: Tensor): Promise<Tensor>;
  marginals(state: State, x: Tensor, found?: Tensor): Mixture;
  /** Where the rows have a joint Gaussian distribution. */
  joint?(state: State, x: Tensor, found?: Tensor): Joint;
  /** Where they have not: joint draws [..., count, n]. */
  draw?(state: State, x: Tensor, key: Key, count: number, found?: Tensor): Tensor;
  /** Whether a draw's value at a row is the same among any other rows. */
  readonly pathwise?: boolean;
}

/** Where a method's settings for Adam differ from the usual. `steps` is rounded up to whole epochs. */
export type AdamDefaults = Pick<FitOptions, "batch" | "learningRate" | "naturalRate" | "schedule"> & {
  readonly steps?: number;
  readonly momentum?: number;
};

/** A part of a model that trains on an objective of its own, just before the rest takes its step. */
export interface Player<M extends Model = Model> {
  /** The field of the model that holds its parameters. */
  readonly part: string;
  /** How many steps it takes to each of the rest's. */
  readonly turns: number;
  /** What it maximises. */
  objective(model: M, batch: Dataset, batching: Batching): Tensor;
}

/** The mathematics of one kind of model. Data arrives checked, and in the model's own units. */
export interface Method<M extends Model = Model> {
  /** One line for `covary models`. */
  readonly summary: string;
  /** Its default optimiser, or a procedure of its own. */
  readonly optimizer: NonNullable<FitOptions["optimizer"]> | Procedure;
  /** Whether the objective can be estimated from a minibatch. */
  readonly minibatches: boolean;
  readonly defaults?: AdamDefaults;
  /** Whether the objective is estimated from random draws, which L-BFGS would overfit. */
  readonly noisy?: boolean;
  /** Whether it takes only Gaussian noise. */
  readonly gaussian?: boolean;
  /** Whether several outputs each need a copy of it, and cannot be stacked into one. */
  readonly oneOutput?: boolean;
  /** Whether it couples the stacked rows of `coregional` outputs in its own way, in one unit. */
  readonly couples?: boolean;
  /** The arrangement of outputs that it takes whole, as a vector for each row. Its marginals are then [components, channels, n]. */
  readonly vectors?: "coregional" | "withGradient";
  /** Whether rows are time steps, so that predictions go on from the last one, and depend on the rows before them. */
  readonly sequential?: boolean;
  /** The most iterations of L-BFGS, if not the usual. */
  readonly iterations?: number;
  /** Why it trains in float64 on the CPU whatever the device, if it does. */
  readonly float64?: string;
  /** What takes the place of any of these, for a model that is one of the method's variants. */
  variant?(model: M): Partial<Method<M>> | undefined;
  /** The sums over weighted rows that its objective is a function of, if it is a collapsed bound. */
  sums?(model: M, data: Dataset, weights?: Tensor): Regression;
  /** Refuses data that it cannot take, before any work. `schema` is there if the data came from a table. */
  check?(data: Dataset, schema?: Schema): void;
  /** The most rows that the method takes. */
  maxRows?(model: M, columns: number): number;
  /** The model for inputs of so many columns. Parts that it adds get units and starting values like the rest. */
  shaped?(model: M, columns: number, key: Key): M;
  /** The rows that units and starting values come from, if not all. */
  opening?(model: M, data: Dataset): Dataset;
  /** Whether a regression on the opening rows may choose where the kernel's lengthscales start. Default: true. */
  surveyed?(model: M, data: Dataset): boolean;
  /** Work on constant data before `start`, to begin from a better place. */
  prepare?(model: M, data: Dataset, key: Key): Promise<M>;
  /** The model with every parameter in its final shape. Parameters that are there already stay. */
  start?(model: M, data: Dataset): M;
  /** The model with the safeguards that training in float32 needs. */
  forFloat32?(model: M): M;
  /** What training maximises: the log evidence, a bound on it, or a stand-in for one. */
  objective(model: M, batch: Dataset, batching: Batching): Tensor;
  /** The parts that play a game against the rest. */
  players?(model: M): Player<M>[];
  /** The multiple of the learning rate for the parameter at `path`, when `progress`, from 0 to 1, of training is done. */
  pace?(model: M, path: string, progress: Tensor): Operand;
  /** The share of training after which every parameter has had its turn, so that it may stop early. */
  staged?(model: M): number;
  /** How many log densities of targets the objective adds up, if not one for each row. */
  densities?(model: M, rows: number): number;
  /** The trained model, with whatever else its posterior needs. */
  finish?(model: M, data: Dataset): M;
  /** The posterior, if it is a Gaussian process. Otherwise the method has a `belief`. */
  posterior?(model: M): Process;
  belief?(model: M): Belief;
  /** What it has learned that changes from place to place, by name: [n], or [n, d] for a length. Labels have no unit. */
  local?(model: M, x: Tensor): Record<string, { readonly unit?: Unit; readonly values: Tensor }>;
  /** For vectors: the log density of each whole row. */
  jointDensities?(model: M, data: Dataset): Tensor;
  /** For vectors: the marginals [n, channels] of each row's targets, given those of them that were seen. */
  completed?(model: M, data: Dataset): Latent;
  /** The posterior of the likelihood's own function. */
  second?(model: M): Process | undefined;
  /** The equally likely models that this one is a mixture of, if it is one. */
  components?(model: M): Model[] | undefined;
}
