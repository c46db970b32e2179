/** L-BFGS on the hyperparameters of a problem. Its functions are compiled once, and serve any rows of the same shape. */

import { compileConstants } from "../../../lib/backend/evaluate.ts";
import type { Report } from "../../../lib/backend/runner.ts";
import { deviceOptionsOf } from "../../../lib/backend/select.ts";
import { breather } from "../../../lib/breathe.ts";
import { type Lbfgs, lbfgsSteps } from "../../../lib/optimize/lbfgs.ts";
import { backingAway } from "../../../lib/optimize/objective.ts";
import { dot, moved } from "../../../lib/optimize/vectors.ts";
import { valueAndGrad } from "../../../lib/tensor/grad.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { Marginals } from "../../process/process.ts";
import {
  type Batch,
  blockEvidence,
  blockLeaveOneOut,
  blockPredictions,
  hyperparametersOf,
  type Problem,
} from "./objectives.ts";
import type { Hyperparameters } from "./prior.ts";
import { TUNING } from "./tuning.ts";

/** Where an optimisation starts: a point, and what is remembered of the curvature there. */
export type Start = Pick<Lbfgs, "point" | "pairs">;

/** What is maximised, and for how long. */
export interface Schedule {
  readonly objectiveName: "evidence" | "leaveOneOut";
  readonly steps: number;
  /** It ends when its last few steps together gain less than this for each row. */
  readonly tolerance: number;
  /** Whether it is auxiliary, and so is left out of the training curve. */
  readonly auxiliary?: boolean;
}

const OBJECTIVES = { evidence: blockEvidence, leaveOneOut: blockLeaveOneOut };

const vectorOf = (point: Float64Array): Tensor => constant(point, [point.length]);

export class Optimizer {
  /** The evidence for each row, in the caller's units, after each step. */
  readonly history: { step: number; objective: number }[] = [];
  /** Whether the last optimisation on the curve has converged, and where it ran. */
  converged = false;
  report: Report = { device: "cpu", precision: "float64", jitter: 0, warnings: [] };
  readonly problem: Problem;
  readonly #options: FitOptions;
  readonly #mostSteps: number;
  readonly #breathe = breather();
  readonly #slopes: (
    point: Tensor,
    batch: Batch,
    objectiveName: Schedule["objectiveName"],
  ) => Promise<Record<"value" | "gradient", Tensor>>;
  readonly #predictions: (point: Tensor, batch: Batch) => Promise<Marginals>;
  readonly #hyperparameters: (point: Tensor) => Promise<Hyperparameters>;

  constructor(problem: Problem, mostSteps: number, options: FitOptions) {
    const host = { device: "cpu", blas: options.blas } as const;
    // L-BFGS reads every value back, so a GPU is only taken on request.
    const device = { ...deviceOptionsOf(options), device: options.device === "webgpu" ? "webgpu" : "cpu" } as const;
    this.problem = problem;
    this.#options = options;
    this.#mostSteps = mostSteps;
    this.#slopes = compileConstants(
      (point: Tensor, batch: Batch, objectiveName: Schedule["objectiveName"]) =>
        valueAndGrad((at: Tensor) => OBJECTIVES[objectiveName](problem, at, batch))(point),
      device,
      (report) => this.report = { ...report, jitter: 0, warnings: [] },
    );
    this.#predictions = compileConstants(
      (point: Tensor, batch: Batch) => blockPredictions(problem, point, batch),
      host,
    );
    this.#hyperparameters = compileConstants((point: Tensor) => hyperparametersOf(problem, point), host);
  }

  get stopped(): boolean {
    return this.#options.signal?.aborted ?? false;
  }

  hyperparametersAt({ point }: Start): Promise<Hyperparameters> {
    return this.#hyperparameters(vectorOf(point));
  }

  predictionsAt({ point }: Start, batch: Batch): Promise<Marginals> {
    return this.#predictions(vectorOf(point), batch);
  }

  /** The state that L-BFGS reaches. Its value is minus the log posterior. */
  async maximize(batch: Batch, start: Start, { objectiveName, steps, tolerance, auxiliary }: Schedule): Promise<Lbfgs> {
    const objective = backingAway(async (point) => {
      const { value, gradient } = await this.#slopes(vectorOf(point), batch, objectiveName);
      return { point, value: 0.5 * dot(point, point) - value.data![0], gradient: moved(point, -1, gradient.data!) };
    });
    const rows = dot(batch.present.data!, batch.present.data!);
    let state: Lbfgs = { ...await objective(start.point), pairs: start.pairs };
    const values = [state.value];
    for await (state of lbfgsSteps(objective, state, this.stopped ? 0 : steps)) {
      if (!auxiliary) this.#note(objectiveName === "evidence" ? -state.value / rows : undefined);
      await this.#breathe();
      const hasConverged = (values.at(-TUNING.training.patience) ?? Infinity) - state.value < tolerance * rows;
      if (hasConverged || this.stopped) break;
      values.push(state.value);
    }
    if (!auxiliary) this.converged = values.length <= steps;
    return state;
  }

  /** One more step. One on another objective shows the last evidence. */
  #note(evidence?: number): void {
    const { transform } = this.problem;
    const units = transform ? Math.log(transform.gain / transform.unit) : 0;
    const step = this.history.length + 1;
    const objective = evidence === undefined ? this.history.at(-1)?.objective ?? 0 : evidence + units;
    this.history.push({ step, objective });
    this.#options.onProgress?.({ step, steps: Math.max(step, this.#mostSteps), objective });
  }
}
