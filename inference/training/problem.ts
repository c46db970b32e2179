/** What an optimiser is handed, and what it gives back. */

import type { Units } from "../../kernels/hyperparameter.ts";
import type { Report } from "../../lib/backend/runner.ts";
import type { Key } from "../../lib/random/key.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { Dataset } from "../model/data.ts";
import type { FitOptions, Progress } from "../model/fit_options.ts";
import type { Method } from "./method.ts";
import type { Ending, GpModel } from "../model/model.ts";

/** A model in standardised units, with constant parameters to start from, and its data. */
export interface Problem {
  readonly method: Method;
  readonly model: GpModel;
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
  readonly model: GpModel;
  readonly point: readonly Tensor[];
  readonly report: Report;
  /** Set if the optimiser is stopping before its last step. */
  readonly ending?: Ending;
  /** The optimiser's own state, as plain data. */
  readonly memo?: unknown;
}

/** A way to train, which gives a stage every few steps. */
export type Procedure = (problem: Problem, options: FitOptions) => AsyncGenerator<Stage>;
