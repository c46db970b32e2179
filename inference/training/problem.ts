/** A model with its objective and its data, as the trainers hand it to an optimiser or a sampler. */

import type { Units } from "../../kernels/hyperparameter.ts";
import type { Key } from "../../lib/random/key.ts";
import type { Dataset } from "../model/data.ts";
import type { FitOptions } from "../model/fit_options.ts";
import type { GpModel } from "../model/model.ts";
import type { Method, TrainingObjective } from "./method.ts";
import type { Stage } from "./optimizers/problem.ts";

/** A model in standardised units, with constant parameters to start from, and its data. */
export interface Problem<M extends GpModel = GpModel> {
  readonly method: TrainingObjective<M>;
  readonly model: M;
  readonly data: Dataset;
  readonly units: Units;
  readonly key: Key;
  /** How many rows there are in all, if `data` is only a sample. */
  readonly total?: number;
  /** The `memo` of the stage to resume from. */
  readonly memo?: unknown;
}

/** The same with all of its method, for a training loop that the method brings. */
export interface MethodProblem<M extends GpModel = GpModel> extends Problem<M> {
  readonly method: Method<M>;
}

/** The course of training a model: a stage every few steps. */
export type Stages = AsyncGenerator<Stage<GpModel>>;

/** A way to train. */
export type Procedure<M extends GpModel = GpModel> = (problem: Problem<M>, options: FitOptions) => Stages;
