/** Short runs before training, to settle a structure that gradients cannot move, such as neighbours or a kernel's order. */

import { materialize } from "../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { breather } from "../../lib/breathe.ts";
import { constrain, freeParameters } from "../../lib/tensor/parameter.ts";
import type { Dataset } from "../model/data.ts";
import type { FitOptions } from "../model/fit_options.ts";
import type { GpModel } from "../model/model.ts";
import { optimizerStages } from "./gradients.ts";
import type { Stage } from "./optimizers/problem.ts";
import type { Problem } from "./problem.ts";

/** A model after a short run, with its objective and log priors summed over the rows of that run. */
export interface Maximum<M> {
  readonly model: M;
  readonly objective: number;
}

/** What a method's pre-training is given, in standardised units. */
export interface Pretraining<M> {
  readonly data: Dataset;
  readonly host: DeviceOptions;
  /** A short run of L-BFGS on the CPU, on all the rows or on `some`. Parameters come back as constants. */
  maximize(model: M, some?: Dataset): Promise<Maximum<M>>;
}

const STEPS = 30;
/** A run ends when its last few steps together gain less than this for each row. */
const TOLERANCE = 1e-4;
const PATIENCE = 3;

/** The pre-training for `problem`. An interruption cuts every run short. */
export function pretrainingOf(problem: Problem, { signal, blas }: FitOptions): Pretraining<GpModel> {
  const host = { device: "cpu", blas } as const;
  const breathe = breather();
  const maximize = async (model: GpModel, data = problem.data): Promise<Maximum<GpModel>> => {
    if (freeParameters(model).length === 0) return { model, objective: -Infinity };
    const stages: Stage<GpModel>[] = [];
    for await (const stage of optimizerStages({ ...problem, model, data }, { ...host, epochs: STEPS, search: false })) {
      const gain = stage.objective - (stages.at(-PATIENCE)?.objective ?? -Infinity);
      stages.push(stage);
      await breathe();
      if (gain < TOLERANCE || signal?.aborted) break;
    }
    const { point, objective } = stages.at(-1)!;
    return { model: (await materialize(constrain(model, point), host)).value, objective: objective * data.y.shape[0] };
  };
  return { data: problem.data, host, maximize };
}
