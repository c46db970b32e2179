/** One run of an optimiser, with its progress, early stopping and interruption. */

import { mergeReports, type Report } from "../../../lib/backend/runner.ts";
import { DeviceError } from "../../../lib/backend/webgpu/device.ts";
import { breather } from "../../../lib/breathe.ts";
import { constrain, unconstrain } from "../../../lib/tensor/parameter.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { MethodWith } from "../method.ts";
import type { Ending, FittedGp, GpModel } from "../../model/model.ts";
import { densitiesIn, logJacobian } from "../../model/units.ts";
import { adam } from "./adam.ts";
import { ShardError } from "../failure.ts";
import { lbfgs } from "./lbfgs.ts";
import type { Problem, Procedure, Stage } from "../problem.ts";

/** A method that the usual optimisers, or some of their options, do not suit. */
export interface SelfTraining<M extends GpModel = GpModel> {
  /** Takes the place of the optimiser. */
  readonly procedure: Procedure;
  /** Whether the objective is estimated from random draws, which L-BFGS would overfit. */
  readonly stochastic: boolean;
  /** The share of training after which every parameter has had its turn, so that it may stop early. */
  earliestStop(model: M): number;
}

/** Refuses options that the method cannot train by. */
export function checkTrainable(method: MethodWith<SelfTraining>, options: FitOptions): void {
  const unusable = (["optimizer", "restarts", "validation"] as const).find((name) => options[name] !== undefined);
  if (method.procedure && unusable) {
    throw new TypeError(`This model trains by a procedure of its own: leave out ${unusable}`);
  }
  if (method.stochastic && options.optimizer === "lbfgs") {
    throw new TypeError(
      "This model's objective is drawn at random, and L-BFGS would fit one draw: leave out optimizer",
    );
  }
}

function stagesOf(problem: Problem, options: FitOptions): AsyncGenerator<Stage> {
  const method: MethodWith<SelfTraining> = problem.method;
  if (method.procedure) return method.procedure(problem, options);
  const optimizer = options.optimizer ?? method.optimizer ?? "lbfgs";
  return optimizer === "lbfgs" ? lbfgs(problem, options) : adam(problem, { ...options, optimizer });
}

type Position = Pick<Stage, "model" | "point" | "step">;

/** Where a run stands. It is plain data, and all that is needed to go on as if nothing had happened. */
export interface Run extends Position, Pick<Stage, "memo"> {
  readonly history: FittedGp["history"];
  readonly report: Report;
  readonly ending?: Ending;
  /** The position with the lowest validation loss, and how many checks have not beaten it. */
  readonly validated?: Position & { readonly loss: number; readonly stale: number };
}

const DEFAULT_PATIENCE = 10;

/** A run that has taken no step. */
export function newRun(model: GpModel, report: Report): Run {
  return { model, point: unconstrain(model), step: 0, history: [], report };
}

/** How a run is judged on rows that it does not train on. */
export interface Validation {
  loss(model: GpModel): Promise<number>;
  /** The most times that it is asked in a run. */
  readonly checks: number;
}

/** `run`, taken to its end. If the device or the shards are lost, the error comes too. */
export async function finishRun(
  problem: Problem,
  run: Run,
  options: FitOptions,
  validation?: Validation,
): Promise<[Run, lost?: Error]> {
  const method: MethodWith<SelfTraining> = problem.method;
  if (run.point.length === 0 && !method.procedure) return [{ ...run, ending: "finished" }];
  const stages = stagesOf({ ...problem, memo: run.memo }, options);
  const rows = problem.data.y.shape[0];
  const densities = method.procedure ? rows : densitiesIn(method, problem.model, problem.data, rows);
  const breathe = breather();
  const history = run.memo ? [...run.history] : [];
  run = { ...run, history, ending: undefined };
  try {
    for await (const { steps, objective: standard, report, ...stage } of stages) {
      const { model, point, step } = stage;
      const objective = standard - densities / rows * logJacobian(problem.units);
      if (!Number.isFinite(objective)) {
        throw new RangeError("The objective is not finite at the start: use milder hyperparameters, or leave them out");
      }
      run = { ...run, ...stage, report: mergeReports(run.report, report) };
      if (step <= (history.at(-1)?.step ?? -1)) continue;
      const before = history.at(-1)?.step ?? -1;
      history.push({ step, objective });
      if (step > 0) options.onProgress?.({ step, steps, objective });
      if (validation && (stage.ending || isDue(before, step, steps / validation.checks))) {
        const loss = await validation.loss(constrain(model, point));
        const best = run.validated;
        run = {
          ...run,
          validated: best && !(loss < best.loss)
            ? { ...best, stale: best.stale + Number(step > steps * (method.earliestStop?.(model) ?? 0)) }
            : { model, point, step, loss, stale: 0 },
        };
        if (run.validated!.stale >= (options.patience ?? DEFAULT_PATIENCE)) run = { ...run, ending: "stopped early" };
      }
      await breathe();
      if (!run.ending && options.signal?.aborted && step < steps) return [{ ...run, ending: "aborted" }];
      if (run.ending) break;
    }
  } catch (error) {
    if (error instanceof DeviceError && history.length > 0) return [{ ...run, ending: "device lost" }, error];
    if (error instanceof ShardError) return [{ ...run, ending: "aborted" }, error];
    throw error;
  }
  const { model, point, step } = run.validated ?? run;
  return [{ ...run, model, point, step, memo: undefined, ending: run.ending ?? "finished" }];
}

/** Whether a multiple of `interval` has been passed since step `before`. */
function isDue(before: number, step: number, interval: number): boolean {
  return interval <= 1 || Math.floor(step / interval + 1e-9) > Math.floor(before / interval + 1e-9);
}

/** Training is far from done if its last third gained more than this for each row. */
const STILL_GAINING = 0.1;

/** Whether the objective was still rising fast when it reached step `end`. */
export function isStillRising(history: FittedGp["history"], end: number): boolean {
  const last = history.findLast(({ step }) => step <= end);
  const earlier = history.findLast(({ step }) => step <= 2 / 3 * end);
  return last !== undefined && earlier !== undefined && last.objective - earlier.objective > STILL_GAINING;
}
