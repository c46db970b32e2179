/** The mathematics of a model, as every trainer takes it. Each trainer adds the options that only it reads. */

import type { Units } from "../../kernels/hyperparameter.ts";
import type { Report } from "../../lib/backend/runner.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { drawsFrom } from "../../lib/random/draws.ts";
import { atStep, child, type Key } from "../../lib/random/key.ts";
import type { Schema } from "../../lib/table/schema.ts";
import type { Operand, Tensor } from "../../lib/tensor/tensor.ts";
import type { Draws } from "../likelihoods/likelihood.ts";
import { seenCount } from "../model/channels.ts";
import type { Requirements } from "../model/contracts.ts";
import type { Dataset } from "../model/data.ts";
import type { FitOptions } from "../model/fit_options.ts";
import type { GpModel, Solve } from "../model/model.ts";
import type { PosteriorFormulas } from "../posterior/formulas.ts";
import type { WarmStart } from "./search.ts";

/** What an objective knows of the batch that it is given. */
export interface Batching {
  /** How many rows the batch stands for. */
  readonly rows: number;
  /** Fresh noise for this batch. Each call gives other numbers. */
  readonly draws: Draws;
  /** The same as a key. */
  readonly key?: Key;
  /** Which rows of the data it holds, unless it holds all. */
  readonly indices?: Tensor;
  /** The number of the training step, in training. */
  readonly step?: Operand;
}

/** The child of the training key that an objective may draw from. `draws` takes the first ones. */
const OBJECTIVE_KEY = 2 ** 19;

/** The Monte Carlo noise of one step. */
export function noiseAtStep(key: Key, step: Operand = 0): Required<Pick<Batching, "draws" | "key">> {
  return { draws: drawsFrom(key, step), key: atStep(child(key, OBJECTIVE_KEY), step) };
}

/** What training maximises. */
export interface TrainingObjective<M extends GpModel = GpModel> {
  /** The log evidence, a bound on it, or a stand-in for one. */
  objective(model: M, batch: Dataset, batching: Batching): Tensor;
  /** Whether it can be estimated from a minibatch. Default: false. */
  readonly minibatches?: boolean;
  /** How many log densities of targets it adds up. Default: one for each row. */
  densityCount?(model: M, rows: number): number;
}

/** One kind of model. Data arrives checked, and standardised. The members that build a model are in their order. */
export interface Method<M extends GpModel = GpModel> extends TrainingObjective<M> {
  readonly takes?: Requirements;
  /** Refuses data that it cannot take. `schema` is there if the data came from a table. */
  checkData?(data: Dataset, schema?: Schema): void;
  /** The most rows that it takes. */
  maxRows?(model: M, columns: number): number;
  /** Why it trains in float64 on the CPU whatever the device, if it does. It completes "This model …". */
  readonly needsFloat64?: string;

  /** The model for inputs with this number of columns. Parts that it adds get units and initial values like the rest. */
  forInputs?(model: M, columns: number, key: Key): M;
  /** How a pilot regression chooses the initial hyperparameters. */
  readonly warmStart?: WarmStart<M>;
  /** Initialisation on the host, from constant data. Each `restart`, from 1, has another key. */
  prepare?(model: M, data: Dataset, key: Key, restart?: number): Promise<M>;
  /** The model with every parameter in its final shape. Parameters that are there already stay. */
  start?(model: M, data: Dataset): M;
  /** A new model, with priors or floors on parameters that few rows could drive to extremes. */
  regularize?(model: M, data: Dataset): Promise<M>;
  /** The trained model, with whatever else its posterior needs. */
  finish?(model: M, data: Dataset): M;
  /** The same, where that takes work on the host. Parameters are constants. */
  conclude?(model: M, data: Dataset, options: ClosingOptions): Promise<Conclusion<M>>;

  /** Where it is checked on a second model: the model with `added` on the variance of its predictions, if that one lacks it. */
  inflate?(model: M, added: number): M;

  readonly posterior: PosteriorFormulas<M>;
  /** What to try if the check of a fit fails. Default: other kernels, likelihoods and models. */
  readonly remedy?: string;
}

/** What `conclude` is told of the fit. */
export interface ClosingOptions extends DeviceOptions, Pick<FitOptions, "signal" | "epochs" | "regularize"> {
  /** If training has run to its end: the units of the model, and a key that nothing else has used. */
  readonly completed?: { readonly units: Units; readonly key: Key };
}

/** A model that is ready to predict. */
export interface Conclusion<M> {
  readonly model: M;
  readonly warnings?: readonly string[];
  /** How its last work was computed, if not on the host. */
  readonly report?: Report;
  readonly solve?: Solve;
}

/** How many log densities the objective on `rows` rows of `data` adds up. A change of units shifts each. */
export function densitiesIn(method: TrainingObjective, model: GpModel, data: Dataset, rows: number): number {
  return seenCount(data) ?? method.densityCount?.(model, rows) ?? rows;
}
