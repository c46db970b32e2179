/**
 * Methods with a structure that gradients cannot move, such as neighbours or a kernel's order. They settle it in short
 * runs before training, and do their costly work on all the rows once, after it.
 */

import { materialize } from "../../lib/backend/evaluate.ts";
import type { Report } from "../../lib/backend/runner.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { breather } from "../../lib/breathe.ts";
import { constrain, freeParameters } from "../../lib/tensor/parameter.ts";
import type { Dataset } from "../model/data.ts";
import type { FitOptions } from "../model/fit_options.ts";
import type { MethodWith } from "./method.ts";
import type { GpModel, Solve } from "../model/model.ts";
import { lbfgs } from "./optimizers/lbfgs.ts";
import type { Problem, Stage } from "./problem.ts";

/** A model after a short run, with its objective and log priors over all the rows that the run stood for. */
export interface Climbed<M> {
  readonly model: M;
  readonly objective: number;
}

/** What a rehearsal is given, in standardised units. */
export interface Rehearsal<M> {
  readonly data: Dataset;
  readonly host: DeviceOptions;
  /** A short run of L-BFGS on the CPU, on all the rows or on `some`. Parameters come back as constants. */
  climb(model: M, some?: Dataset): Promise<Climbed<M>>;
}

/** A model that is ready to predict. */
export interface Conclusion<M> {
  readonly model: M;
  readonly warnings: readonly string[];
  /** How its last work was computed, if not on the host. */
  readonly report?: Report;
  readonly solve?: Solve;
}

/** What a conclusion is told of the fit. */
export type ClosingOptions = DeviceOptions & Pick<FitOptions, "signal" | "epochs">;

/** A method with such a structure. */
export interface Rehearsing<M extends GpModel = GpModel> {
  /** The started model, with its structure settled. With no epochs to train for, it is not asked. */
  rehearse(model: M, rehearsal: Rehearsal<M>): Promise<M>;
  /** Takes the place of `finish`, where that has work to do on the host. Parameters are constants. */
  conclude(model: M, data: Dataset, options: ClosingOptions): Promise<Conclusion<M>>;
}

const CLIMB_STEPS = 30;
/** A climb ends when its last few steps together gain less than this for each row. */
const CLIMB_GAIN = 1e-4;
const CLIMB_PATIENCE = 3;

/** The model of `problem` after its method's rehearsal, if it has one. An interruption cuts every climb short. */
export async function rehearsed(problem: Problem, { epochs, signal, blas }: FitOptions): Promise<GpModel> {
  const { rehearse }: MethodWith<Rehearsing> = problem.method;
  if (!rehearse || epochs === 0) return problem.model;
  const host = { device: "cpu", blas } as const;
  const breathe = breather();
  const climb = async (model: GpModel, data = problem.data): Promise<Climbed<GpModel>> => {
    if (freeParameters(model).length === 0) return { model, objective: -Infinity };
    const stages: Stage[] = [];
    for await (const stage of lbfgs({ ...problem, model, data }, { ...host, epochs: CLIMB_STEPS, search: false })) {
      const gain = stage.objective - (stages.at(-CLIMB_PATIENCE)?.objective ?? -Infinity);
      stages.push(stage);
      await breathe();
      if (gain < CLIMB_GAIN || signal?.aborted) break;
    }
    const { point, objective } = stages.at(-1)!;
    return { model: (await materialize(constrain(model, point), host)).value, objective: objective * data.y.shape[0] };
  };
  return await rehearse(problem.model, { data: problem.data, host, climb });
}
